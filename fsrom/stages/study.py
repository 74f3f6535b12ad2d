"""A case with its folder of artifacts. It knows what each artifact depends on, and loads nothing heavy."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from fsrom.arrays import Array, Mask
from fsrom.case.reading import CaseFile
from fsrom.case.sampling import draw_samples, parameter_space
from fsrom.case.schema import RomSpec
from fsrom.errors import InputError, suggestion
from fsrom.parallel import SERIAL, Comm
from fsrom.parameters import ParameterSpace
from fsrom.progress import QUIET, Reporter
from fsrom.stages.stored_fields import identity_of
from fsrom.store.fingerprint import fingerprint
from fsrom.store.reading import is_current

if TYPE_CHECKING:
    from fsrom.stages.full_model import FullModel

NUMERICS = 1  # raise this when a change to the method alters results, so that old artifacts count as stale
DEFAULT_ROMS = {"certified": RomSpec(tolerance=1e-4)}


@dataclass(frozen=True, eq=False)
class Study:
    case: CaseFile
    folder: Path
    comm: Comm = SERIAL
    reporter: Reporter = QUIET
    petsc_options: str = ""

    def variant(self, case: CaseFile, subfolder: str) -> "Study":
        """Return the study of a related case, whose artifacts go into a folder inside this one."""
        return replace(self, case=case, folder=self.folder / subfolder)

    @cached_property
    def full(self) -> "FullModel":
        from fsrom.stages.full_model import FullModel

        return FullModel(self.case, self.comm, self.reporter, self.petsc_options, self.folder)

    @cached_property
    def parameters(self) -> ParameterSpace:
        return parameter_space(self.case)

    @cached_property
    def samples(self) -> Array:
        return draw_samples(self.case, self.parameters)

    @property
    def training(self) -> Mask:
        return np.arange(len(self.samples)) % self.case.spec.samples.train_every == 0

    @property
    def roms(self) -> dict[str, RomSpec]:
        return self.case.spec.roms or DEFAULT_ROMS

    def rom_names(self, wanted: tuple[str, ...] = ()) -> list[str]:
        for name in wanted:
            if name not in self.roms:
                raise InputError(
                    f"{self.case.place('roms')}: the case has no ROM `{name}`. {suggestion(name, self.roms)}"
                )
        return list(dict.fromkeys(wanted or self.roms))

    def path(self, kind: str, name: str | None = None, suffix: str = ".h5") -> Path:
        """Return the file of an artifact. A user's name cannot lead out of the folder."""
        return self.folder / (kind + ("" if name is None else f"-{quote(name, safe='')}") + suffix)

    def is_current(self, path: Path, kind: str, mark: str, announce: bool) -> bool:
        """Check an artifact. With `announce`, it is what the user asked for; else a stage needs it."""
        current = is_current(path, kind, mark, self.comm)
        if current and announce:
            self.reporter.notice(f"{path} is up to date.")
        if not current and not announce:
            self.reporter.notice(
                f"{path} is {'out of date' if path.exists() else 'missing'}: making it first."
            )
        return current

    @cached_property
    def model_fingerprint(self) -> str:
        """Of all that a full-order solution depends on, but for the values of the parameters."""
        return self.comm.on_root(self._model_fingerprint)

    @property
    def snapshots_fingerprint(self) -> str:
        return fingerprint(self.model_fingerprint, self.samples)

    def partition_fingerprint(self, name: str) -> str:
        spec = self.roms[name]
        if spec.indicator is None:
            return fingerprint(self.model_fingerprint, spec.subdomains)
        return fingerprint(
            self.model_fingerprint, self._dump(spec), self.samples[self.training], self.case.spec.samples.seed
        )

    def rom_fingerprint(self, name: str) -> str:
        case, spec = self.case.spec, self.roms[name]
        training = self.samples[self.training] if spec.tolerance is None else case.samples.seed
        return fingerprint(
            self.partition_fingerprint(name),
            self._dump(spec),
            training,
            self._dump(case, "outputs", "interpolation"),
        )

    def _model_fingerprint(self) -> str:
        spec = self.case.spec
        mesh_files: list[Path] = []
        if spec.mesh.file is not None:
            mesh_files = identity_of({"stored": spec.mesh.file}, self.case.place("mesh", "file"))
        coefficients = {
            name: identity_of(source, self.case.place("coefficients", name))
            if isinstance(source, dict) and "stored" in source
            else source
            for name, source in spec.coefficients.items()
        }
        system = self.case.system.model_dump(mode="json", exclude={"description"}, exclude_defaults=True)
        mesh = spec.mesh.model_dump(mode="json", exclude={"file"}, exclude_defaults=True)
        rest = self._dump(spec, "degree", "parameters", "boundary", "initial", "weight")
        return fingerprint(NUMERICS, system, mesh, mesh_files, coefficients, rest, spec.solver.tolerance)

    @staticmethod
    def _dump(section: Any, *keys: str) -> Any:
        """Defaults are left out, so that a new key in a later release makes nothing stale."""
        return section.model_dump(mode="json", include=set(keys) or None, exclude_defaults=True)
