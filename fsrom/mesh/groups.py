"""Finding a region or a boundary by its name or its number."""

from difflib import get_close_matches

from fsrom.arrays import Indices
from fsrom.errors import InputError, suggestion
from fsrom.mesh.model import Mesh


def has_region(mesh: Mesh, name: str | int) -> bool:
    return _resolve(name, mesh.regions, mesh.region_aliases) in mesh.regions


def has_boundary(mesh: Mesh, name: str | int) -> bool:
    return _resolve(name, mesh.boundaries, mesh.boundary_aliases) in mesh.boundaries


def is_interface(mesh: Mesh, name: str | int) -> bool:
    """Return whether the name is that of a group of faces that all lie inside the domain."""
    return _resolve(name, mesh.boundaries, mesh.boundary_aliases) in mesh.interfaces


def region_cells(mesh: Mesh, name: str | int, place: str) -> Indices:
    """Return the cells of a region. `place`, such as "case.yaml:4", starts the message if there is none."""
    if has_region(mesh, name):
        return mesh.regions[_resolve(name, mesh.regions, mesh.region_aliases)]
    cause = f'the mesh has no region "{name}"'
    if has_boundary(mesh, name) or is_interface(mesh, name):
        cause = f'"{name}" is a group of faces, and a region of cells is needed'
    raise InputError(f"{place}: {cause}.\n{_offer(name, 'regions', mesh.regions, mesh.region_aliases)}")


def boundary_group(mesh: Mesh, name: str | int, place: str) -> Indices:
    """Return the rows (cell, face) of a boundary. `place` starts the message if there is none."""
    if has_boundary(mesh, name):
        return mesh.boundaries[_resolve(name, mesh.boundaries, mesh.boundary_aliases)]
    cause = f'the mesh has no boundary "{name}"'
    if is_interface(mesh, name):
        cause = (
            f'the faces of "{name}" lie inside the domain, so they are not a boundary. '
            "The cells on their two sides are coupled without a condition"
        )
    elif has_region(mesh, name):
        cause = f'"{name}" is a region of cells, and a boundary is needed'
    offer = _offer(name, "boundaries", mesh.boundaries, mesh.boundary_aliases)
    raise InputError(f"{place}: {cause}.\n{offer}")


def _resolve(name: str | int, groups: dict[str, Indices], aliases: dict[str, str]) -> str:
    text = str(name)
    return text if text in groups else aliases.get(text, text)


def _offer(name: str | int, kind: str, groups: dict[str, Indices], aliases: dict[str, str]) -> str:
    """Return sentences that list the groups, and point at the one that was probably meant."""
    if not groups:
        return f"The mesh names no {kind}: use a condition on the coordinates, such as `x < 0`."
    numbers = {group: f" ({alias})" for alias, group in aliases.items()}
    listing = ", ".join(f'"{group}"{numbers.get(group, "")}' for group in groups)
    close = get_close_matches(str(name).lower(), [group.lower() for group in groups], n=1)
    return f"Its {kind} are {listing}." + (f" {suggestion(str(name), groups)}" if close else "")
