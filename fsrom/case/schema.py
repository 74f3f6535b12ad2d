"""The keys of a case file, and the rules between them.

Expressions stay text here, and the geometry is checked where the mesh is built.
"""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fsrom.case.section import Counts, Expression, Mistake, Number, Point, Section, Text, Texts
from fsrom.case.viscosity import NetworkSpec, TrainingSpec, ViscositySpec

MAX_SAMPLES = 1_000_000

Components = Annotated[int, Field(ge=1, le=1000)] | Literal["d"]


class NamedCondition(Section):
    equations: Texts
    """The conditions. A lone argument is called `value`."""
    arguments: dict[str, Expression] = {}
    """Names that a case may set, with their defaults; null where there is none."""


Condition = Annotated[
    NamedCondition,
    BeforeValidator(
        lambda value: {"equations": value} if isinstance(value, str | list) else value,
        json_schema_input_type=NamedCondition | str | list[str],
    ),
]


class SystemSpec(Section):
    description: Text = ""
    fields: Annotated[dict[str, Components | list[Components]], Field(min_length=1, max_length=1000)]
    """The components of each unknown: 1, a number, d, or a pair such as [d, d]."""
    equations: Texts
    """One first-order equation for each field, in the same order."""
    complex: bool | list[str] = False
    """Whether the fields are complex, or the names of those that are."""
    multiplier: Expression = None
    """A matrix that multiplies the equations from the left and makes them symmetric."""
    coefficients: dict[str, Expression] = {}
    """Defaults, which a case's coefficients and parameters replace; null where there is none."""
    derived: dict[str, Expression] = {}
    """Quantities that are linear in the fields, such as a stress."""
    conditions: dict[str, Condition] = {}
    """Boundary conditions that a case can call by name."""


class MeshSpec(Section):
    shape: Literal["box", "torus", "shell", "channel"] | None = None
    file: Path | None = None
    """A Gmsh, VTU or XDMF file, relative to the case file."""
    refine: Annotated[int, Field(ge=0)] = 0
    """How many times every cell is split."""
    scale: Annotated[float, Field(gt=0)] = 1.0
    """A factor on all coordinates: 0.001 turns millimetres into metres."""
    lower: Point | None = None
    upper: Point | None = None
    cells: Counts | None = None
    """Box: cells along each axis. Torus: sections. Shell: cells across, around and along."""
    element: Literal["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"] | None = None
    """The cell shape of a box; by default intervals, quadrilaterals or hexahedra."""
    radii: tuple[Number, Number] | None = None
    """Torus: of the tube and of the ring. Shell: inner and outer."""
    height: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.shape is None) == (self.file is None):
            raise Mistake(
                "give either `shape` or `file`, such as `{shape: box, cells: [8, 8]}` or `{file: part.msh}`."
            )
        return self


class ParameterSpec(Section):
    """`[low, high]` is short for `{range: [low, high]}`."""

    range: tuple[Number, Number] | None = None
    log: bool = False
    """Sample the logarithm."""
    values: Annotated[list[Number], Field(min_length=1)] | None = None
    """The only values that the parameter takes."""
    step: Annotated[float, Field(gt=0)] | None = None
    """With `range`: the parameter takes only the values low, low + step, ..., high."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.range is None) == (self.values is None):
            raise Mistake("give either `range: [low, high]` or `values: [...]`.")
        if self.log and min(self.range or self.values or ()) <= 0:
            raise Mistake("a logarithmic parameter must be positive. Raise its lower end.", "log")
        if self.range is None:
            if self.step:
                raise Mistake("a step goes with `range`, not with `values`. Delete it.", "step")
            return self
        low, high = self.range
        if low == high:
            raise Mistake(
                f"the range is one point. Write `{{values: [{low:g}]}}`, or a coefficient.", "range"
            )
        if low > high:
            raise Mistake(f"the range runs backwards. Write `[{high:g}, {low:g}]`.", "range")
        if not math.isfinite(high - low):
            raise Mistake("the width of the range overflows. Narrow it.", "range")
        if self.step:
            steps = (high - low) / self.step
            if steps > MAX_SAMPLES:
                raise Mistake(f"this gives over {MAX_SAMPLES:,} values. Take a longer step.", "step")
            if not math.isclose(steps, round(steps), rel_tol=1e-9):
                raise Mistake(f"steps from {low:g} miss {high:g}. Change the step or the range.", "step")
        return self


def _expand_range(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return {"range": value}
    if isinstance(value, list):
        raise Mistake(
            f"a range has 2 numbers, and this has {len(value)}. "
            "Write `[low, high]` with decimal points, or `{values: [...]}`."
        )
    if not isinstance(value, dict | ParameterSpec):
        raise Mistake("a parameter needs a range, `[low, high]`. A fixed value goes under `coefficients`.")
    return value


Parameter = Annotated[
    ParameterSpec,
    BeforeValidator(_expand_range, json_schema_input_type=ParameterSpec | tuple[Number, Number]),
]


class OutputSpec(Section):
    integral: Expression = None
    mean: Expression = None
    value: Expression = None
    over: Text | None = None
    """A region, a boundary, or a condition on the coordinates."""
    at: Point | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(kind is not None for kind in (self.integral, self.mean, self.value)) != 1:
            raise Mistake("give exactly one of `integral`, `mean` and `value`.")
        if self.value is None and self.at is not None:
            raise Mistake("a point goes with `value`. Use `over` for an integral or a mean.", "at")
        if self.value is not None and not 1 <= len(self.at or ()) <= 3:
            raise Mistake("a value needs a point of 1 to 3 coordinates, such as `at: [0.5, 0.5]`.", "at")
        if self.value is not None and self.over is not None:
            raise Mistake("a value is taken at a point. Delete `over`, or ask for a `mean`.", "over")
        return self


class SamplesSpec(Section):
    count: Annotated[int, Field(ge=1, le=MAX_SAMPLES)] = 100
    train_every: Annotated[int, Field(ge=1, le=MAX_SAMPLES)] = 5
    """Samples 0, n, 2n, ... train the models, and the others test them."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    method: Literal["uniform", "log", "sobol", "grid"] = "uniform"
    file: Path | None = None
    """A CSV file with a column for each parameter, in place of `method` and `count`."""


class ModeBudget(Section):
    total: Annotated[int, Field(ge=1, le=MAX_SAMPLES)]


Modes = Annotated[int, Field(ge=1, le=MAX_SAMPLES)] | Literal["full"]


class RomSpec(Section):
    modes: Modes | list[Modes] | ModeBudget | None = None
    """Modes of every subdomain, of each one, or of all together. `full` leaves one unreduced."""
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    """In place of `modes`: grow the basis until the bound on the relative error is below this."""
    subdomains: (
        Annotated[int, Field(ge=1, le=100_000)] | str | Annotated[list[Text], Field(min_length=1)] | None
    ) = None
    """A number, `regions`, a list of regions or conditions, or one condition such as `x < 0`."""
    indicator: Literal["variance", "grassmannian", "cluster"] | None = None
    low_fraction: Annotated[float, Field(gt=0, lt=1)] | Literal["auto"] | None = None
    """The share of the cells, those with the lowest indicator, in the first of two subdomains."""
    interface_penalty: Annotated[float, Field(ge=0)] = 0.0
    """A multiple of the DG jump penalty, added between subdomains."""
    projection: Literal["galerkin", "minimal-residual"] = "galerkin"
    weights: Literal["auto", "none"] | dict[str, Annotated[float, Field(gt=0)]] = "auto"
    """Factors on the fields in the POD: their natural scales, none, or one for each field."""
    anchors: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = "auto"
    """How many factorised operators the sharp bound may choose from."""
    candidates: Annotated[int, Field(ge=1, le=1_000_000)] = 2000
    """How many parameters the greedy search examines at a time."""
    max_solves: Annotated[int, Field(ge=1, le=MAX_SAMPLES)] = 300
    """The greedy search gives up after this many full-order solves."""

    @model_validator(mode="before")
    @classmethod
    def _split_in_two_by_default(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data.get("indicator"):
            return data
        if data.get("subdomains") is None and data.get("low_fraction") is None:
            return data | ({"subdomains": 2} if data["indicator"] == "cluster" else {"low_fraction": 0.5})
        return data

    @model_validator(mode="after")
    def _check_partition(self) -> Self:
        if self.low_fraction is not None:
            if self.indicator not in ("variance", "grassmannian"):
                raise Mistake(
                    "this needs `indicator: variance` or `indicator: grassmannian`.", "low_fraction"
                )
            if self.subdomains is not None:
                raise Mistake("give `low_fraction` for two subdomains, or `subdomains`, but not both.")
        elif self.indicator and not isinstance(self.subdomains, int):
            raise Mistake("an indicator finds the subdomains itself. Give only their number.", "subdomains")
        return self

    @model_validator(mode="after")
    def _check_modes(self) -> Self:
        if (self.modes is None) == (self.tolerance is None):
            raise Mistake("give either `modes` or `tolerance`; `null` takes one away.")
        counts = self._subdomain_counts()
        if counts and isinstance(self.modes, list) and len(self.modes) not in counts:
            raise Mistake(
                f"the list has {len(self.modes)} items for {counts[0]} subdomain{'s' * (counts[0] > 1)}. "
                "Give one for each, or one number for all.",
                "modes",
            )
        if counts and isinstance(self.modes, ModeBudget) and self.modes.total < counts[0]:
            raise Mistake(f"each of the {counts[0]} subdomains needs a mode. Raise the total.", "modes")
        if "full" in (self.modes if isinstance(self.modes, list) else [self.modes]):
            if self.projection != "galerkin":
                raise Mistake("`full` subdomains need the `galerkin` projection.", "projection")
            if self.interface_penalty:
                raise Mistake("`full` subdomains take no extra penalty. Delete it.", "interface_penalty")
        if self.interface_penalty and self.projection != "galerkin":
            raise Mistake("a minimal residual takes no extra penalty. Delete it.", "interface_penalty")
        return self

    def _subdomain_counts(self) -> tuple[int, ...]:
        """Return the possible numbers of subdomains, or none where only the mesh can tell."""
        if self.subdomains is None:
            return (2,) if self.indicator else (1,)
        if isinstance(self.subdomains, list):  # cells that no item takes may make one more
            return (len(self.subdomains), len(self.subdomains) + 1)
        if isinstance(self.subdomains, str):
            return () if self.subdomains == "regions" else (2,)
        return (self.subdomains,)


class SolverSpec(Section):
    method: Literal["auto", "mumps", "superlu", "krylov"] = "auto"
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-12
    """The relative residual of a snapshot."""


class InterpolationSpec(Section):
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-8
    max_terms: Annotated[int, Field(ge=1, le=1000)] = 120


class CaseSpec(Section):
    description: Text = ""
    system: str | SystemSpec
    mesh: MeshSpec
    degree: Annotated[int, Field(ge=0, le=4)] = 2
    parameters: Annotated[dict[str, Parameter], Field(max_length=1000)] = {}
    coefficients: dict[str, Any] = {}
    """An expression, `{region: expression, default: ...}` or `{stored: file, field: name}`."""
    boundary: dict[str, Any]
    """For a group, a condition on the coordinates or `default`: equations or a named condition."""
    initial: dict[str, Expression] | None = None
    """The fields at the first time, if the equations have `dt`."""
    weight: Expression = "auto"
    """`auto`, `none`, or a positive function w(x) that makes the system positive."""
    outputs: dict[str, OutputSpec] = {}
    exact: dict[str, Expression] = {}
    samples: SamplesSpec = SamplesSpec()
    roms: dict[str, RomSpec] = {}
    solver: SolverSpec = SolverSpec()
    interpolation: InterpolationSpec = InterpolationSpec()
    viscosity: ViscositySpec | None = None
    """Viscous levels, from whose ROMs a graph network predicts a field of this case."""
    network: NetworkSpec = NetworkSpec()
    networks: dict[str, NetworkSpec] = {}
    """Named variants, each with the keys in which it differs from `network`."""
    training: TrainingSpec = TrainingSpec()

    @field_validator("weight")
    @classmethod
    def _spell_weight(cls, weight: Any) -> Any:
        return weight.lower() if str(weight).lower() in ("auto", "none") and weight else weight

    @field_validator("coefficients", "boundary", "initial", "exact")
    @classmethod
    def _check_entries(cls, entries: dict[str, Any] | None) -> dict[str, Any] | None:
        for name, entry in (entries or {}).items():
            if entry is None:
                raise Mistake("the value is missing. Fill it in, or delete the key.", name)
        return entries


def json_schema() -> dict[str, Any]:
    """Return the JSON schema of a case file, for editors."""
    from fsrom.case.publishing import editor_schema

    return editor_schema(CaseSpec)
