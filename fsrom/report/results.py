"""What a report shows, as the stages left it in their artifacts."""

from dataclasses import dataclass
from typing import Any

from fsrom.arrays import Array
from fsrom.mesh.field import NodalField
from fsrom.mesh.model import Mesh

Tree = dict[str, Any]


@dataclass(frozen=True, eq=False)
class RomResults:
    """`summary` is what `fsrom evaluate --json` prints; the other trees are those of the artifacts."""

    name: str
    summary: Tree
    samples: Tree
    decay: Tree
    partition: Tree | None  # None for a single subdomain
    history: Array | None  # of a greedy search, (rounds, 3): solves, modes and the largest bound


@dataclass(frozen=True, eq=False)
class Example:
    """One sample's fields, from the full-order model and from a ROM."""

    rom: str
    parameters: str
    fields: dict[str, tuple[NodalField, NodalField]]


@dataclass(frozen=True, eq=False)
class NetworkResults:
    """The trees of a prediction artifact, and the network's settings in the case."""

    summary: Tree
    samples: Tree
    history: Array
    fields: Tree | None  # of the first network only
    settings: Tree


@dataclass(frozen=True, eq=False)
class CaseResults:
    name: str
    description: str
    parameters: tuple[str, ...]
    mesh: Mesh
    degree: int
    dofs: int
    ranks: int  # that solved the snapshots
    seconds: dict[str, float]  # of the full-order model: `cold_solve` and `amortised_snapshot`
    roms: dict[str, RomResults]
    example: Example
    networks: dict[str, NetworkResults]
    levels: list[Tree]  # what `fsrom evaluate --json` prints for each viscous level

    @property
    def certificate(self) -> str:
        """The word for the ROMs' error figures: they are bounds only if all are proved."""
        return "bound" if all(rom.summary["rigorous"] for rom in self.roms.values()) else "estimate"
