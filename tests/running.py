"""Start programs as a user would, alone or under mpiexec."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(sys.executable).parent
MPIEXEC = shutil.which("mpiexec", path=SCRIPTS) or shutil.which("mpiexec")
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # or jobs side by side would all take the first core
    "OMPI_MCA_odls_base_sigkill_timeout": "0",  # no pause before a failed job ends
    "OMPI_MCA_pml": "ob1",  # no search for networks
}


def environment(changes=None):
    """Return the variables for a child. In `changes`, None removes a variable.

    Once MPI has started in this process, its variables would make a child join this process's world.
    """
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("OMPI_", "PMI_", "PMIX_", "ORTE_"))
    }
    search_path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    variables = inherited | OPEN_MPI_SETTINGS | {"PYTHONPATH": search_path} | (changes or {})
    return {name: value for name, value in variables.items() if value is not None}


def execute(*argv, cwd=None, timeout=120, env=None):
    """Run a program to its end, and return a CompletedProcess with its output as text."""
    with subprocess.Popen(
        [str(word) for word in argv],
        cwd=cwd,
        env=environment(env),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        except BaseException:
            process.terminate()  # a killed mpiexec would leave its ranks running
            try:
                process.wait(10)
            finally:
                process.kill()
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def mpiexec(ranks, *argv, cwd=None, timeout=120, env=None):
    """Run a program on several ranks, as in `mpiexec(3, sys.executable, script)`."""
    return execute(MPIEXEC, "-n", ranks, *argv, cwd=cwd, timeout=timeout, env=env)


def fsrom(*argv, ranks=None, cwd=None, timeout=300, env=None):
    """Run the installed command, under mpiexec if `ranks` is given."""
    launcher = () if ranks is None else (MPIEXEC, "-n", ranks)
    return execute(*launcher, SCRIPTS / "fsrom", *argv, cwd=cwd, timeout=timeout, env=env)
