"""The three linear solvers against each other, the choice among them, and PETSc's options."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from running import execute, fsrom, mpiexec

from fsrom.case.reading import load_case_file
from fsrom.dg.memory import factor_entries
from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Singular, Solver
from fsrom.errors import InputError, RunError
from fsrom.parallel import SERIAL, Comm
from fsrom.stages.study import Study

pytestmark = pytest.mark.petsc

TRANSPORT = """
system:
  fields: {q: 2, u: 1}
  equations: ["q / kappa + grad(u) = 0", "div(q) + dot([1, 0.5], grad(u)) + u = 1"]
mesh: {shape: box, lower: [0, 0], upper: [1, 1], cells: [8, 8], element: triangle}
degree: 2
parameters: {kappa: [0.001, 0.1]}
boundary: {default: u = 0}
"""
SMALL_MAXWELL = "maxwell-box", "mesh.cells=[3,2,2]", "degree=1"


def central_system(case, *overrides, comm=SERIAL):
    problem = Study(load_case_file(case, overrides), Path("unused"), comm).full.problem
    return problem, problem.operator.at(problem.parameters.centre)


def compare_solvers(comm, transport):
    """Return the largest relative difference from SuperLU's solutions, and the most iterations."""
    difference, iterations = 0, 0
    for case in (SMALL_MAXWELL, ("cle1", "degree=1"), (transport,), (transport, "degree=0")):
        problem, matrix = central_system(*case, comm=comm)
        space = problem.space
        loads = np.column_stack([space.noise(), np.zeros(space.size), np.cos(space.canonical)])
        superlu, *others = (Solver(name).invert(matrix, space) for name in ("superlu", "mumps", "krylov"))
        for transposed in (True, False):
            expected = superlu.solve(loads, transposed)
            for inverse in others:
                error = comm.max(np.abs(inverse.solve(loads, transposed) - expected).max())
                difference = np.maximum(difference, error / comm.max(np.abs(expected).max()))
        iterations = max(iterations, *others[-1].iterations)
    return float(difference), iterations


@pytest.fixture(scope="module")
def maxwell():
    return central_system(*SMALL_MAXWELL)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.mpi)])
def test_krylov_and_mumps_agree_with_superlu(ranks, tmp_path):
    case = tmp_path / "transport.yaml"
    case.write_text(TRANSPORT)
    script = sys.executable, __file__, case
    paths = {"PYTHONPATH": str(Path(__file__).parents[1])}
    run = execute(*script, env=paths) if ranks == 1 else mpiexec(ranks, *script, env=paths)
    assert run.returncode == 0, run.stderr
    difference, iterations = json.loads(run.stdout)
    assert difference < 1e-8
    assert 3 < iterations < 70


def test_an_iteration_stops_at_its_target(maxwell):
    problem, matrix = maxwell
    inverse, load = Solver("krylov").invert(matrix, problem.space), problem.space.noise()[:, None]
    rough = inverse.solve(load, targets=np.array([1e-3]))
    inverse.solve(load)
    assert not inverse.reusable
    assert 1e-5 < np.linalg.norm(load - matrix @ rough) <= 1e-3
    assert inverse.iterations[0] < inverse.iterations[1]


def test_auto_turns_to_krylov_when_memory_is_short_and_says_so():
    case, *overrides = SMALL_MAXWELL
    command = "solve", "--case", case, *(f"--set={text}" for text in overrides)
    run = fsrom(*command, env={"FSROM_MEMORY_GB": "0.001", "PETSC_OPTIONS": "-ksp_view"})
    assert run.returncode == 0, run.stderr
    assert "using the Krylov solver" in run.stderr
    assert "fgmres" in run.stdout


def test_auto_factorises_what_fits_and_its_estimate_is_near_the_truth():
    problem, matrix = central_system("maxwell-box", "mesh.cells=[6,6,6]", "degree=1")
    inverse = Solver().invert(matrix, problem.space)
    assert 0.6 < factor_entries(matrix, problem.space) / inverse.entries < 1.6


@pytest.mark.parametrize(
    ("method", "options", "kinds"),
    [
        ("krylov", "-ksp_type bcgs", ("bcgs", "python")),
        ("krylov", "-pc_type lu -pc_factor_mat_solver_type petsc", ("gmres", "lu")),
        ("auto", "-ksp_type richardson", ("richardson", "lu")),
    ],
)
def test_options_reach_petsc_and_leave_no_trace(maxwell, method, options, kinds):
    problem, matrix = maxwell
    inverse, load = Solver(method, options=options).invert(matrix, problem.space), problem.space.noise()
    assert (inverse.ksp.getType(), inverse.ksp.pc.getType()) == kinds
    assert np.abs(matrix @ inverse.solve(load[:, None])[:, 0] - load).max() < 1e-8
    assert Solver("krylov").invert(matrix, problem.space).ksp.getType() == "fgmres"


@pytest.mark.parametrize("method", ["mumps", "krylov"])
@pytest.mark.parametrize("options", ["-ksp_type nonsense", "-ksp_rtol tiny", "-ksp_typo 3", "-mat_typo"])
def test_a_bad_option_is_named(maxwell, method, options):
    problem, matrix = maxwell
    with pytest.raises(InputError, match=options.split()[0]):
        Solver(method, options=options).invert(matrix, problem.space)


@pytest.mark.parametrize("options", ["-ksp_max_it 2", "-pc_type jacobi -ksp_type preonly"])
def test_an_iteration_that_does_not_converge_names_the_sample(maxwell, options):
    solver = FullOrderSolver(maxwell[0], Solver("krylov", options=options))
    with pytest.raises(RunError, match=r"did not converge for the sample .*0\.75"):
        solver.solve(np.array([[0.75, 2.0]]))


def test_lack_of_memory_is_not_called_singular():
    problem, matrix = central_system("maxwell-box", "mesh.cells=[2,2,2]")
    with pytest.raises(RunError, match="ran out of memory"):
        Solver("mumps", options="-mat_mumps_icntl_23 1").invert(matrix, problem.space)


@pytest.mark.parametrize("method", ["superlu", "mumps", "krylov"])
def test_a_singular_matrix_is_called_singular(maxwell, method):
    problem, matrix = maxwell
    broken = matrix.copy()
    broken.data[broken.indptr[5] : broken.indptr[6]] = 0
    with pytest.raises(Singular):
        Solver(method).invert(broken, problem.space)


if __name__ == "__main__":
    from fsrom.cli.world import detect_launch, join_world

    world = Comm(join_world(detect_launch()))
    result = compare_solvers(world, sys.argv[1])
    if world.rank == 0:
        print(json.dumps(result))
