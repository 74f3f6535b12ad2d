"""The command `export`: ParaView files and SciPy matrices. All of it is collective."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from fsrom.arrays import Array
from fsrom.errors import InputError
from fsrom.report.vtu import write_vtu
from fsrom.rom import surrogate
from fsrom.rom.basis import Basis
from fsrom.stages import partitions
from fsrom.stages.exporting_fields import nodal_fields
from fsrom.stages.exporting_operators import gather_operators, write_operators
from fsrom.stages.roms import make_rom, read_basis
from fsrom.stages.solving import complete_point
from fsrom.stages.study import Study
from fsrom.store.atomic import atomic_path
from fsrom.store.reading import Artifact

Entry = dict[str, Any]  # a written file, as `fsrom export --json` lists it


def chosen_points(study: Study, given: Mapping[str, float], samples: Sequence[int]) -> dict[str, Array]:
    """Return the parameters to export, each under the ending of its files' names."""
    for k in samples:
        if not 0 <= k < len(study.samples):
            raise InputError(
                f"--sample {k}: the case has {len(study.samples)} samples. "
                f"Give a number from 0 to {len(study.samples) - 1}, or use --param."
            )
    points = {f"-sample{k}": study.samples[k] for k in samples}
    return points | {"": complete_point(study, given)} if given or not samples else points


@dataclass(frozen=True, eq=False)
class Export:
    """Each public method writes the files of one subject into `folder`."""

    study: Study
    folder: Path
    roms: list[str]
    points: dict[str, Array]

    def solutions(self) -> Iterator[Entry]:
        for ending, fields in self._full.items():
            yield self._write(f"solution{ending}", fields) | self._parameters(ending)

    def errors(self) -> Iterator[Entry]:
        """The reduced solution under the fields' names, and the full one less that as `<field>_error`."""
        for rom in self.roms:
            path, basis = self._rom(rom)
            for ending, point in self.points.items():
                unknowns = self.study.comm.on_root(lambda: surrogate.ReducedModel(path).solve(point))  # noqa: B023
                reduced = self._fields(point, basis.expand(unknowns[:, None]))
                errors = {f"{name}_error": self._full[ending][name] - reduced[name] for name in reduced}
                entry = self._write(f"error-{rom}{ending}", reduced | errors, {"subdomain": basis.labels})
                yield entry | self._parameters(ending)

    def modes(self) -> Iterator[Entry]:
        """`<field>_<j>` holds the j-th mode of every subdomain, and zero where there are fewer."""
        for rom in self.roms:
            _, basis = self._rom(rom)
            centre, digits = self.study.parameters.centre, len(str(basis.modes.shape[1]))
            modes = {
                f"{name}_{j:0{digits}}": values
                for j, mode in enumerate(basis.modes.T, 1)
                for name, values in self._fields(centre, mode[:, None], derived=False).items()
            }
            yield self._write(f"modes-{rom}", modes, {"subdomain": basis.labels})

    def subdomains(self) -> Iterator[Entry]:
        for rom in self.roms:
            tree = Artifact(partitions.make_partition(self.study, rom), partitions.KIND).tree(
                skip=("layout",)
            )
            indicator = {"indicator": tree["indicator"]} if "indicator" in tree else {}
            yield self._write(f"subdomains-{rom}", {}, {"subdomain": tree["labels"]} | indicator)

    def operators(self) -> Iterator[Entry]:
        operators, ranges = gather_operators(self.study), self.study.parameters.ranges
        path = self.study.comm.on_root(lambda: write_operators(operators, ranges, self.folder / "operators"))
        yield {"file": str(path)}

    @cached_property
    def _full(self) -> dict[str, dict[str, Array]]:
        solutions = self.study.full.solver.solve(np.array([*self.points.values()]), len(self.points) == 1)
        return {
            ending: self._fields(point, solutions.values[:, [k]])
            for k, (ending, point) in enumerate(self.points.items())
        }

    def _rom(self, name: str) -> tuple[Path, Basis]:
        path = make_rom(self.study, name)
        return path, read_basis(self.study, path)

    def _fields(self, point: Array, scaled: Array, derived: bool = True) -> dict[str, Array]:
        problem = self.study.full.problem
        return nodal_fields(problem, point, problem.physical(scaled)[:, 0], derived)

    def _parameters(self, ending: str) -> Entry:
        return {
            "parameters": dict(zip(self.study.parameters.names, self.points[ending].tolist(), strict=True))
        }

    def _write(self, stem: str, fields: dict[str, Array], cell_data: dict[str, Array] | None = None) -> Entry:
        path, mesh = self.folder / f"{quote(stem, safe='')}.vtu", self.study.full.mesh

        def write() -> None:
            assert mesh is not None
            with atomic_path(path) as draft:
                write_vtu(draft, mesh, self.study.case.spec.degree, _for_paraview(fields), cell_data or {})

        self.study.comm.on_root(write)
        return {"file": str(path)}


def _for_paraview(fields: dict[str, Array]) -> dict[str, Array]:
    """ParaView knows real numbers only, and tensors of 3 × 3 only."""
    arrays: dict[str, Array] = {}
    for name, values in fields.items():
        if values.shape[1:] == (2, 2):
            values = np.pad(values, ((0, 0), (0, 1), (0, 1)))
        is_complex = np.iscomplexobj(values)
        arrays |= {f"{name}_re": values.real, f"{name}_im": values.imag} if is_complex else {name: values}
    return arrays
