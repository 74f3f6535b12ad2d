"""Coefficients that are read from a stored field: point data of a mesh file, or the channel's flow."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsrom.errors import InputError
from fsrom.flow.settings import SETTINGS
from fsrom.parallel import Comm
from fsrom.progress import Reporter
from fsrom.store.fingerprint import fingerprint
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact, is_current
from fsrom.store.writing import write_artifact

if TYPE_CHECKING:
    from fsrom.mesh.field import NodalField

CHANNEL_FLOW = "channel-flow"
KIND = "field"


def identity_of(source: dict[str, Any], place: str) -> list[Any]:
    """Return what a stored field depends on, for a fingerprint."""
    if source["stored"] == CHANNEL_FLOW:
        return [CHANNEL_FLOW, SETTINGS]
    path = Path(str(source["stored"]))
    if not path.is_file():
        raise InputError(
            f"{place}: there is no file {path}. Check the path, which starts at the case file's folder."
        )
    if path.suffix.lower() in (".xdmf", ".xmf"):
        from fsrom.mesh.reading import mesh_files

        return [*mesh_files(path), source.get("field")]
    return [path, source.get("field")]


def load_field(
    source: dict[str, Any], place: str, folder: Path, comm: Comm, reporter: Reporter
) -> "NodalField":
    """Return a whole field on all ranks. `folder` is that of the case that asks. Collective."""
    import numpy as np

    from fsrom.mesh.field import NodalField

    for key in source.keys() - {"stored", "field"}:
        raise InputError(
            f"{place}: `{key}` does not go with `stored`. Write `{{stored: FILE, field: NAME}}`."
        )
    mark = fingerprint(identity_of(source, place))
    path = (
        _channel_flow(mark, folder, comm, reporter)
        if source["stored"] == CHANNEL_FLOW
        else Path(source["stored"])
    )
    if path.suffix == ".h5":
        return NodalField.from_tree(Artifact(path, KIND).tree())
    if "field" not in source:
        raise InputError(f"{place}: say which point data of {path.name} to take, with `field: NAME`.")
    from fsrom.mesh.reading import read_point_data

    mesh, values = read_point_data(path, str(source["field"]))
    if mesh.dim == 2 and values.shape[1] == 3 and not values[:, 2].any():
        values = values[:, :2]  # files hold plane vectors with a third entry
    return NodalField(
        mesh, mesh.blocks[0].order, np.concatenate([values[block.nodes.ravel()] for block in mesh.blocks])
    )


def _channel_flow(mark: str, folder: Path, comm: Comm, reporter: Reporter) -> Path:
    """Return the artifact of the flow, which all cases share, and compute it if need be."""
    inside_default = Path("out").resolve() in folder.resolve().parents
    shared = Path(os.environ.get("FSROM_SHARED") or (Path("out") if inside_default else folder) / "shared")
    path = shared / f"{CHANNEL_FLOW}.h5"
    with locked(shared, comm, reporter):
        if not is_current(path, KIND, mark, comm):
            from fsrom.flow.channel import channel_velocity

            reporter.notice(f"{path} is missing or out of date: solving the Navier-Stokes equations first.")
            write_artifact(path, KIND, mark, comm.on_root(lambda: channel_velocity(reporter).to_tree()), comm)
    return path
