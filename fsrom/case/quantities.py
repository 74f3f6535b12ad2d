"""Outputs and exact solutions: the quantities that a case asks for."""

from dataclasses import dataclass

from fsrom.case import algebra
from fsrom.case.expressions import canonical, explained, is_condition
from fsrom.case.linear import Linear, real_rows
from fsrom.case.scope import Scope
from fsrom.case.symbols import ONE, Expr, Tensor, depends, tensor
from fsrom.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Output:
    """One real number: the `integral`, the `mean` or the `value` of a map with one row."""

    name: str
    place: str
    kind: str
    integrand: Linear
    over: Expr | str  # a condition on cells or on boundary faces, or a boundary's name
    on_boundary: bool
    at: list[float] | None


@dataclass(frozen=True, eq=False)
class Exact:
    """A field, or a derived one, with the values that it should have."""

    name: str
    quantity: Linear
    values: Tensor


def read_outputs(scope: Scope) -> list[Output]:
    """A complex output gives two, with the endings `_re` and `_im`."""
    outputs = []
    for name, spec in scope.case.spec.outputs.items():
        place = scope.case.place("outputs", name)
        kind = next(key for key in ("integral", "mean", "value") if getattr(spec, key) is not None)
        if spec.at is not None and len(spec.at) != scope.calculus.dim:
            raise InputError(f"{place}: `at` has {len(spec.at)} coordinates. Give it {scope.calculus.dim}.")
        with explained(place, getattr(spec, kind)):
            value = scope.parser(scope.normals if spec.over else {}).value(getattr(spec, kind))
            if value.size > 1:
                raise ValueError(
                    f"an output is one number, not {algebra.kind(value)}. Pick an entry, as in `u[0]`"
                )
            rows = real_rows(value)
            names = [name] if len(rows) == 1 else [f"{name}_re", f"{name}_im"]
            over, on_boundary = _support(scope, spec.over, value, place)
            for label, row in zip(names, rows, strict=True):
                outputs.append(
                    Output(label, place, kind, scope.linear(tensor(row)), over, on_boundary, spec.at)
                )
    _check_columns(scope, outputs)
    return outputs


def _check_columns(scope: Scope, outputs: list[Output]) -> None:
    """Refuse names that would share a column in a table of predictions."""
    parameters = [(name, scope.case.place("parameters", name)) for name in scope.case.spec.parameters]
    taken = {"bound", "bound_is_estimate", *(f"{output.name}_bound" for output in outputs)}
    for name, place in [*parameters, *((output.name, output.place) for output in outputs)]:
        if name in taken:
            raise InputError(
                f"{place}: predictions have a column `{name}` already, for a parameter, an output or a "
                "bound. Choose another name."
            )
        taken.add(name)


def _support(scope: Scope, over: str | None, value: Tensor, place: str) -> tuple[Expr | str, bool]:
    """Return where an output is taken, and whether that is on the boundary.

    A condition on the coordinates picks cells, unless it or the integrand holds the normal.
    """
    has_normal = depends(value, scope.calculus.normal)
    if over is None:
        if has_normal:
            raise ValueError("the normal `n` exists only on the boundary. Name one with `over`")
        return ONE, False
    if is_condition(over):
        condition = scope.selection(over, place, on_boundary=True)
        return condition, has_normal or depends(condition, scope.calculus.normal)
    faces = scope.boundary_selection(over, place)
    if has_normal or scope.domain.has_boundary(over) or not isinstance(faces, str):
        return faces, True
    return scope.selection(over, place), False


def read_exact(scope: Scope) -> list[Exact]:
    known = [*scope.case.system.fields, *scope.case.system.derived]
    found = []
    for name, source in scope.case.spec.exact.items():
        place = scope.case.place("exact", name)
        if name not in known:
            raise InputError(f"{place}: `{name}` is not a field. {suggestion(name, known)}")
        with explained(place, source):
            field = scope.look_up(canonical(name))
            quantity = scope.linear(field)
            values = algebra.fitted(scope.known(scope.parser().value(source)), field.shape)
            found.append(
                Exact(name, quantity, tensor(real_rows(values, len(quantity.constant) > field.size)))
            )
    return found
