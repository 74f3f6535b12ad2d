"""The values that the paper prints in its tables. None of them is a result of fsrom."""

from typing import NamedTuple

CITATION = (
    "Romor, Torlo and Rozza, “Friedrichs' systems discretized with the Discontinuous Galerkin method: "
    "domain decomposable model order reduction and Graph Neural Networks approximating vanishing viscosity "
    "solutions”"
)


class Rom(NamedTuple):
    modes: list[int]
    seconds: float
    speedup: int


class Timing(NamedTuple):
    dofs: int
    seconds: float
    roms: dict[str, Rom]  # by the name of our ROM with the same subdomains and modes


class Level(NamedTuple):
    viscosity: float
    nodes: int
    seconds: float
    rom: Rom
    error: float


def _timing(dofs: int, seconds: float, modes: int, one: tuple[float, int], four: tuple[float, int]) -> Timing:
    return Timing(dofs, seconds, {"global": Rom([modes], *one), "quarters": Rom([modes] * 4, *four)})


TIMINGS = {
    "Table 1, Maxwell": {"ms1": _timing(6480, 0.254851, 3, (51.436e-6, 495), (62.680e-6, 406))},
    "Table 2, elasticity": {
        "cle1": _timing(7776, 0.411510, 3, (80.444e-6, 5115), (85.108e-6, 4835)),
        "cle2": _timing(19440, 2.080, 3, (69.992e-6, 29718), (94.258e-6, 22067)),
    },
    "Table 3, the channel": {"adr": _timing(131328, 3.243, 5, (79.112e-6, 40992), (59.912e-6, 54129))},
}

# Table 4. The paper gives the layers, from which the number of weights follows.
NETWORK = {"widths": [18, 21, 24, 27, 30], "filters": [12, 8], "activation": "relu", "weights": 11101}

# Table 5.
LEVELS = [
    Level(0.05, 43776, 3.243, Rom([5] * 4, 59.912e-6, 54129), 0.00595),
    Level(0.01, 43776, 3.236, Rom([5] * 4, 79.798e-6, 40552), 0.0235),
    Level(0.0005, 175104, 9.668, Rom([5] * 4, 95.844e-6, 100872), 0.0796),
]
TRAINING_MINUTES = 60  # at most
SINGLE_FORWARD_SECONDS = 2.661
HUNDRED_PREDICTIONS_SECONDS = 17.166
NETWORK_SPEEDUP = 56
NETWORK_ERROR = 0.0217
