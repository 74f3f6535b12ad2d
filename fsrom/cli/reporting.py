"""The commands that draw: the subdomains, and the report."""

import click

from fsrom.cli.options import Invocation, case_command, roms_option
from fsrom.report import text


@click.command()
@roms_option
@case_command
def repartition(call: Invocation, roms: tuple[str, ...]) -> None:
    """Find the subdomains of the ROMs, and draw them."""
    import numpy as np

    from fsrom.stages.partitions import KIND, make_partition
    from fsrom.store.reading import Artifact

    study, found = call.study, {}
    for name in study.rom_names(roms):
        if roms or study.roms[name].indicator or study.roms[name].subdomains:
            path = make_partition(study, name, announce=True)
            tree = Artifact(path, KIND).tree(skip=("layout",))
            cells = np.bincount(tree["labels"], minlength=tree["count"]).tolist()
            found[name] = {"file": str(path), "cells": cells, "labels": tree["labels"].tolist()}
    rows = [
        ["ROM", "file", "cells"],
        *([name, rom["file"], text.modes_text(rom["cells"])] for name, rom in found.items()),
    ]
    call.show(
        {"roms": found},
        lambda _: text.table(rows, left=3) if found else "No ROM of this case has subdomains.",
    )
