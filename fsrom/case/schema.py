"""The keys of a case file. Expressions stay text here."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Expression = Any  # a number, a text, or nested lists of them


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class NamedCondition(Section):
    equations: list[str]
    """The conditions. A lone argument is called `value`."""
    arguments: dict[str, Expression] = {}
    """Names that a case may set, with their defaults; null where there is none."""


class SystemSpec(Section):
    description: str = ""
    fields: dict[str, int | Literal["d"] | list[int | Literal["d"]]]
    """The components of each unknown: 1, a number, d, or a pair such as [d, d]."""
    equations: list[str]
    """One first-order equation for each field, in the same order."""
    complex: bool | list[str] = False
    """Whether the fields are complex, or the names of those that are."""
    multiplier: Expression = None
    """A matrix that multiplies the equations from the left and makes them symmetric."""
    coefficients: dict[str, Expression] = {}
    """Defaults, which a case's coefficients and parameters replace; null where there is none."""
    derived: dict[str, Expression] = {}
    """Quantities that are linear in the fields, such as a stress."""
    conditions: dict[str, NamedCondition] = {}
    """Boundary conditions that a case can call by name."""


class MeshSpec(Section):
    shape: Literal["box", "torus", "shell", "channel"] | None = None
    file: Path | None = None
    """A Gmsh, VTU or XDMF file, relative to the case file."""
    refine: Annotated[int, Field(ge=0)] = 0
    """How many times every cell is split."""
    scale: Annotated[float, Field(gt=0)] = 1.0
    """A factor on all coordinates: 0.001 turns millimetres into metres."""
    lower: list[float] | None = None
    upper: list[float] | None = None
    cells: list[int] | None = None
    """Box: cells along each axis. Torus: sections. Shell: cells across, around and along."""
    element: Literal["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"] | None = None
    """The cell shape of a box; by default intervals, quadrilaterals or hexahedra."""
    radii: tuple[float, float] | None = None
    """Torus: of the tube and of the ring. Shell: inner and outer."""
    height: float | None = None


class ParameterSpec(Section):
    """`[low, high]` is short for `{range: [low, high]}`."""

    range: tuple[float, float] | None = None
    log: bool = False
    """Sample the logarithm."""
    values: list[float] | None = None
    """The only values that the parameter takes."""
    step: float | None = None
    """With `range`: the parameter takes only the values low, low + step, ..., high."""


class OutputSpec(Section):
    integral: Expression = None
    mean: Expression = None
    value: Expression = None
    over: str | None = None
    """A region, a boundary, or a condition on the coordinates."""
    at: list[float] | None = None


class SamplesSpec(Section):
    count: Annotated[int, Field(ge=1)] = 100
    train_every: Annotated[int, Field(ge=1)] = 5
    """Samples 0, n, 2n, ... train the models, and the others test them."""
    seed: Annotated[int, Field(ge=0)] = 0
    method: Literal["uniform", "log", "sobol", "grid"] = "uniform"
    file: Path | None = None
    """A CSV file with a column for each parameter, in place of `method` and `count`."""


class ModeBudget(Section):
    total: Annotated[int, Field(ge=1)]


Modes = Annotated[int, Field(ge=1)] | Literal["full"]


class RomSpec(Section):
    modes: Modes | list[Modes] | ModeBudget | None = None
    """Modes of every subdomain, of each one, or of all together. `full` leaves one unreduced."""
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    """In place of `modes`: grow the basis until the bound on the relative error is below this."""
    subdomains: Annotated[int, Field(ge=1)] | str | list[str] | None = None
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
    max_solves: Annotated[int, Field(ge=1)] = 300
    """The greedy search gives up after this many full-order solves."""


class SolverSpec(Section):
    method: Literal["auto", "mumps", "superlu", "krylov"] = "auto"
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-12
    """The relative residual of a snapshot."""


class InterpolationSpec(Section):
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-8
    max_terms: Annotated[int, Field(ge=1, le=1000)] = 120


class CaseSpec(Section):
    description: str = ""
    system: str | SystemSpec
    mesh: MeshSpec
    degree: Annotated[int, Field(ge=0, le=4)] = 2
    parameters: dict[str, ParameterSpec] = {}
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
