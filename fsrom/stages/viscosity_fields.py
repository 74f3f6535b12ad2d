"""The predicted field as the artifacts give it: from snapshots, from ROMs, and carried between meshes.

Each rank holds whole fields, as arrays (samples, nodes, components).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.gnn.graph import StencilGraph, stencil_graph
from fsrom.gnn.operators import mass_matrices
from fsrom.mesh.field import interpolation_matrix
from fsrom.mesh.model import Mesh
from fsrom.rom import surrogate
from fsrom.rom.stored import Layout, StoredBasis
from fsrom.stages import snapshots
from fsrom.stages.roms import make_rom
from fsrom.stages.study import Study
from fsrom.stages.viscosity import input_levels, input_rom, viscosity_of
from fsrom.store.reading import Artifact


@dataclass(frozen=True, eq=False)
class FullField:
    """One field of a study's snapshots."""

    artifact: Artifact
    layout: Layout
    rows: Indices  # (nodes, components)

    @classmethod
    def of(cls, study: Study, field: str) -> "FullField":
        """Collective. A copy of the study solves what is missing, so that its factors are freed again."""
        path = snapshots.make_snapshots(replace(study))

        def read() -> FullField:
            artifact = Artifact(path, snapshots.KIND)
            layout = Layout.from_tree(artifact.tree("layout"))
            return cls(artifact, layout, _rows(layout, field))

        return study.comm.together(read)

    def __call__(self, samples: Indices) -> Array:
        values = self.artifact.rows(("values",), self.rows.ravel(), samples)
        return np.ascontiguousarray(values.T).reshape(len(samples), *self.rows.shape)

    def errors(self, approximations: Array, exact: Array) -> Array:
        """Return the relative L² errors, (samples,). That of an exact field that vanishes is absolute."""
        graph, masses = self._measure
        misses, sizes = (
            np.sqrt([np.vdot(u, masses @ u) for u in map(graph.pad, fields)])
            for fields in (approximations - exact, exact)
        )
        return misses / np.where(sizes > 0, sizes, 1)

    @cached_property
    def _measure(self) -> tuple[StencilGraph, Array]:
        graph = stencil_graph(self.layout.mesh, self.layout.degree)
        return graph, mass_matrices(graph)


@dataclass(frozen=True, eq=False)
class ReducedField:
    """One field of a ROM's solutions."""

    model: surrogate.ReducedModel
    basis: StoredBasis
    rows: Indices  # (nodes, components)

    @classmethod
    def of(cls, study: Study, rom: str, field: str) -> "ReducedField":
        """Collective. The ROM is built first if need be."""
        path = make_rom(study, rom)
        return study.comm.together(lambda: cls._read(path, field))

    @classmethod
    def _read(cls, path: Path, field: str) -> "ReducedField":
        basis = StoredBasis.read(Artifact(path, surrogate.KIND))
        return cls(surrogate.ReducedModel(path), basis, _rows(basis.layout, field))

    def __call__(self, points: Array) -> Array:
        return self.basis.expand(self.model.solve(points))[:, self.rows]


@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """The ROMs of the viscous levels, and the matrices that carry their solutions to the target's mesh."""

    roms: list[ReducedField]
    transfers: list[sparse.csr_array]

    @classmethod
    def of(cls, study: Study, network: str, mesh: Mesh) -> "NetworkInputs":
        """Collective."""
        levels, degree = input_levels(study, network), study.case.spec.degree
        roms = [ReducedField.of(level, input_rom(study), viscosity_of(study).field) for level in levels]
        refines = [level.case.spec.mesh.refine for level in levels]
        transfers = {
            refine: interpolation_matrix(rom.basis.layout.mesh, degree, mesh, degree)
            for refine, rom in dict(zip(refines, roms, strict=True)).items()
        }
        return cls(roms, [transfers[refine] for refine in refines])

    def __call__(self, points: Array) -> Array:
        """Return (samples, levels, nodes, components)."""
        return np.stack([self.level(index, points) for index in range(len(self.roms))], axis=1)

    def level(self, index: int, points: Array) -> Array:
        return np.array([self.transfers[index] @ values for values in self.roms[index](points)])


def _rows(layout: Layout, name: str) -> Indices:
    """A complex field has its real components first, and then the imaginary ones."""
    field = next(field for field in layout.fields if field["name"] == name)
    size = int(np.prod(field["shape"])) * (1 + field["is_complex"])
    return layout.rows[:, field["start"] : field["start"] + size]
