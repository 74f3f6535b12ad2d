"""The report's chapter that sets our measurements beside the paper's tables."""

from collections.abc import Iterator

import numpy as np

from fsrom.report import printed
from fsrom.report.document import Block, Paragraph, Section, Table
from fsrom.report.networks import percent
from fsrom.report.results import CaseResults, NetworkResults
from fsrom.report.text import duration, modes_text, rounded

PAPERS_NETWORK = "O1-two"  # of the case vv-paper
PAPERS_ROM = "quarters"


def paper_chapter(cases: dict[str, CaseResults]) -> Section:
    """Return the tables for which `cases`, by their built-in names, have results."""
    introduction = (
        f"Columns marked “paper” are quoted from {printed.CITATION}. Its times come from another machine, "
        "with four cores and a GPU, so they show the order of magnitude only. Our full-order time is one "
        "cold solve: assembly, factorisation and substitution. A ROM's time is that of its reduced solve, "
        "and every speed-up is against the cold solve."
    )
    blocks: list[Block] = [Paragraph(introduction)]
    for title, timings in printed.TIMINGS.items():
        if present := {name: timing for name, timing in timings.items() if name in cases}:
            blocks.append(Section(title, list(_timings(present, cases))))
    variants = cases["vv-paper"].networks if "vv-paper" in cases else {}
    networks = {f"vv-paper {name}": found for name, found in variants.items() if name == PAPERS_NETWORK}
    networks |= {f"vv {name}": found for name, found in cases["vv"].networks.items()} if "vv" in cases else {}
    if networks:
        levels = [_levels(cases["vv-paper"])] if variants and PAPERS_ROM in cases["vv-paper"].roms else []
        blocks.append(Section("Table 4, the network", [_layers(networks)]))
        blocks.append(Section("Table 5, vanishing viscosity", [*levels, _predictions(networks)]))
    if "ms2" in cases:
        blocks.append(Section("The subdomains of ms2", [_halves(cases["ms2"])]))
    return Section("Beside the paper", blocks)


def _paired(caption: str, labels: list[str], quantities: list[str], rows: list[list[str]]) -> Table:
    """Return a table that has, after its labels, the paper's value and ours for each quantity."""
    header = labels + [f"{quantity}, {source}" for quantity in quantities for source in ("paper", "fsrom")]
    return Table(caption, header, rows, len(labels), range(len(labels), len(header), 2))


def _rom_cells(theirs: printed.Rom, ours: dict) -> list[str]:
    return [
        *(modes_text(theirs.modes), modes_text(ours["modes"])),
        *(duration(theirs.seconds), duration(ours["online_seconds"])),
        *(f"{theirs.speedup:,}", rounded(ours["speedup"]["cold_solve"])),
    ]


def _timings(timings: dict[str, printed.Timing], cases: dict[str, CaseResults]) -> Iterator[Block]:
    rows, misprints = [], []
    for name, theirs in timings.items():
        case = cases[name]
        times = duration(theirs.seconds), duration(case.seconds["cold_solve"])
        rows.append([name, "full order", f"{theirs.dofs:,}", f"{case.dofs:,}", *times, "", ""])
        for label, rom in theirs.roms.items():
            if label in case.roms:
                rows.append([name, label, *_rom_cells(rom, case.roms[label].summary)])
            if not np.isclose(theirs.seconds / rom.seconds, rom.speedup, rtol=0.01):
                misprints.append(f"{theirs.seconds / rom.seconds:,.0f} where it prints {rom.speedup:,}")
    caption = "Times of the full-order model, of one ROM for the whole domain, and of one on four subdomains."
    caption += f" The paper's own times give a speed-up of {', and '.join(misprints)}." * bool(misprints)
    yield _paired(caption, ["case", "model"], ["unknowns", "time", "speed-up"], rows)


def _layers(networks: dict[str, NetworkResults]) -> Table:
    def column(settings: dict) -> list[str]:
        sizes = (settings.get(key, []) for key in ("widths", "node_widths", "filters"))
        return [
            *(", ".join(map(str, s)) or "none" for s in sizes),
            settings["activation"],
            f"{settings['weights']:,}",
        ]

    labels = [
        "widths: NNConv, then each SAGEConv",
        "dense layers",
        "hidden units of the filters",
        "activation",
        "weights",
    ]
    columns = [column(found.settings | {"weights": found.summary["weights"]}) for found in networks.values()]
    rows = list(zip(labels, column(printed.NETWORK), *columns, strict=True))
    caption = "The layers before the last NNConv. The paper's weights are counted from its layers."
    return Table(caption, ["", "paper", *(f"fsrom, {name}" for name in networks)], rows, quoted=[1])


def _levels(case: CaseResults) -> Table:
    summary = next(iter(case.networks.values())).summary
    ours = {
        level["value"]: (level, found["full_order_seconds"], next(iter(found["roms"].values())))
        for level, found in zip(summary["levels"], case.levels, strict=True)
    }
    target = summary["target"] | {"error": summary["baselines"][f"rom-{PAPERS_ROM}"]}
    ours[target["value"]] = target, case.seconds, case.roms[PAPERS_ROM].summary
    rows = []
    for theirs in (level for level in printed.LEVELS if level.viscosity in ours):
        (level, seconds, rom), kappa = ours[theirs.viscosity], f"{theirs.viscosity:g}"
        times = duration(theirs.seconds), duration(seconds["cold_solve"])
        rows.append([kappa, "full order", f"{theirs.nodes:,}", f"{level['nodes']:,}", *times, *[""] * 4])
        errors = percent(theirs.error), percent(level["error"]["mean"])
        rows.append([kappa, PAPERS_ROM, *_rom_cells(theirs.rom, rom), *errors])
    caption = (
        "The linear ROMs of the three viscosities. Our errors are those of u on the test samples. The "
        "full-order sizes count u alone, as the paper's do: the systems have three times as many unknowns. "
        "The paper's coarse mesh has 4,864 cells, where a caption of it says 4,868."
    )
    return _paired(caption, ["κ", "model"], ["unknowns", "time", "speed-up", "mean error"], rows)


def _predictions(networks: dict[str, NetworkResults]) -> Table:
    columns = {
        "": ["training time", "one prediction alone", "100 predictions in batches", "speed-up", "mean error"],
        "paper": [
            f"≤ {printed.TRAINING_MINUTES} min",
            duration(printed.SINGLE_FORWARD_SECONDS),
            duration(printed.HUNDRED_PREDICTIONS_SECONDS),
            str(printed.NETWORK_SPEEDUP),
            percent(printed.NETWORK_ERROR),
        ],
    }
    for name, found in networks.items():
        summary, seconds = found.summary, found.summary["seconds_per_prediction"]
        columns[f"fsrom, {name}"] = [
            f"{rounded(summary['training']['seconds'] / 60)} min",
            "not measured",
            duration(100 * seconds),
            rounded(summary["full_order_seconds"]["cold_solve"] / seconds),
            percent(summary["error"]["mean"]),
        ]
    caption = (
        "The networks. vv-paper has the paper's layers and inputs; vv has our own. The chapters on these "
        "cases give the training budgets, and the baselines that a network has to beat."
    )
    return Table(caption, list(columns), list(zip(*columns.values(), strict=True)), quoted=[1])


def _halves(case: CaseResults) -> Table:
    left, rows = case.mesh.centres()[:, 0] < 0, []
    for name, rom in case.roms.items():
        if rom.partition is not None and rom.partition["count"] == 2 and "indicator" in rom.partition:
            kind, agreement = rom.partition["indicator_name"], np.mean((rom.partition["labels"] == 0) == left)
            theirs = "" if kind == "cluster" else percent(1.0)
            rows.append([name, kind, theirs, percent(max(agreement, 1 - agreement))])
    caption = (
        "The share of the cells on their own side of x = 0, where the materials change. The paper reports an "
        "exact split: by the Grassmannian indicator in its text, and by the variance in a caption. "
        "Clustering is not in the paper."
    )
    return _paired(caption, ["ROM", "method"], ["share"], rows)
