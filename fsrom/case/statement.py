"""The mathematical content of a case, ready to be discretised."""

from dataclasses import dataclass

import sympy

from fsrom.case import algebra
from fsrom.case.conditions import Condition, inflow_condition, no_condition, read_condition
from fsrom.case.expressions import explained
from fsrom.case.quantities import Exact, Output, read_exact, read_outputs
from fsrom.case.reading import CaseFile
from fsrom.case.sampling import parameter_space
from fsrom.case.scope import Domain, Field, Scope
from fsrom.case.symbols import ONE, Expr, Region, Tensor, depends
from fsrom.case.system import FriedrichsSystem, derive_system
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace


@dataclass(frozen=True, eq=False)
class Boundary:
    """A condition on those faces that `selection` picks and that no earlier boundary has taken."""

    selection: Expr | str
    condition: Condition
    written: bool  # False for those that only catch what is left


@dataclass(frozen=True, eq=False)
class Statement:
    scope: Scope
    parameters: ParameterSpace
    system: FriedrichsSystem
    boundaries: list[Boundary]
    outputs: list[Output]
    exact: list[Exact]
    weight: Expr | None  # None if the program is to look for one

    @property
    def fields(self) -> list[Field]:
        return self.scope.fields

    @property
    def symbols(self) -> tuple[Expr, ...]:
        return self.scope.parameters

    @property
    def stored(self) -> dict[str, Tensor]:
        return self.scope.stored

    def place(self, *keys: str) -> str:
        return self.scope.case.place(*keys)


def state(case: CaseFile, domain: Domain) -> Statement:
    """Derive the system, the conditions and the outputs of a case on a mesh."""
    scope, parameters = Scope(case, domain), parameter_space(case)
    system = derive_system(scope, parameters)
    parts = _boundaries(scope), read_outputs(scope), read_exact(scope), _weight(scope)
    scope.check_unused()
    return Statement(scope, parameters, system, *parts)


def _boundaries(scope: Scope) -> list[Boundary]:
    spec, place, size = scope.case.spec, scope.case.place, len(scope.unknowns)
    boundaries = [
        Boundary(scope.boundary_selection(name, place("boundary", name)), read_condition(scope, name), True)
        for name in spec.boundary
        if name != "default"
    ]
    if scope.calculus.time:
        first = no_condition("tmin", place("boundary"), size)
        if spec.initial is not None:
            first = inflow_condition(scope, "tmin", spec.initial, ("initial",))
        for condition in (first, no_condition("tmax", place("boundary"), size)):
            boundaries.append(Boundary(scope.boundary_selection(condition.name, ""), condition, False))
    elif spec.initial is not None:
        raise InputError(
            f"{place('initial')}: the equations have no `dt`, so there is no time. Remove `initial`."
        )
    if "default" in spec.boundary:
        return [*boundaries, Boundary(ONE, read_condition(scope, "default"), False)]
    rest = {name: name for name in scope.domain.boundaries} | {"default": ONE}
    return boundaries + [
        Boundary(faces, no_condition(name, place("boundary"), size), False) for name, faces in rest.items()
    ]


def _weight(scope: Scope) -> Expr | None:
    source = scope.case.spec.weight
    if source == "auto":
        return None
    if source in ("none", None) or source is False:
        return ONE
    with explained(scope.case.place("weight"), source):
        weight = algebra.scalar(scope.known(scope.parser().value(source)))
        if depends(weight, [*scope.parameters, *scope.calculus.normal]):
            raise ValueError("a weight may depend on the coordinates only")
        if weight == 0 or weight.has(sympy.I, Region):
            raise ValueError("a weight must be positive and continuous, such as `exp(-x)`")
        return weight
