"""The commands of the graph networks: `train-gnn` and `predict-vv`."""

from typing import Any

import click

from fsrom.cli.launch import require
from fsrom.cli.options import Invocation, param_option, stage_command
from fsrom.cli.predicting import read_points, table_option
from fsrom.report import networks as text

networks_option = click.option(
    "--network", "networks", multiple=True, metavar="NAME", help="Only this network. May be repeated."
)


@click.command("train-gnn")
@networks_option
@stage_command
def train_gnn(call: Invocation, networks: tuple[str, ...]) -> None:
    """Train the graph networks of a vanishing-viscosity case."""
    from fsrom.stages.viscosity_training import KIND, make_network
    from fsrom.store.reading import Artifact

    paths = {name: make_network(call.study, name, announce=True) for name in chosen_networks(call, networks)}
    found = {name: Artifact(path, KIND).tree("summary") | {"file": str(path)} for name, path in paths.items()}
    call.show({"networks": found}, text.training_text)


@click.command("predict-vv")
@networks_option
@param_option
@table_option
@stage_command
def predict_vv(
    call: Invocation, networks: tuple[str, ...], assignments: tuple[str, ...], table: str | None
) -> None:
    """Predict the vanishing-viscosity solution with a graph network.

    Without parameters, compare the networks with the baselines on the case's samples. With --param or
    --params, write the predicted fields for ParaView; this solves nothing on the fine mesh.
    """
    from fsrom.stages.viscosity_prediction import export_predictions

    study, names = call.study, chosen_networks(call, networks)
    if not assignments and table is None:
        found = predictions(call, names)
        call.show(found[names[0]] | {"networks": found}, text.prediction_text)
        return
    space = study.parameters
    points = call.comm.on_root(lambda: space.points(read_points(call, space.ranges, assignments, table)))
    if not networks and len(names) > 1:
        call.reporter.notice(f"No --network is given: using {names[0]}.")
    rows = [row for name in names[: len(networks) or 1] for row in export_predictions(study, name, points)]
    call.show({"predictions": rows}, text.files_text)


def chosen_networks(call: Invocation, wanted: tuple[str, ...]) -> list[str]:
    """Return the names of the networks to work on, or fail before any long work."""
    from fsrom.stages.viscosity import network_names

    names = network_names(call.study, wanted)
    require("gnn", "torch")
    return names


def predictions(call: Invocation, names: list[str]) -> dict[str, Any]:
    from fsrom.stages.viscosity_prediction import KIND, make_prediction
    from fsrom.store.reading import Artifact

    paths = {name: make_prediction(call.study, name, announce=True) for name in names}
    return {name: Artifact(path, KIND).tree("summary") for name, path in paths.items()}
