"""The pictures of subdomains, which `fsrom repartition` and the report share."""

from fsrom.mesh.model import Mesh
from fsrom.report import charts, maps
from fsrom.report.document import Picture
from fsrom.report.results import Tree


def partition_pictures(stem: str, mesh: Mesh, partitions: dict[str, Tree]) -> list[Picture]:
    """Draw the partition artifacts of some ROMs, given by name. The pictures' names start with `stem`."""
    panels = []
    for name, tree in partitions.items():
        panels.append(maps.subdomain_panel(name, mesh, tree["labels"], tree["count"], cut=False))
        if mesh.dim == 3:
            panels.append(maps.subdomain_panel(f"{name}, cut open", mesh, tree["labels"], tree["count"]))
    indicated = {name: tree for name, tree in partitions.items() if "indicator" in tree}
    indicators = [
        maps.indicator_panel(f"{name}: {charts.INDICATORS[tree['indicator_name']]}", mesh, tree["indicator"])
        for name, tree in indicated.items()
    ]
    columns = min(4, len(panels)) if mesh.dim == 3 else None
    pictures = [
        Picture(f"{stem}-subdomains", "The subdomain of each cell.", maps.panel_figure(panels, columns))
    ]
    if indicators:
        caption = "The indicator of each cell, from the training snapshots. Subdomain 0 takes the low values."
        if any(tree["indicator_name"] == "cluster" for tree in indicated.values()):
            caption += (
                " Clustering has no indicator: its picture is the POD error that it leaves in each cell."
            )
        pictures.append(Picture(f"{stem}-indicator", caption, maps.panel_figure(indicators)))
    groups = _same_sweeps(indicated)
    for names in groups:
        caption = (
            f"The sweep of {' and '.join(names)}: how well {indicated[names[0]]['sweep_modes']} modes on "
            "each of two subdomains reconstruct the training snapshots, as the low part grows."
        )
        label = f"{stem}-sweep" + f"-{names[0]}" * (len(groups) > 1)
        pictures.append(Picture(label, caption, charts.sweep([indicated[name] for name in names])))
    return pictures


def _same_sweeps(partitions: dict[str, Tree]) -> list[list[str]]:
    """Group the ROMs that one picture of the sweep serves."""
    groups: dict[bytes, list[str]] = {}
    for name, tree in partitions.items():
        if "sweeps" in tree:
            groups.setdefault(b"".join(s["both"].tobytes() for s in tree["sweeps"].values()), []).append(name)
    return list(groups.values())
