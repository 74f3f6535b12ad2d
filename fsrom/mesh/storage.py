"""A mesh as nested dictionaries of arrays and JSON values, which an artifact can hold."""

from typing import Any

from fsrom.arrays import Indices
from fsrom.mesh.model import CellBlock, Mesh


def mesh_to_tree(mesh: Mesh) -> dict[str, Any]:
    """Return the tree. Entries whose order matters are numbered, as a file may sort its keys."""
    blocks = [{"shape": block.shape, "order": block.order, "nodes": block.nodes} for block in mesh.blocks]
    return {
        "points": mesh.points,
        "blocks": _numbered(blocks),
        "regions": _groups_to_tree(mesh.regions),
        "boundaries": _groups_to_tree(mesh.boundaries),
        "region_aliases": dict(mesh.region_aliases),
        "boundary_aliases": dict(mesh.boundary_aliases),
        "interfaces": list(mesh.interfaces),
    }


def mesh_from_tree(tree: dict[str, Any]) -> Mesh:
    """Undo `mesh_to_tree`."""
    return Mesh(
        tree["points"],
        tuple(CellBlock(b["shape"], int(b["order"]), b["nodes"]) for b in _in_order(tree["blocks"])),
        regions={group["name"]: group["members"] for group in _in_order(tree["regions"])},
        boundaries={group["name"]: group["members"] for group in _in_order(tree["boundaries"])},
        region_aliases=dict(tree["region_aliases"]),
        boundary_aliases=dict(tree["boundary_aliases"]),
        interfaces=tuple(tree["interfaces"]),
    )


def _groups_to_tree(groups: dict[str, Indices]) -> dict[str, Any]:
    return _numbered([{"name": name, "members": members} for name, members in groups.items()])


def _numbered(entries: list[Any]) -> dict[str, Any]:
    return {str(number): entry for number, entry in enumerate(entries)}


def _in_order(numbered: dict[str, Any]) -> list[Any]:
    return [numbered[str(number)] for number in range(len(numbered))]
