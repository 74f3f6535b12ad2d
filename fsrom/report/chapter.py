"""The report's chapter on one case."""

import math

from fsrom.report import charts, maps
from fsrom.report.document import Block, Paragraph, Picture, Section, Table
from fsrom.report.network_section import networks_section
from fsrom.report.partitions import partition_pictures
from fsrom.report.results import CaseResults, RomResults
from fsrom.report.text import duration, modes_text, rounded

MOST_FIELDS = 6


def scientific(value: float | None) -> str:
    return "–" if value is None or math.isnan(value) else "∞" if math.isinf(value) else f"{value:.1e}"


def case_chapter(case: CaseResults) -> Section:
    roms, word = list(case.roms.values()), case.certificate
    size = (
        f"{case.mesh.cell_count:,} cells in {case.mesh.dim}-D, degree {case.degree}, {case.dofs:,} unknowns."
    )
    blocks: list[Block] = [Paragraph(f"{case.description.rstrip('.')}. {size}" if case.description else size)]
    if word == "estimate":
        text = "This case has error estimates, not proved bounds: the true error may exceed them."
        blocks.append(Paragraph(f"{text} The command “fsrom check” says why.", warning=True))
    blocks += [*_accuracy(case), _speed(case), Section("Fields", [_fields(case)])]
    if partitions := {rom.name: rom.partition for rom in roms if rom.partition is not None}:
        blocks.append(Section("Subdomains", partition_pictures(case.name, case.mesh, partitions)))
    caption = (
        f"Errors and {word}s, both relative to the norm of the full-order solution. "
        "Infinite values are not drawn, nor those far below every test error."
    )
    by_sample = Picture(f"{case.name}-samples", caption, charts.errors_by_sample(roms, word, case.parameters))
    blocks.append(Section(f"Errors and {word}s of each sample", [by_sample, _effectivities(case)]))
    if convergence := _convergence(case):
        blocks.append(Section("Convergence", convergence))
    if case.networks:
        blocks.append(networks_section(case))
    return Section(case.name, blocks)


def _accuracy(case: CaseResults) -> list[Block]:
    summaries, word = {name: rom.summary for name, rom in case.roms.items()}, case.certificate
    norms = [norm for norm in ("r", "energy") if any(norm in s["errors"] for s in summaries.values())]
    fields = list(case.example.fields)
    header = ["ROM", "modes", "test samples", "L² mean", "L² max", f"{word} max"]
    header += [*(charts.NORMS[norm] for norm in norms), *(f"{field} alone" for field in fields)]
    rows, outputs = [], []
    for name, s in summaries.items():
        errors = [s["error"]["mean"], s["error"]["max"], s["bound"]["max"]]
        errors += [s["errors"].get(norm, {}).get("mean") for norm in norms]
        errors += [s["field_errors"][field]["mean"] for field in fields]
        rows.append([name, modes_text(s["modes"]), str(s["test_samples"]), *map(scientific, errors)])
        outputs += [
            [name, output, scientific(error["max"]), scientific(error["bound"])]
            for output, error in s["output_errors"].items()
        ]
    caption = (
        "Relative errors against the full-order solutions of the test samples; means unless marked. "
        f"The {word} is the online one on the L² error, which does not know that solution; ∞ says nothing."
    )
    blocks: list[Block] = [Table(caption, header, rows)]
    if untested := [name for name, s in summaries.items() if not s["test_samples"]]:
        text = f"No sample is left to test {', '.join(untested)}: the errors are those on training samples."
        blocks.append(Paragraph(text, warning=True))
    if outputs:
        caption = f"The largest absolute error of each output, and its largest {word}."
        blocks.append(Table(caption, ["ROM", "output", "error", word], outputs, left=2))
    return blocks


def _speed(case: CaseResults) -> Table:
    rows = [
        [
            name,
            duration(rom.summary["online_seconds"]),
            duration(rom.summary["online_seconds_with_bound"]),
            *(f"{rounded(rom.summary['speedup'][key])}×" for key in ("cold_solve", "amortised_snapshot")),
        ]
        for name, rom in case.roms.items()
    ]
    caption = (
        "Median times of one query, and the speed-up of its solve. A cold full-order solve, with assembly "
        f"and factorisation, took {duration(case.seconds['cold_solve'])} on {case.ranks} "
        f"rank{'s' * (case.ranks > 1)}. The snapshots share a factorisation, and took "
        f"{duration(case.seconds['amortised_snapshot'])} each."
    )
    return Table(caption, ["ROM", "solve", f"with {case.certificate}", "vs cold solve", "vs snapshot"], rows)


def _fields(case: CaseResults) -> Picture:
    example, panels = case.example, []
    for name, (full, reduced) in list(example.fields.items())[:MOST_FIELDS]:
        label = maps.symbol(name, full)
        titles = f"{label}, full order", f"{label}, {example.rom}", f"{label}, difference"
        panels += maps.comparison(titles, full, reduced)
    caption = f"The sample on which {example.rom} does worst" + f": {example.parameters}" * bool(
        example.parameters
    )
    caption += "." + maps.view_note(case.mesh)
    if len(example.fields) > MOST_FIELDS:
        caption += f" These are the first {MOST_FIELDS} of {len(example.fields)} fields."
    return Picture(
        f"{case.name}-fields",
        caption,
        maps.panel_figure(panels, columns=3, zoom=[panel.field for panel in panels[::3]]),
    )


def _effectivities(case: CaseResults) -> Table:
    found = {name: rom.summary["effectivity"] for name, rom in case.roms.items()}
    bounds = [b for names in charts.BOUNDS_IN.values() for b in names if any(b in e for e in found.values())]

    def cell(values: dict[str, float | None]) -> str:
        least, median = values.get("min"), values.get("median")
        return "–" if median is None else f"{rounded(median)} ({rounded(least)})"

    caption = (
        f"Effectivity, {case.certificate} over error, on the test samples: median (least). Errors near the "
        "snapshots' own tolerance are left out. sharp and l2 are for the L² norm, r for the R-norm, and "
        "energy_r and energy_l2 for the energy norm."
    )
    rows = [[name, *(cell(values.get(bound, {})) for bound in bounds)] for name, values in found.items()]
    return Table(caption, ["ROM", *bounds], rows)


def _convergence(case: CaseResults) -> list[Block]:
    blocks: list[Block] = []
    word = case.certificate
    if roms := [rom for rom in case.roms.values() if len(rom.decay["modes"])]:
        caption = f"Means over the test samples of the relative errors (solid) and {word}s (dashed)."
        blocks.append(Picture(f"{case.name}-convergence", caption, charts.errors_by_modes(roms, word)))
    if roms := [rom for rom in case.roms.values() if rom.history is not None]:
        caption = " ".join(_search(rom, word) for rom in roms)
        blocks.append(Picture(f"{case.name}-greedy", caption, charts.greedy_history(roms, word)))
    return blocks


def _search(rom: RomResults, word: str) -> str:
    greedy = rom.summary["greedy"]
    verdict = "missed" if greedy["obstacle"] else "met"
    return (
        f"The greedy search of {rom.name} {verdict} its tolerance {greedy['tolerance']:g}: after "
        f"{greedy['solves']} solves, the largest {word} on {greedy['checked']:,} candidates is "
        f"{scientific(greedy['reached'])}{'; ' * bool(greedy['obstacle'])}{greedy['obstacle']}."
    )
