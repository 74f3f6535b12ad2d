import sys

import numpy as np
import pytest
from mesh.examples import EXAMPLES, as_set, bent, cube, mixed
from running import mpiexec

from fsrom.mesh.generators import channel
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.partition import distribute, metis_parts
from fsrom.mesh.reference import face_corners
from fsrom.mesh.topology import cell_graph, face_neighbours, row_keys
from fsrom.parallel import SERIAL, Comm


@pytest.mark.parametrize("name", ["interval", "tetrahedron", "curved hexahedron", "mixed"])
def test_neighbours_match_a_direct_search(name):
    mesh = EXAMPLES[name]
    faces = [[set(cell[face]) for face in face_corners(b.shape)] for b in mesh.blocks for cell in b.nodes]
    expected = np.full((len(faces), max(map(len, faces))), -1)
    for cell, own in enumerate(faces):
        for k, face in enumerate(own):
            expected[cell, k] = next((c for c, other in enumerate(faces) if c != cell and face in other), -1)
    assert np.array_equal(face_neighbours(mesh), expected)
    pairs = {(cell, other) for cell, row in enumerate(expected.tolist()) for other in row if other >= 0}
    assert as_set(np.argwhere(cell_graph(mesh).toarray())) == pairs


def test_keys_of_large_point_numbers_do_not_overflow():
    top = 2**32 - 2
    keys = row_keys(np.array([[0, 5, 6, top], [1, 5, 6, top], [0, 5, 6, top]]))
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.parametrize("count", [1, 2, 7, 40, 64, 75, 76, 100])
def test_every_part_gets_cells_while_there_are_some(count):
    labels = metis_parts(channel(), count)
    assert set(labels) == set(range(min(count, 76)))
    assert np.array_equal(labels, metis_parts(channel(), count))


def test_parts_are_balanced_and_compact():
    mesh = cube("quadrilateral", 32)
    labels = metis_parts(mesh, 4)
    one, other = cell_graph(mesh).nonzero()
    assert np.ptp(np.bincount(labels)) <= 8
    assert (labels[one] != labels[other]).sum() / 2 < 1.5 * 64  # four squares would cut 64 faces


def test_cells_that_share_no_face_can_be_divided():
    mesh = Mesh(np.arange(8.0)[:, None], (CellBlock("interval", 1, np.arange(8).reshape(4, 2)),))
    assert np.bincount(metis_parts(mesh, 2)).tolist() == [2, 2]


def check_distribution(mesh, comm):
    part = distribute(mesh if comm.rank == 0 else None, comm)
    ids, own = part.cell_ids, part.cell_ids[: part.owned]
    owned_by = comm.allgather(own)
    assert sorted(np.concatenate(owned_by)) == list(range(mesh.cell_count))
    assert all(cell in owned_by[rank] for cell, rank in zip(ids, part.owners, strict=True))
    assert sum(map(len, part.own_blocks)) == part.owned
    assert np.allclose(part.mesh.centres(), mesh.centres()[ids])
    assert len(part.mesh.points) == len(
        np.unique(np.concatenate([b.nodes.ravel() for b in part.mesh.blocks]))
    )
    across = face_neighbours(mesh)[own]
    assert np.array_equal(np.append(ids, -1)[part.neighbours], across)
    assert ids[part.owned :].tolist() == sorted(set(across.ravel()) - {-1, *own})
    for name, cells in mesh.regions.items():
        assert set(ids[part.mesh.regions[name]]) == set(cells) & set(ids)
    for name, faces in mesh.boundaries.items():
        found = {(ids[cell], face) for cell, face in part.mesh.boundaries[name]}
        assert found == as_set(faces[np.isin(faces[:, 0], own)])
    return part


def test_one_rank_keeps_the_whole_mesh():
    assert check_distribution(mixed(), SERIAL).cell_ids.tolist() == list(range(24))


@pytest.mark.mpi
def test_three_ranks_share_meshes_even_of_two_cells():
    done = mpiexec(3, sys.executable, "-m", "mpi4py", __file__)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["24", "48", "2"]


if __name__ == "__main__":
    from mpi4py import MPI

    world = Comm(MPI.COMM_WORLD)
    for example in (bent(mixed()), cube("tetrahedron"), cube("triangle", 1)):
        total = world.sum(check_distribution(example, world).owned)
        if world.rank == 0:
            print(total)
