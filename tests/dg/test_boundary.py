"""The boundary operator that follows from the conditions, and the conditions that are refused."""

import numpy as np
import pytest
from cases import BEAM, CAVITY, HEAT, box, changed, problem_of
from mesh.examples import EXAMPLES

from fsrom.dg.fluxes import total
from fsrom.errors import InputError


def boundary_matrices(case, point):
    """Yield n, D, M and the penalty in the user's units, at one point of each site of a curved cube.

    The boundary term ½ (M − D) of the paper is L B here.
    """
    problem = problem_of(changed(case, outputs={}), EXAMPLES["curved hexahedron"])
    units, symbols = np.outer(problem.scales, problem.scales), problem.statement.symbols
    for site, operator, _ in problem.assembler.boundary_operators(problem.assembler.batches[0]):
        flux, energy, penalty = (
            total(parts, symbols, np.array(point), (*site.size, *units.shape))[-1, -1] / units
            for parts in (operator.flux, operator.energy, operator.penalty)
        )
        yield site.normal[-1, -1], flux, 2 * energy, penalty


def off_diagonal(upper, lower):
    rows, columns = upper.shape
    return np.block([[np.zeros((rows, rows)), upper], [lower, np.zeros((columns, columns))]])


def test_a_perfect_conductor_gives_the_operator_of_the_paper():
    found = list(boundary_matrices(CAVITY, [1, 1, 1]))
    assert len(found) == 6
    for normal, flux, operator, penalty in found:
        cross = np.cross(normal, np.eye(3)).T
        assert flux == pytest.approx(off_diagonal(cross, cross.T), abs=1e-12)
        assert operator == pytest.approx(off_diagonal(-cross, cross.T), abs=1e-12)
        tangential = np.zeros((6, 6))
        tangential[3:, 3:] = cross.T @ cross
        assert penalty / np.trace(penalty) == pytest.approx(tangential / 2, abs=1e-12)


@pytest.mark.parametrize(("condition", "sign"), [("clamped", 1), ("free", -1)])
def test_elastic_conditions_give_the_operator_of_the_paper(condition, sign):
    case = changed(BEAM, coefficients={"f": 0}, boundary={"default": condition})
    for normal, flux, operator, _ in boundary_matrices(case, [2, 0.3]):
        outer = np.einsum("i,jl->ijl", normal, np.eye(3))
        traction = -0.5 * (outer + outer.swapaxes(0, 1)).reshape(9, 3)
        assert flux == pytest.approx(off_diagonal(traction, traction.T), abs=1e-12)
        assert operator == pytest.approx(sign * off_diagonal(-traction, traction.T), abs=1e-12)


def test_a_robin_parameter_gives_the_operator_of_the_paper():
    beta = np.array([0.3, 0.1, -0.2])
    case = changed(HEAT, coefficients={"beta": beta.tolist()}, boundary={"default": {"robin": {"h": "c"}}})
    for normal, _, operator, _ in boundary_matrices(case, [1, 1, 1.7]):
        expected = off_diagonal(normal[:, None], -normal[None])
        expected[3, 3] = 2 * 1.7 + beta @ normal
        assert operator == pytest.approx(expected, abs=1e-12)


def test_inflow_gives_the_absolute_flux():
    case = changed(HEAT, coefficients={"beta": [1, 2, 3]}, boundary={"default": "inflow"})
    scales = problem_of(changed(case, outputs={}), EXAMPLES["curved hexahedron"]).scales
    for _, flux, operator, _ in boundary_matrices(case, [1, 1, 1]):
        speeds, waves = np.linalg.eigh(flux * np.outer(scales, scales))
        assert operator * np.outer(scales, scales) == pytest.approx(waves * abs(speeds) @ waves.T, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundary": {"xmin": "u = 0"}}, "needs 1 condition and has 0"),
        ({"boundary": {"default": ["u = 0", "dot(q, n) = 0"]}}, "needs 1 condition and has 2"),
        ({"boundary": {"default": "insulated"}}, "feeds energy"),
        ({"boundary": {"xmin": "u = 0", "default": {"robin": {"h": -1}}}}, "feeds energy"),
        ({"boundary": {"xmin": "u = 0", "default": {"robin": {"h": "c - 1"}}}}, "feeds energy.*c=0.5"),
        ({"coefficients": {"beta": "[where(x < 0.5, 1, 2), 0]"}}, "jumps"),
        ({"coefficients": {"beta": "[where(x < 0.4, 1, 2), 0]"}}, "jumps"),
    ],
)
def test_ill_posed_problems_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        problem_of(changed(HEAT, **changes))


def test_a_flow_may_jump_along_faces():
    problem = problem_of(changed(HEAT, mesh=box(2, 2), coefficients={"beta": "[where(y < 0.5, 1, 2), 0]"}))
    matrix = problem.operator.at(np.ones(3)).toarray()
    assert np.linalg.eigvalsh(matrix + matrix.T)[0] > 0


def test_data_are_affine_where_their_coordinate_is_constant():
    def loads(value):
        problem = problem_of(changed(HEAT, boundary={"xmax": f"u = {value}", "default": "u = 0"}))
        assert problem.is_affine
        return problem.load.vectors(np.array([[1.0, 1.0, 0.7]]))

    assert loads("exp(c * x) * y") == pytest.approx(loads("exp(c) * y"))
