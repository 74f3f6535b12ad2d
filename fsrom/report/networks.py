"""The results of `train-gnn` and `predict-vv` as plain text."""

from typing import Any

from fsrom.report.text import duration, modes_text, table

FULL_ORDER = {
    "cold_solve": "a cold solve",
    "substitution": "a substitution with stored factors",
    "amortised_snapshot": "a snapshot among many",
}


def training_text(result: dict[str, Any]) -> str:
    rows = [["network", "file", "weights", "steps", "time", "training error"]]
    for name, network in result["networks"].items():
        sizes = f"{network['weights']:,}", f"{network['steps']:,}", duration(network["seconds"])
        rows.append([name, network["file"], *sizes, f"about {percent(network['running_error'])}"])
    return table(rows, left=2)


def prediction_text(result: dict[str, Any]) -> str:
    networks = result["networks"]
    first = next(iter(networks.values()))
    count, viscosity = first["test_samples"], first["coefficient"]
    samples = f"{count} test samples" if count else "the training samples, as there are no others"
    methods = {f"network {name}": network["error"] | network for name, network in networks.items()}
    accuracy = [["method", "mean", "max", "time"]] + [
        [name, percent(found["mean"]), percent(found["max"]), duration(found["seconds_per_prediction"])]
        for name, found in (methods | first["baselines"]).items()
    ]
    levels = [[viscosity, "cells", "modes", "mean", "max"]] + [
        [f"{level['value']:g}", f"{level['cells']:,}", modes_text(level["modes"])]
        + [percent(level["error"][key]) for key in ("mean", "max")]
        for level in first["levels"]
    ]
    times = [[words, duration(first["full_order_seconds"][key])] for key, words in FULL_ORDER.items()]
    parts = [
        f"{first['case']}: {first['field']} at {viscosity} = {first['target']['value']} on "
        f"{first['target']['cells']:,} cells. Relative L² errors on {samples}.\n{table(accuracy)}",
        f"The ROM of each viscous level, against its own full-order solution\n{table(levels)}",
        f"The full-order model at the target\n{table(times)}",
        "\n".join(verdict(name, network) for name, network in networks.items()),
    ]
    return "\n\n".join(parts)


def files_text(result: dict[str, Any]) -> str:
    return "\n".join(row["file"] for row in result["predictions"])


def verdict(name: str, network: dict[str, Any]) -> str:
    winners, faster = network["more_accurate"], [FULL_ORDER[key] for key in network["faster"]]
    accuracy = (
        f"A baseline wins: the network {name} has a larger mean error than {_listing(winners)}."
        if winners
        else f"The network {name} has a smaller mean error than every baseline."
    )
    return f"{accuracy} It is slower than {_listing(faster)}." if faster else accuracy


def _listing(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def percent(fraction: float) -> str:
    return f"{100 * fraction:#.3g}".rstrip(".") + " %"
