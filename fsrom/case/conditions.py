"""Boundary and initial conditions, as B z = g."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from fsrom.arrays import Indices
from fsrom.case import algebra
from fsrom.case.expressions import canonical, explained
from fsrom.case.linear import Linear, real_rows
from fsrom.case.scope import Scope
from fsrom.case.symbols import Tensor, depends, tensor, zeros
from fsrom.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Condition:
    """B z = g on the faces that `name` picks. An inflow condition has B = I, for incoming waves only."""

    name: str
    place: str
    matrix: Tensor  # (r, m)
    data: Tensor  # (r,)
    equation_of_row: Indices  # (r,): rows of one equation have the same unit
    inflow: bool = False


def no_condition(name: str, place: str, size: int) -> Condition:
    return Condition(name, place, zeros(0, size), zeros(0), np.zeros(0, int))


def read_condition(scope: Scope, name: str) -> Condition:
    """Read one entry of `boundary`."""
    source, keys = scope.case.spec.boundary[name], ("boundary", name)
    place = scope.case.place(*keys)
    if source == "inflow" or (isinstance(source, dict) and list(source) == ["inflow"]):
        state = {} if source == "inflow" else source["inflow"] or {}
        return inflow_condition(scope, name, state, (*keys, "inflow"))
    items = source if isinstance(source, list) else [source]
    parts = [
        part
        for k, item in enumerate(items)
        if item not in (None, "none", "outflow") or item in scope.case.system.conditions
        for part in _equations(scope, item, scope.case.place(*keys, k))
    ]
    if not parts:
        return no_condition(name, place, len(scope.unknowns))
    rows = Linear.stacked(parts)
    rows = rows.scaled(tensor([_divisor(row, scope) ** -1 for row in rows.values]))
    equation_of_row = np.repeat(np.arange(len(parts)), [len(part.constant) for part in parts])
    return Condition(name, place, rows.values, -rows.constant, equation_of_row)


def inflow_condition(scope: Scope, name: str, state: Any, keys: tuple[str, ...]) -> Condition:
    """Take the incoming characteristics from a state, which is zero in the fields it does not name."""
    place, size = scope.case.place(*keys), len(scope.unknowns)
    fields = {canonical(field.name): field for field in scope.fields}
    if not isinstance(state, dict):
        raise InputError(
            f"{place}: `inflow` takes values by field, such as `{{{scope.fields[-1].name}: 1}}`."
        )
    data = zeros(size)
    for key, source in state.items():
        if canonical(key) not in fields:
            raise InputError(f"{place}: `{key}` is not a field. {suggestion(key, fields)}")
        field = fields[canonical(key)]
        with explained(scope.case.place(*keys, key), source):
            value = algebra.fitted(scope.known(scope.parser(scope.normals).value(source)), field.shape)
            data[field.components] = real_rows(value, field.is_complex)
    return Condition(
        name, place, algebra.identity(tensor(sympy.Integer(size))), data, np.arange(size), inflow=True
    )


def _equations(scope: Scope, item: Any, place: str) -> list[Linear]:
    """Return the rows of an equation, or of each equation of a named condition."""
    is_equation = isinstance(item, str) and "=" in item
    texts, arguments = ([item], {}) if is_equation else _named(scope, item, place)
    parts = []
    for text in texts:
        with explained(place, text):
            rows = scope.linear(scope.parser(scope.normals | arguments).equation(text))
            if any(entry != 0 for entry in rows.slopes.flat):
                raise ValueError("a condition cannot hold a derivative. Use the flux, as in `dot(q, n) = 0`")
            if all(entry == 0 for entry in rows.values.flat):
                raise ValueError(
                    f"no field appears. The fields are {', '.join(f.name for f in scope.fields)}"
                )
            parts.append(rows)
    return parts


def _named(scope: Scope, item: Any, place: str) -> tuple[list[str], dict[str, Tensor]]:
    known = scope.case.system.conditions
    name, given = next(iter(item.items())) if isinstance(item, dict) and len(item) == 1 else (item, None)
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"{place}: `{name}` is neither an equation, such as `{scope.fields[-1].name} = 0`, nor a "
            f"condition of this system. {suggestion(str(name), [*known, 'inflow', 'outflow'])}"
        )
    defaults = known[name].arguments
    given = given if isinstance(given, dict) else {} if given is None else {"value": given}
    for key in given.keys() - defaults.keys():
        raise InputError(f"{place}: `{name}` has no argument `{key}`. {suggestion(key, defaults)}")
    arguments = {}
    for key, source in (defaults | given).items():
        if source is None:
            raise InputError(f"{place}: `{name}` needs `{key}`. Write `{{{name}: {{{key}: ...}}}}`.")
        with explained(place, source):
            arguments[canonical(key)] = scope.parser(scope.normals).value(source)
    return known[name].equations, arguments


def _divisor(row: Tensor, scope: Scope) -> Any:
    """Return a factor that frees one entry of the parameters, if none is free of them.

    The boundary term is built from those entries, which keeps it affine.
    """
    entries = [entry for entry in row if entry != 0]
    if not entries or not all(depends(entry, scope.parameters) for entry in entries):
        return sympy.S.One
    return sympy.factor_terms(entries[0]).as_independent(*scope.parameters, as_Add=False)[1]
