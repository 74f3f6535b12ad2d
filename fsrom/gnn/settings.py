"""What a user may choose about a network and its training. Importing this does not load torch."""

from collections.abc import Collection
from dataclasses import dataclass

from fsrom.errors import InputError, suggestion

OPERATOR_SETS = {
    "O1": ("identity", "laplacian", "advection", "gradient"),
    "O2": ("identity", "gradient"),
    "O3": ("identity",),
}
CONTEXTS = ("geometry", "position", "velocity", "statistics")


@dataclass(frozen=True)
class NetworkSettings:
    """The inputs and the layers of a network.

    `context` names groups of inputs that all samples share: `geometry` (the cell's size and the
    node's place in it), `position`, `velocity`, and `statistics` (means and spreads in training).
    """

    operators: str = "O1"
    context: tuple[str, ...] = CONTEXTS
    local_scaling: bool = True  # measure inputs and output by the training amplitude near each cell
    asinh: bool = True  # compress the long tails of the derivatives
    widths: tuple[int, ...] = (32, 32)  # outputs of the first NNConv and then of each SAGEConv
    node_widths: tuple[int, ...] = (64, 64, 64)  # dense layers before the last NNConv; they need no halo
    filters: tuple[int, int] = (5, 3)  # hidden units in the edge networks of the two NNConv
    activation: str = "silu"
    clip: bool = False  # replace negative predictions by zero
    bfloat16: bool = True  # compute the layers in this type on CPUs that have it; weights keep 32 bits

    def __post_init__(self) -> None:
        _require_known("operators", self.operators, OPERATOR_SETS)
        _require_known("activation", self.activation, ("relu", "silu"))
        for name in self.context:
            _require_known("context", name, CONTEXTS)
        if not self.widths or len(self.filters) != 2:
            raise InputError(
                "A network needs one or more `widths` and two `filters`, such as [32] and [5, 3]."
            )
        for name in ("widths", "node_widths", "filters"):
            _require_positive(name, *getattr(self, name))


@dataclass(frozen=True)
class TrainingSettings:
    """The budget and the method of a training run. A step sees some samples on each of a few patches.

    The schedule `linear` warms up, holds, and falls to zero at the end of the budget; `plateau`
    halves the rate whenever the training error stalls. `minutes` caps the wall time, and a run
    that this cap shortens is not repeatable.
    """

    steps: int = 8000
    minutes: float | None = None
    seed: int = 0
    optimiser: str = "soap"
    schedule: str = "linear"
    learning_rate: float = 4e-3
    weight_decay: float = 0.0
    patch_cells: int = 192
    patches_per_step: int = 4  # these are shared out, so it is also the most ranks that have work
    samples_per_patch: int = 4
    checkpoint_steps: int = 500

    def __post_init__(self) -> None:
        _require_known("optimiser", self.optimiser, ("soap", "adam"))
        _require_known("schedule", self.schedule, ("linear", "plateau"))
        sizes = ("patch_cells", "patches_per_step", "samples_per_patch", "checkpoint_steps")
        for name in ("steps", "learning_rate", *sizes):
            _require_positive(name, getattr(self, name))
        if self.minutes is not None:
            _require_positive("minutes", self.minutes)


def _require_known(setting: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f"The network's `{setting}` cannot be `{value}`. {suggestion(value, known)}")


def _require_positive(setting: str, *values: float) -> None:
    for value in values:
        if not value > 0:
            raise InputError(f"The network's `{setting}` cannot be {value}. Give a positive number.")


PAPER_NETWORK = NetworkSettings(
    context=(),
    local_scaling=False,
    asinh=False,
    widths=(18, 21, 24, 27, 30),
    node_widths=(),
    filters=(12, 8),
    activation="relu",
    clip=True,
)
PAPER_TRAINING = TrainingSettings(optimiser="adam", schedule="plateau", learning_rate=1e-3)
