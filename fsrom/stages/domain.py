"""The mesh of a case, spread over the ranks, and the stored fields on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fsrom.arrays import Array
from fsrom.errors import InputError
from fsrom.mesh import groups
from fsrom.mesh.field import NodalField
from fsrom.mesh.model import Mesh, MeshPart
from fsrom.parallel import Comm


@dataclass(frozen=True, eq=False)
class MeshDomain:
    """Answers a case's questions about its mesh. Its methods are collective."""

    part: MeshPart
    comm: Comm
    load_field: Callable[[dict[str, Any], str], NodalField]
    stored: dict[str, NodalField] = field(default_factory=dict)  # on the own cells

    @property
    def dim(self) -> int:
        return self.part.mesh.dim

    @cached_property
    def box(self) -> Array:
        points = self.part.mesh.points
        return np.array(
            [
                self.comm.min(points.min(axis=0, initial=np.inf)),
                self.comm.max(points.max(axis=0, initial=-np.inf)),
            ]
        )

    @property
    def boundaries(self) -> list[str]:
        return list(self.part.mesh.boundaries)

    def has_boundary(self, name: str) -> bool:
        return groups.has_boundary(self.part.mesh, name)

    def region(self, name: str, place: str) -> str:
        mesh = self.part.mesh
        groups.region_cells(mesh, name, place)
        return name if name in mesh.regions else mesh.region_aliases[name]

    def check_cover(self, regions: list[str], place: str) -> None:
        mesh = self.part.mesh
        left = np.setdiff1d(
            np.arange(self.part.owned), np.concatenate([groups.region_cells(mesh, r, place) for r in regions])
        )
        if self.comm.sum(len(left)):
            missing = [
                f'"{name}"'
                for name, cells in mesh.regions.items()
                if self.comm.max(np.isin(left, cells).any())
            ]
            which = f"the region {', '.join(missing)}" if missing else "the cells that are in no region"
            raise InputError(f"{place}: there is no value for {which}. Add one, or add `default: ...`.")

    def stored_shape(self, name: str, source: dict[str, Any], place: str) -> tuple[int, ...]:
        whole = self.load_field(source, place)

        def carried_over() -> NodalField:
            try:
                return whole.on(Mesh(self.part.mesh.points, self.part.own_blocks), whole.degree)
            except InputError as error:
                raise InputError(f"{place}: the stored field does not fit the mesh. {error}") from None

        self.stored[name] = self.comm.together(carried_over)
        components = whole.values.shape[1]
        return () if components == 1 else (components,)
