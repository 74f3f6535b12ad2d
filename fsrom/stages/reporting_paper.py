"""The paper's experiments: the built-in cases that they are, their folders, and their quick forms."""

from dataclasses import dataclass
from pathlib import Path

QUICK_WARNING = (
    "This is a quick run, on coarse meshes or low degrees and with a few training steps. It shows that the "
    "pipeline works. Its figures are not comparable with the paper's, nor with those of a full run."
)


@dataclass(frozen=True)
class Experiment:
    folder: str
    quick: tuple[str, ...]  # the overrides of a quick run


def paper_folder(quick: bool) -> Path:
    return Path("out/quick" if quick else "out")


_SOLID = ("degree=1", "samples.count=40", "roms.certified.tolerance=1e-3")
_VISCOUS = (
    "mesh.refine=1",
    "viscosity.levels.0.refine=0",
    "viscosity.levels.1.refine=0",
    "training.steps=10",
)
EXPERIMENTS = {
    "ms1": Experiment("ms1", _SOLID),
    "ms2": Experiment("ms2", _SOLID),
    "cle1": Experiment("cle1", _SOLID),
    "cle2": Experiment("cle2", _SOLID),
    "adr": Experiment("adr", ("mesh.refine=1",)),
    # These two have the same snapshots, and no names that clash.
    "vv": Experiment("vv", _VISCOUS),
    "vv-paper": Experiment("vv", _VISCOUS),
}
