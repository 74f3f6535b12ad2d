"""Markers for tests that need more than `pip install .` gives. In CI they fail rather than skip."""

import os
from importlib.util import find_spec

import pytest
from running import MPIEXEC

AVAILABLE = {
    "mpi": bool(MPIEXEC and find_spec("mpi4py")),
    "petsc": bool(find_spec("petsc4py")),
    "gnn": bool(find_spec("torch") and find_spec("torch_geometric")),
}

# Tests run side by side, so each keeps to one core. This is set before any test loads a BLAS.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    for need in AVAILABLE:
        config.addinivalue_line("markers", f"{need}: needs {need}; skipped without it, unless CI=true")


def pytest_runtest_setup(item):
    for need, available in AVAILABLE.items():
        if item.get_closest_marker(need) and not available:
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up(f"needs {need}, which is not installed: see docs/install.md")
