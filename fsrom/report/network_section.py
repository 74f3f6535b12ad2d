"""The report's section on the graph networks of a case, beside their baselines."""

import numpy as np

from fsrom.mesh.field import NodalField
from fsrom.mesh.storage import mesh_from_tree
from fsrom.report import charts, maps
from fsrom.report.document import Block, Paragraph, Picture, Section, Table
from fsrom.report.networks import FULL_ORDER, percent
from fsrom.report.results import CaseResults, NetworkResults, Tree
from fsrom.report.text import duration, modes_text


def networks_section(case: CaseResults) -> Section:
    summaries = {name: network.summary for name, network in case.networks.items()}
    first = next(iter(case.networks.values()))
    shared = first.summary
    introduction = (
        f"A network predicts {shared['field']} at {shared['coefficient']} = {shared['target']['value']} from "
        f"the ROMs of more viscous levels. The errors in this section are relative, in L², and of "
        f"{shared['field']} alone."
    )
    blocks: list[Block] = [
        Paragraph(introduction),
        _methods(summaries),
        *_verdicts(summaries),
        Picture(
            f"{case.name}-networks", "The error of each test sample.", charts.network_errors(case.networks)
        ),
        *_fields(case.name, first),
        _levels(shared),
        Picture(
            f"{case.name}-training",
            "A running estimate of the mean error on the training samples, from the patches of each step.",
            charts.training_history(case.networks),
        ),
    ]
    return Section("Graph networks", blocks)


def _verdicts(summaries: dict[str, Tree]) -> list[Paragraph]:
    """Say who wins, once for all the networks that have the same rivals ahead of them."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, summary in summaries.items():
        ahead = (
            ", ".join(summary["more_accurate"]),
            " and for ".join(FULL_ORDER[key] for key in summary["faster"]),
        )
        groups.setdefault(ahead, []).append(name)
    paragraphs = []
    for (winners, faster), names in groups.items():
        who = f"the network{'s' * (len(names) > 1)} {', '.join(names)}"
        text = (
            f"A baseline wins against {who}. Lower in mean error: {winners}."
            if winners
            else f"No baseline has a lower mean error than {who}."
        )
        text += f" The full-order model takes less time for {faster}." * bool(faster)
        paragraphs.append(Paragraph(text, warning=bool(winners)))
    return paragraphs


def _methods(summaries: dict[str, Tree]) -> Table:
    def measured(error: Tree, seconds: float) -> list[str]:
        return [percent(error["mean"]), percent(error["max"]), duration(seconds)]

    shared = next(iter(summaries.values()))
    rows = [
        [
            f"network {name}",
            *measured(s["error"], s["seconds_per_prediction"]),
            f"{s['weights']:,}",
            f"{s['training']['steps']:,}",
            duration(s["training"]["seconds"]),
            percent(s["training_error"]["mean"]),
        ]
        for name, s in summaries.items()
    ]
    rows += [
        [f"baseline {name}", *measured(found, found["seconds_per_prediction"]), *[""] * 4]
        for name, found in shared["baselines"].items()
    ]
    rows += [
        [words, "", "", duration(shared["full_order_seconds"][key]), *[""] * 4]
        for key, words in FULL_ORDER.items()
    ]
    count = shared["test_samples"]
    caption = (
        f"Errors on {f'{count} test samples' if count else 'the training samples, as there are no others'}, "
        "and the time for one whole field in a batch. The baselines rom-… are the case's linear ROMs at the "
        "target; viscous-rom is the ROM of the nearest level; interpolation is between training snapshots. "
        "The last three rows are the full-order model."
    )
    header = ["method", "mean", "max", "time", "weights", "steps", "training time", "training error"]
    return Table(caption, header, rows)


def _levels(summary: Tree) -> Table:
    rows = [
        [f"{level['value']:g}", f"{level['cells']:,}", modes_text(level["modes"])]
        + [percent(level["error"][key]) for key in ("mean", "max")]
        for level in summary["levels"]
    ]
    caption = "The ROM of each viscous level, against its own full-order solution."
    return Table(caption, [summary["coefficient"], "cells", "modes", "mean", "max"], rows)


def _fields(case: str, network: NetworkResults) -> list[Picture]:
    """Draw the middle one of the stored test samples: a choice that does not look at the errors."""
    summary, samples, stored = network.summary, network.samples, network.fields
    assert stored is not None
    tested = np.flatnonzero(samples["test"][stored["samples"]])
    shown = tested[len(tested) // 2] if len(tested) else 0
    sample = stored["samples"][shown]

    def fields_of(level: Tree) -> dict[str, NodalField]:
        mesh = mesh_from_tree(level["mesh"])
        return {key: NodalField(mesh, stored["degree"], v[shown]) for key, v in level["values"].items()}

    methods = fields_of(stored["target"])
    full = methods.pop("full")
    names = [f"network {summary['network']}" if key == "network" else key for key in methods]
    titles = [
        f"{name}: {percent(samples['errors'][key][sample])}" for name, key in zip(names, methods, strict=True)
    ]
    differences = [
        NodalField(full.mesh, full.degree, field.values - full.values) for field in methods.values()
    ]
    levels = []
    for level, fields in zip(summary["levels"], map(fields_of, stored["levels"]), strict=True):
        where = f"{summary['coefficient']} = {level['value']:g}"
        labels = [f"{where}, {kind}" for kind in ("full order", "ROM", "difference")]
        levels += maps.comparison(labels, fields["full"], fields["rom"])

    values = zip(samples["parameter_names"], samples["parameters"][sample], strict=True)
    which = f"the {'test' if len(tested) else 'training'} sample " + ", ".join(
        f"{k}={v:.4g}" for k, v in values
    )
    symbol = maps.symbol(summary["field"], full)
    figures = {
        "predictions": (
            f"{symbol} at the target for {which}, with each method's error on it.{maps.view_note(full.mesh)}",
            maps.on_one_scale(["full order", *titles], [full, *methods.values()]),
        ),
        "differences": (
            "The differences from the full-order solution, on one scale.",
            maps.on_one_scale(titles, differences, centred=True),
        ),
        "levels": (
            "The same sample on the viscous levels. The ROM solutions are the network's inputs.",
            levels,
        ),
    }
    return [
        Picture(f"{case}-{name}", caption, maps.panel_figure(panels, columns=3, zoom=[full]))
        for name, (caption, panels) in figures.items()
    ]
