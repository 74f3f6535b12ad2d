"""What the names in a case mean: fields, parameters, coefficients and constants."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Protocol

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case import algebra
from fsrom.case.calculus import Calculus
from fsrom.case.expressions import CONSTANTS, Parser, canonical, explained, is_condition
from fsrom.case.linear import Linear, real_rows
from fsrom.case.reading import CaseFile
from fsrom.case.symbols import ONE, Expr, Region, Step, Tensor, depends, tensor
from fsrom.errors import InputError, suggestion

MAX_COMPONENTS = 64


class Domain(Protocol):
    """What a case needs to know of its mesh. The methods raise InputError for what is not there."""

    @property
    def dim(self) -> int: ...

    @property
    def box(self) -> Array:
        """The lower and the upper corner of a box around the mesh, (2, dim)."""

    @property
    def boundaries(self) -> list[str]: ...

    def has_boundary(self, name: str) -> bool: ...

    def region(self, name: str, place: str) -> str:
        """Return the mesh's own name for a region."""

    def check_cover(self, regions: list[str], place: str) -> None:
        """Check that every cell is in one of these regions."""

    def stored_shape(self, name: str, source: dict[str, Any], place: str) -> tuple[int, ...]:
        """Load the stored field of a coefficient, and return the shape of its values."""


@dataclass(frozen=True)
class Field:
    """An unknown. A complex one has all its real components first, then the imaginary ones."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    start: int

    @property
    def size(self) -> int:
        return int(np.prod(self.shape)) * (1 + self.is_complex)

    @property
    def components(self) -> slice:
        return slice(self.start, self.start + self.size)


class Scope:
    """Evaluates the expressions of a case. Coefficients may use each other in any order."""

    def __init__(self, case: CaseFile, domain: Domain) -> None:
        self.case, self.domain = case, domain
        system = case.system
        texts = system.equations, system.derived, system.coefficients, case.spec.coefficients
        self.calculus = Calculus(domain.dim, time=re.search(r"\bdt *\(", str(texts)) is not None)
        self.stored: dict[str, Tensor] = {}
        self.fields: list[Field] = []
        self.unknowns: tuple[Expr, ...] = ()
        self.parameters = tuple(sympy.Symbol(canonical(name)) for name in case.spec.parameters)

        self._values = {str(x): tensor(x) for x in self.calculus.coordinates}
        self._meanings = dict.fromkeys(self._values, "a coordinate")
        self._open: list[str] = []
        self._definitions: dict[str, tuple[Any, tuple[str, ...]]] = {
            canonical(name): (source, ("system", "coefficients", name))
            for name, source in system.coefficients.items()
        }
        for name in system.fields:
            self._values[self._declare(name, "a field", "system", "fields")] = self._new_field(name)
        for name, source in system.derived.items():
            key = self._declare(name, "a derived field", "system", "derived")
            self._definitions[key] = source, ("system", "derived", name)
        for name, symbol in zip(case.spec.parameters, self.parameters, strict=True):
            self._values[self._declare(name, "a parameter", "parameters")] = tensor(symbol)
        for name, source in case.spec.coefficients.items():
            self._definitions[self._declare(name, "a coefficient", "coefficients")] = (
                source,
                ("coefficients", name),
            )

    def parser(self, extra: Mapping[str, Tensor] | None = None) -> Parser:
        """Return a parser in which the `extra` names hide all others."""
        local = extra or {}
        return Parser(
            lambda name: local[name] if name in local else self.look_up(name), self.calculus.functions
        )

    @property
    def normals(self) -> dict[str, Tensor]:
        """`n` is the part in space of the outward normal, and `nt` the part in time."""
        normal = tensor(self.calculus.normal)
        names = {"n": normal[: self.calculus.space_dim]}
        return names | {"nt": tensor(normal[-1])} if self.calculus.time else names

    def linear(self, value: Tensor, is_complex: bool | None = None) -> Linear:
        return Linear.of(real_rows(value, is_complex), self.unknowns, self.calculus)

    def holds_fields(self, value: Tensor) -> bool:
        return depends(value, [s for z in self.unknowns for s in (z, *self.calculus.slopes[z])])

    def known(self, value: Tensor) -> Tensor:
        """Return a value that must be data: raises ValueError if a field enters it."""
        if self.holds_fields(value):
            raise ValueError("a field stands where only given values can")
        return value

    def selection(self, text: str, place: str, on_boundary: bool = False) -> Expr:
        """Return the condition that picks points: one on the coordinates, or a region's name."""
        if not is_condition(text):
            return Region(self.domain.region(text, place))
        with explained(place, text):
            condition = algebra.scalar(
                self.known(self.parser(self.normals if on_boundary else {}).value(text))
            )
            if depends(condition, self.parameters):
                raise ValueError("a part of the mesh cannot depend on a parameter")
            if not on_boundary and depends(condition, self.calculus.normal):
                raise ValueError("the normal exists only on the boundary")
            return condition

    def boundary_selection(self, text: str, place: str) -> Expr | str:
        """Return the name of a group of boundary faces, or the condition that picks them."""
        if self.domain.has_boundary(text):
            return text
        if self.calculus.time and text in ("tmin", "tmax"):
            first, last = self.domain.box[:, -1].tolist()
            t, margin = self.calculus.coordinates[-1], 1e-9 * (last - first)
            return Step(first + margin - t if text == "tmin" else t - last + margin)
        if text == "boundary":
            return ONE
        return self.selection(text, place, on_boundary=True) if is_condition(text) else text

    def look_up(self, name: str) -> Tensor:
        if name not in self._values:
            if name not in self._definitions:
                return self._constant(name)
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise ValueError(f"`{name}` is defined through itself ({circle}). Give one of them a value")
            self._open.append(name)
            self._values[name] = self._define(name, *self._definitions[name])
            self._open.pop()
        return self._values[name]

    def check_unused(self) -> None:
        """Refuse an unused coefficient that looks like a misspelling of one left at its default."""
        defaults = [name for name in self.case.system.coefficients if canonical(name) not in self._meanings]
        unused = [name for name in self.case.spec.coefficients if canonical(name) not in self._values]
        for name in unused:
            close = get_close_matches(name, defaults, n=1, cutoff=0.75)
            if close and name not in self.case.system.coefficients:
                raise InputError(
                    f"{self.case.place('coefficients', name)}: nothing uses the coefficient `{name}`. "
                    f"Did you mean `{close[0]}`? If not, remove it."
                )
            self.look_up(canonical(name))

    def _declare(self, name: str, meaning: str, *section: str) -> str:
        key, place = canonical(name), self.case.place(*section, name)
        if not key.isidentifier() or key in ("and", "or", "not"):
            raise InputError(
                f"{place}: `{name}` cannot be a name. Use letters, digits and _, a letter first."
            )
        if key in self._meanings:
            raise InputError(
                f"{place}: `{name}` is {self._meanings[key]} already. Rename or remove one of the two."
            )
        self._meanings[key] = meaning
        return key

    def _new_field(self, name: str) -> Tensor:
        system = self.case.system
        declared = system.fields[name]
        sizes = declared if isinstance(declared, list) else [] if declared == 1 else [declared]
        shape = tuple(self.calculus.space_dim if size == "d" else int(size) for size in sizes)
        is_complex = name in system.complex if isinstance(system.complex, list) else system.complex
        field = Field(name, shape, is_complex, len(self.unknowns))
        if min(shape, default=1) < 1 or field.start + field.size > MAX_COMPONENTS:
            raise InputError(
                f"{self.case.place('system', 'fields', name)}: each field needs a component, and all "
                f"together may have {MAX_COMPONENTS}. Correct the size of `{name}`."
            )
        parts = [
            self.calculus.function(label, shape)
            for label in ([f"real({name})", f"imag({name})"] if is_complex else [name])
        ]
        self.fields.append(field)
        self.unknowns += tuple(symbol for part in parts for symbol in part.flat)
        return tensor(parts[0] + sympy.I * parts[1]) if is_complex else parts[0]

    def _constant(self, name: str) -> Tensor:
        size = tensor(sympy.Integer(self.calculus.space_dim))
        constants = {**CONSTANTS, "d": size, "dim": size, **self.normals}
        if name in constants:
            return constants[name]
        if name == "identity":
            return algebra.identity(size)
        known = dict.fromkeys([*self._meanings, *self._definitions, "pi"])
        raise ValueError(
            f"the name `{name}` is unknown. {suggestion(name, known)} Else define it under `coefficients`"
        )

    def _define(self, name: str, source: Any, keys: tuple[str, ...]) -> Tensor:
        place = self.case.place(*keys)
        if source is None:
            meant = get_close_matches(
                name, [n for n in self._meanings if n not in self._values], n=1, cutoff=0.75
            )
            hint = f" Is `{meant[0]}` a misspelling of it?" if meant else ""
            raise InputError(
                f"{self.case.place('coefficients')}: the system needs the coefficient `{name}`. "
                f"Give it under `coefficients` or `parameters`.{hint}"
            )
        if not isinstance(source, dict):
            with explained(place, source):
                return self.parser().value(source)
        if "stored" in source:
            self.stored[name] = self.calculus.function(name, self.domain.stored_shape(name, source, place))
            return self.stored[name]
        return self._by_region(source, keys)

    def _by_region(self, pieces: dict[str, Any], keys: tuple[str, ...]) -> Tensor:
        """Where regions overlap, the first one listed holds."""
        place = self.case.place(*keys)
        names = [name for name in pieces if name != "default"]
        conditions = {name: self.selection(name, self.case.place(*keys, name)) for name in names}
        if "default" not in pieces:
            if not names or any(map(is_condition, names)):
                raise InputError(f"{place}: `{keys[-1]}` may have no value somewhere. Add `default: ...`.")
            self.domain.check_cover(names, place)
        values: list[Tensor] = []
        for name in names + ["default"] * ("default" in pieces):
            with explained(self.case.place(*keys, name), pieces[name]):
                values.append(self.parser().value(pieces[name]))
                algebra.matched(*values)  # blames the first piece of another shape
        return algebra.first_that_holds([conditions[name] for name in names], values)
