"""The report's charts: errors by sample and by modes, greedy searches, sweeps, and the networks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fsrom.report.canvas import as_png, colour, grid, label_decades, legend, logarithmic, positive, short
from fsrom.report.results import NetworkResults, RomResults, Tree

INK = "#1c2530"
NORMS = {"l2": "L² norm", "r": "R-norm", "energy": "energy norm"}
BOUNDS_IN = {"l2": ("sharp", "l2"), "r": ("r",), "energy": ("energy_r", "energy_l2")}  # the tightest first
INDICATORS = {"variance": "variance", "grassmannian": "Grassmannian", "cluster": "POD error"}
_BOUND_COLOUR = {"sharp": 2, "l2": 1, "energy_l2": 1, "r": 0, "energy_r": 0}
_BOUND_SOURCE = ("from the residual's R-norm", "from the residual's L² norm", "sharp")


@as_png
def errors_by_sample(roms: Sequence[RomResults], word: str, parameters: Sequence[str]) -> Figure:
    """Draw a row for each ROM and a column for each norm. `word` is `bound` or `estimate`.

    Samples are placed by their parameter if there is just one. Otherwise their order means nothing, and
    sorting them by error lets the eye follow the gap to the bounds.
    """
    norms, by_parameter = _norms([rom.samples for rom in roms]), len(parameters) == 1
    figure, axes = grid(len(roms), len(norms), 1.2 + 1.5 * len(roms), sharex=True, sharey="row")
    errors, bounds = {}, {}
    for rom, row in zip(roms, axes, strict=True):
        samples, test = rom.samples, rom.samples["test"]
        for norm, place in zip(norms, row, strict=True):
            if norm not in samples["errors"]:
                continue
            values = samples["errors"][norm]
            x = samples["parameters"][:, 0] if by_parameter else np.argsort(np.argsort(values))
            order = np.argsort(x)
            for name in (name for name in BOUNDS_IN[norm] if name in samples["bounds"]):
                kind, bound = _BOUND_COLOUR[name], positive(samples["bounds"][name])
                (line,) = place.plot(x[order], bound[order], ".-", color=colour(kind), lw=0.7, ms=2)
                bounds[f"{word}, {_BOUND_SOURCE[kind]}"] = line
            for label, chosen, fill in (("test", test, INK), ("training", ~test, "white")):
                (dots,) = place.plot(
                    x[chosen], positive(values[chosen]), "o", c=INK, mfc=fill, ms=2.6, mew=0.6
                )
                errors[f"error, {label} sample"] = dots
        logarithmic(row[0])
        # A ROM may hold its training samples to rounding, which would squeeze all else into a line.
        if 0 < (least := samples["errors"]["l2"].min(where=test, initial=np.inf)) < np.inf:
            row[0].set_ylim(bottom=max(row[0].get_ylim()[0], least / 30))
            label_decades(row[0].yaxis)
        row[0].set_ylabel(short(rom.name, 16), fontweight="bold")
    for norm, top, bottom in zip(norms, axes[0], axes[-1], strict=True):
        top.set_title(NORMS[norm])
        bottom.set_xlabel(short(parameters[0], 30) if by_parameter else "samples, sorted by error")
        bottom.xaxis.set_major_locator(MaxNLocator(5, integer=not by_parameter))
    if by_parameter and 0 < 50 * x.min() < x.max():
        axes[0, 0].set_xscale("log")
        label_decades(axes[0, 0].xaxis)
    legend(figure, errors | bounds, columns=3)
    return figure


@as_png
def errors_by_modes(roms: Sequence[RomResults], word: str) -> Figure:
    """Draw each ROM's mean test error in each norm, and the tightest of its bounds."""
    norms = _norms([rom.decay for rom in roms])
    figure, (axes,) = grid(1, len(norms), 3.9 + 0.2 * (len(roms) // 4), sharey=True)
    for norm, place in zip(norms, axes, strict=True):
        for k, rom in enumerate(roms):
            modes, errors, bounds = (rom.decay[key] for key in ("modes", "errors", "bounds"))
            if norm in errors:
                place.plot(modes, positive(errors[norm]), lw=1.2, **_marked(k))
            if known := [bounds[name] for name in BOUNDS_IN[norm] if name in bounds]:
                place.plot(modes, positive(np.array(known, float).min(axis=0)), "--", color=colour(k), lw=0.9)
        place.set(title=NORMS[norm], xlabel="modes on each subdomain")
        place.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    logarithmic(axes[0])
    axes[0].set_ylabel("mean relative error")
    entries = [(rom.name, Line2D([], [], **_marked(k))) for k, rom in enumerate(roms)]
    legend(figure, [*entries, (f"tightest {word}", Line2D([], [], color=INK, ls="--", lw=0.9))])
    return figure


@as_png
def greedy_history(roms: Sequence[RomResults], word: str) -> Figure:
    figure, (axes,) = grid(1, 2, 3.3, sharey=True)
    entries = []
    for k, rom in enumerate(roms):
        history = np.array(rom.history)
        for place, steps in zip(axes, history.T[:2], strict=True):
            (line,) = place.plot(steps, positive(history[:, 2]), "o-", color=colour(k))
            place.axhline(rom.summary["greedy"]["tolerance"], color=INK, ls=":", lw=1)
        entries.append((rom.name, line))
    for place, label in zip(axes, ("full-order solves", "modes in all"), strict=True):
        place.set_xlabel(label)
        place.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    logarithmic(axes[0])
    axes[0].set_ylabel(f"largest {word} on the candidates")
    legend(figure, [*entries, ("tolerance", Line2D([], [], color=INK, ls=":", lw=1))])
    return figure


@as_png
def sweep(partitions: Sequence[Tree]) -> Figure:
    """Draw, for each indicator, the reconstruction errors against the share of cells in the low part.

    The partitions have the same sweeps, and differ in the shares that they chose.
    """
    partition = partitions[0]
    figure, (axes,) = grid(1, len(partition["sweeps"]), 3.4, sharey=True)
    parts = {"low": ("low part", colour(0)), "high": ("high part", colour(1)), "both": ("whole domain", INK)}
    entries = {}
    for (kind, errors), place in zip(partition["sweeps"].items(), axes, strict=True):
        for key, (label, paint) in parts.items():
            (entries[label],) = place.plot(errors["fractions"], positive(errors[key]), color=paint)
        for fraction in (
            f for tree in partitions if tree["indicator_name"] == kind for f in tree["fractions"]
        ):
            entries["chosen share"] = place.axvline(fraction, color=INK, ls=":", lw=1)
        place.set(
            title=f"{INDICATORS[kind]} indicator", xlabel="share of the cells in the low part", xlim=(0, 1)
        )
        place.xaxis.set_major_formatter(PercentFormatter(1))
    logarithmic(axes[0])
    axes[0].set_ylabel(f"relative error with {partition['sweep_modes']} modes")
    legend(figure, entries)
    return figure


@as_png
def network_errors(networks: dict[str, NetworkResults]) -> Figure:
    """Draw the errors on the test samples: of the networks on the left, of their baselines on the right."""
    samples = next(iter(networks.values())).samples
    numbers = np.flatnonzero(samples["test"]) if samples["test"].any() else np.arange(len(samples["test"]))
    groups = {
        "networks": {name: network.samples["errors"]["network"] for name, network in networks.items()},
        "baselines": {name: errors for name, errors in samples["errors"].items() if name != "network"},
    }
    figure, (axes,) = grid(1, 2, 4.2, sharey=True)
    for (title, methods), place in zip(groups.items(), axes, strict=True):
        lines = [place.plot(numbers, positive(e[numbers]), ".-", lw=1, ms=3)[0] for e in methods.values()]
        labels = [" " + short(name, 20) for name in methods]
        place.legend(lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
        place.set(title=title, xlabel="test sample")
        place.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    logarithmic(axes[0])
    axes[0].set_ylabel("relative L² error")
    return figure


@as_png
def training_history(networks: dict[str, NetworkResults]) -> Figure:
    figure, ((axes,),) = grid(1, 1, 3.3)
    lines = {
        name: axes.plot(1 + np.arange(len(network.history)), positive(network.history), lw=1.2)[0]
        for name, network in networks.items()
    }
    logarithmic(axes)
    axes.set(xlabel="step", ylabel="training error, estimated")
    legend(figure, lines, columns=6)
    return figure


def _marked(number: int) -> dict[str, Any]:
    """Hollow markers of different shapes keep curves apart that coincide."""
    return {"color": colour(number), "marker": "osD^vx+"[number % 7], "mfc": "none", "mew": 0.8, "ms": 4.5}


def _norms(trees: Sequence[Tree]) -> list[str]:
    return [norm for norm in NORMS if any(norm in tree["errors"] for tree in trees)]
