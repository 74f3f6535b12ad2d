"""Reduce exported operators in pyMOR, and compare with the reduced model that fsrom builds.

Both use POD in L² on the same training samples, then Galerkin projection, so they should agree.
It needs `pip install pymor`. Run it from any folder: python reduce_in_pymor.py
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from pymor.algorithms.pod import pod
from pymor.core.logger import set_log_levels
from pymor.models.basic import StationaryModel
from pymor.operators.constructions import LincombOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ExpressionParameterFunctional
from pymor.reductors.basic import StationaryRBReductor
from scipy.sparse import csc_matrix, load_npz

import fsrom

MODES = 5
FOLDER = Path("out/heat-sink/export/operators")

set_log_levels({"pymor": "WARNING"})
subprocess.run([sys.executable, "-m", "fsrom", "export", "operators", "--case", "heat-sink"], check=True)
index = json.loads((FOLDER / "operators.json").read_text())
names = list(index["parameters"])


def read(entry: dict) -> csc_matrix:
    return csc_matrix(load_npz(FOLDER / entry["file"]))


def affine(terms: list, formulas: list[str]) -> LincombOperator:
    weights = [ExpressionParameterFunctional(formula, dict.fromkeys(names, 1)) for formula in formulas]
    return LincombOperator([NumpyMatrixOperator(term) for term in terms], weights)


full = StationaryModel(
    affine([read(term) for term in index["matrices"]], [term["weight"] for term in index["matrices"]]),
    affine([column[:, None] for column in read(index["loads"]).toarray().T], index["loads"]["weights"]),
)
mass = NumpyMatrixOperator(read(index["mass"]))

case = fsrom.load_case("heat-sink", {"roms.pod": {"modes": MODES, "weights": "none"}})
ours = case.rom("pod")

snapshots = full.solution_space.empty()
for sample in case.training_samples:
    snapshots.append(full.solve(dict(zip(names, sample, strict=True))))
basis, _ = pod(snapshots, mass, modes=MODES, rtol=0, method="qr_svd")
reductor = StationaryRBReductor(full, basis, product=mass)
theirs = reductor.reduce()

print(f"{'chip_rise':>18}{'full':>14}{'pyMOR':>14}{'fsrom':>14}{'its bound':>12}")
column = [term["name"] for term in index["outputs"]["columns"]].index("chip_rise")
functional = read(index["outputs"]).toarray()[:, column]  # its weight is 1, and its offset 0
rows = []
for point in ([130, 400, 150], [180, 60, 300], [230, 150, 450]):
    parameters = dict(zip(names, point, strict=True))
    vectors = full.solve(parameters), reductor.reconstruct(theirs.solve(parameters))
    found = ours.predict(parameters)
    rows.append([*(functional @ v.to_numpy().ravel() for v in vectors), found["chip_rise"]])
    print(
        f"{point!s:>18}"
        + "".join(f"{value:14.8f}" for value in rows[-1])
        + f"{found['chip_rise_bound']:12.1e}"
    )

_, by_pymor, by_fsrom = np.transpose(rows)
print(f"The reductions differ by {np.abs(by_pymor - by_fsrom).max():.1e} K.")
