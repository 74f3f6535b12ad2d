"""From the tags of a file's elements to regions, boundaries and interfaces."""

from dataclasses import replace

import numpy as np

from fsrom.arrays import Indices
from fsrom.errors import InputError
from fsrom.mesh.listing import UNTAGGED, Listing
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import corners
from fsrom.mesh.topology import corner_sets, face_table, row_keys


def with_regions(mesh: Mesh, listing: Listing, dim: int, cells: Indices, tags: Indices) -> Mesh:
    """Add the regions, given that each of `cells` has the tag beside it."""
    regions, aliases = _groups(listing, dim, cells, tags)
    return replace(mesh, regions=regions, region_aliases=aliases)


def with_boundaries(mesh: Mesh, listing: Listing) -> Mesh:
    """Add the groups of faces. The mesh must still number its points as the listing does."""
    blocks = [block for block in listing.elements if block.dim == mesh.dim - 1]
    if not blocks:
        return mesh
    faces, sets = face_table(mesh)
    ends = [b.nodes[:, : len(corners(b.shape))] if b.dim else b.nodes for b in blocks]
    keys = row_keys(np.concatenate([sets, *(corner_sets(nodes, sets.shape[1]) for nodes in ends)]))
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    listed = kinds[len(faces) :]
    face = first[listed]
    sides = np.bincount(kinds[: len(faces)], minlength=len(first))[listed]  # the cells at each element

    tags = np.concatenate([block.tags for block in blocks])
    groups, aliases = _groups(listing, mesh.dim - 1, np.arange(len(tags)), tags)
    boundaries = {}
    for name, members in groups.items():
        if len(stray := members[sides[members] == 0]):
            number = np.concatenate([block.numbers for block in blocks])[stray[0]]
            raise InputError(
                f'element {number} of the group "{name}" is not a face of any cell. Remove it, or mesh it '
                "with the domain. Gmsh saves only the cells that are in a physical group."
            )
        if len(outer := members[sides[members] == 1]):
            boundaries[name] = faces[np.unique(face[outer])]
    interfaces = tuple(name for name in groups if name not in boundaries)
    return replace(mesh, boundaries=boundaries, boundary_aliases=aliases, interfaces=interfaces)


def _groups(
    listing: Listing, dim: int, members: Indices, tags: Indices
) -> tuple[dict[str, Indices], dict[str, str]]:
    """Return the members of each group by its name, or else its number, and the numbers of named ones."""
    names = {tag: name for (group_dim, tag), name in listing.names.items() if group_dim == dim}
    taken = set(names.values())
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    groups: dict[str, Indices] = {}
    aliases = {}
    for tag, found in zip(values.tolist(), np.split(members[order], starts[1:]), strict=False):
        if tag != UNTAGGED:
            name = names.get(tag, f"number {tag}" if str(tag) in taken else str(tag))
            groups[name] = np.union1d(groups.get(name, found[:0]), found)
            if tag in names and str(tag) not in taken:
                aliases[str(tag)] = name
    return groups, aliases
