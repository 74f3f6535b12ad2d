"""The keys of a vanishing-viscosity case: its viscous levels, its networks and their training."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fsrom.case.section import Expression, Mistake, Section, Text

Width = Annotated[int, Field(ge=1, le=1024)]
Count = Annotated[int, Field(ge=1, le=100_000_000)]
Context = Literal["geometry", "position", "velocity", "statistics"]


class LevelSpec(Section):
    value: Annotated[float, Field(gt=0)]
    """The viscosity of this level."""
    refine: Annotated[int, Field(ge=0)] | None = None
    """Replaces `mesh.refine` on this level."""


class ViscositySpec(Section):
    coefficient: Text
    """The viscosity. Its value under `coefficients` is the target."""
    field: Text
    """The field that the networks predict."""
    levels: Annotated[list[LevelSpec], Field(min_length=1, max_length=100)]
    """The cheaper problems whose ROMs feed the networks, the most viscous one first."""
    rom: Text | None = None
    """The entry of `roms` that is built on each level; by default the first."""
    velocity: Expression = None
    """The advection field, for the operators O1 and the context `velocity`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (before, level) in enumerate(pairwise(self.levels), 1):
            if level.value > before.value:
                raise Mistake("the viscosity rises here. Put the most viscous level first.", "levels", index)
        return self


class NetworkSpec(Section):
    fidelities: Count | None = None
    """How many levels are inputs, counted from the least viscous one; by default all."""
    operators: Literal["O1", "O2", "O3"] = "O1"
    """Applied to each input. O3: the identity. O2: also the gradient. O1: also Laplacian and advection."""
    context: tuple[Context, ...] = ("geometry", "position", "velocity", "statistics")
    """Inputs that all samples share. `statistics` are means and spreads of the training fields."""
    local_scaling: bool = True
    """Measure inputs and output by the amplitude of the training fields near each cell."""
    asinh: bool = True
    """Compress the long tails of the inputs."""
    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=32)] = (32, 32)
    """The outputs of the first NNConv, and then of each SAGEConv."""
    node_widths: Annotated[tuple[Width, ...], Field(max_length=32)] = (64, 64, 64)
    """Dense layers at each node, before the last NNConv."""
    filters: tuple[Width, Width] = (5, 3)
    """The hidden units in the edge networks of the two NNConv."""
    activation: Literal["relu", "silu"] = "silu"
    clip: bool = False
    """Replace negative predictions by zero."""
    bfloat16: bool = True
    """Compute the layers in this type on CPUs that have it. The weights keep 32 bits."""


class TrainingSpec(Section):
    steps: Count = 8000
    minutes: Annotated[float, Field(gt=0)] | None = None
    """A cap on the wall time. A run that it shortens is not repeatable."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    optimiser: Literal["soap", "adam"] = "soap"
    schedule: Literal["linear", "plateau"] = "linear"
    """`linear` warms up, holds, and falls to zero. `plateau` halves the rate when the error stalls."""
    learning_rate: Annotated[float, Field(gt=0)] = 4e-3
    weight_decay: Annotated[float, Field(ge=0)] = 0.0
    patch_cells: Count = 192
    """The cells of a patch, without its halo."""
    patches_per_step: Annotated[int, Field(ge=1, le=4096)] = 4
    """These are shared out, so it is also the most ranks that have work."""
    samples_per_patch: Annotated[int, Field(ge=1, le=4096)] = 4
    checkpoint_steps: Count = 500
