"""From a basis to a reduced model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.case.compiling import compile_formula
from fsrom.case.symbols import Expr
from fsrom.errors import RunError
from fsrom.rom.basis import Basis
from fsrom.rom.certificate import Certificate
from fsrom.rom.certifier import Certifier
from fsrom.rom.equations import Equations, Terms
from fsrom.rom.reduced import Coefficients, Reduced, ReducedOutputs
from fsrom.rom.stations import Residuals


@dataclass(frozen=True)
class Projection:
    minimal_residual: bool = False
    interface_penalty: float = 0.0
    anchors: int | str = "auto"


def reduce(certifier: Certifier, basis: Basis, projection: Projection, lean: bool = False) -> Reduced:
    """Project the problem and certify the result. `lean` is for `Certifier.certify`. Collective."""
    problem, space = certifier.problem, basis.space
    operator, load, outputs = problem.operator, problem.load, problem.outputs
    if basis.size == 0:
        raise RunError(
            "All snapshots are zero, so there is nothing to reduce. Give the case a source or boundary data."
        )
    images = [basis.images(term) for term in operator.terms]
    matrices = [basis.project(term, image) for term, image in zip(operator.terms, images, strict=True)]
    if projection.interface_penalty:
        jumps = problem.assembler.interface_jumps(basis.labels[space.part.cell_ids])
        matrices[0] = matrices[0] + projection.interface_penalty * basis.project(jumps)
    equations = Equations(Terms.of(matrices), basis.test(load.columns).T.copy(), False)

    residuals = Residuals.of(problem, images, basis.unreduced[: space.size])
    del images
    certificate = certifier.certify(residuals, projection.anchors, lean)
    if projection.minimal_residual:
        equations = _minimal_residual(certificate, basis.size)

    symbols = problem.statement.symbols
    reduced = Reduced(
        problem.parameters,
        _coefficients(operator.thetas + load.thetas, symbols),
        equations,
        Terms.of([basis.project(problem.plain_mass)]),
        ReducedOutputs(
            outputs.names,
            outputs.owners,
            _coefficients(outputs.thetas, symbols),
            basis.test(outputs.vectors),
            outputs.offsets,
        ),
        certificate,
    )
    return _calibrated(reduced, certifier, basis) if certificate.kind == "estimate" else reduced


def _minimal_residual(certificate: Certificate, size: int) -> Equations:
    """Minimise ‖Ā⁻¹ r‖, which tests with the supremizers Ā⁻ᵀ M Ā⁻¹ A(ρ) V without forming them."""
    factor, is_load = certificate.anchors[0].error.factor, certificate.unknown_of < 0
    terms = np.zeros((certificate.operator_terms, factor.shape[1], size))
    terms[certificate.term_of[~is_load], :, certificate.unknown_of[~is_load]] = -factor[~is_load]
    return Equations(Terms.of([sparse.csr_array(term) for term in terms]), factor[is_load], True)


def _calibrated(reduced: Reduced, certifier: Certifier, basis: Basis) -> Reduced:
    """Set an estimate's factor to twice the largest ratio of error to ‖Ā⁻¹ r‖ at some probes."""
    points, solutions = certifier.calibration
    theta = reduced.theta.values(points)
    found = reduced.solve(points, theta)
    errors = np.sqrt(certifier.problem.field_squares(solutions - basis.expand(found.T)).sum(axis=0))
    certificate = reduced.certificate
    floor = (1e-10 + (certificate.interpolation_error or 0)) * reduced.norm(found)
    ratios: Array = errors / (certificate.error(theta, certificate.weights(theta, found)) + floor + 1e-300)
    return replace(reduced, certificate=replace(certificate, safety=2 * max(1.0, float(ratios.max()))))


def _coefficients(thetas: list[Expr], symbols: tuple[Expr, ...]) -> Coefficients:
    slopes = [
        theta.diff(symbol) if symbol in theta.free_symbols else 0 * symbol
        for theta in thetas
        for symbol in symbols
    ]
    return Coefficients(compile_formula(thetas, symbols), compile_formula(slopes, symbols))
