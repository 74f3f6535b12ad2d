"""The pictures of subdomains, which `fsrom repartition` and the report share."""

from fsrom.mesh.model import Mesh
from fsrom.report import charts, maps
from fsrom.report.document import Picture
from fsrom.report.results import Tree


def partition_pictures(stem: str, mesh: Mesh, partitions: dict[str, Tree]) -> list[Picture]:
    """Draw the partition artifacts of some ROMs, given by name. The pictures' names start with `stem`."""
    panels = []
    for name, tree in partitions.items():
        title = f"{name}: {tree['count']} subdomain{'s' * (tree['count'] > 1)}"
        if mesh.dim == 3 and len(partitions) == 1:
            panels.append(maps.subdomain_panel(title, mesh, tree["labels"], tree["count"], cut=False))
        panels.append(maps.subdomain_panel(title, mesh, tree["labels"], tree["count"]))
    indicated = {name: tree for name, tree in partitions.items() if "indicator" in tree}
    indicators = [
        maps.indicator_panel(f"{name}: {charts.INDICATORS[tree['indicator_name']]}", mesh, tree["indicator"])
        for name, tree in indicated.items()
    ]
    cut = " A quarter of the body is cut away." * (mesh.dim == 3)
    pictures = [Picture(f"{stem}-subdomains", f"The subdomain of each cell.{cut}", maps.panel_figure(panels))]
    if indicators:
        caption = "The indicator of each cell, from the training snapshots. Subdomain 0 takes the low values."
        if any(tree["indicator_name"] == "cluster" for tree in indicated.values()):
            caption += (
                " Clustering has no indicator: its picture is the POD error that it leaves in each cell."
            )
        pictures.append(Picture(f"{stem}-indicator", caption, maps.panel_figure(indicators)))
    for name, tree in indicated.items():
        if "sweeps" in tree:
            caption = (
                f"The sweep of {name}: how well {tree['sweep_modes']} modes on each of two subdomains "
                "reconstruct the training snapshots, as the low part grows."
            )
            label = f"{stem}-sweep" + f"-{name}" * (len(partitions) > 1)
            pictures.append(Picture(label, caption, charts.sweep(tree)))
    return pictures
