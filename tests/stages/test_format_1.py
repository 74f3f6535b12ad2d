"""Artifacts of format 1 open, whole, and mean what they meant when they were written."""

import json
from pathlib import Path

import numpy as np
import pytest

from fsrom import load_case, load_rom
from fsrom.mesh.field import NodalField
from fsrom.rom.stored import Layout
from fsrom.store.reading import Artifact

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FILES = {
    "snapshots": ("snapshots", {"parameters", "values", "residuals", "layout"}),
    "partition-pod": ("partition", {"labels", "indicator", "sweeps", "layout"}),
    "rom-pod": ("reduced-model", {"summary", "online", "basis", "layout"}),
    "rom-greedy": ("reduced-model", {"summary", "online", "basis", "greedy"}),
    "evaluation-pod": ("evaluation", {"summary", "samples", "decay"}),
    "network-default": ("network", {"summary", "network"}),
    "checkpoint": ("training-checkpoint", {"weights", "errors"}),
    "prediction-default": ("prediction", {"summary", "samples", "fields"}),
    "field": ("field", {"mesh", "degree", "values"}),
}


def tree(name):
    return Artifact(FOLDER / f"{name}.h5", FILES[name][0]).tree()


@pytest.mark.parametrize("name", FILES)
def test_each_kind_opens_whole(name):
    assert FILES[name][1] <= tree(name).keys()


@pytest.mark.parametrize("name", ["pod", "greedy"])
def test_a_rom_predicts_the_same_and_bounds_its_error(name):
    rom, snapshots = load_rom(FOLDER / f"rom-{name}.h5"), tree("snapshots")
    assert rom.predict([1.3, 2.0]) == pytest.approx(EXPECTED[name], rel=1e-8)
    slope = (rom.outputs([1.3001, 2.0])["total"] - rom.outputs([1.2999, 2.0])["total"]) / 2e-4
    assert rom.gradient([1.3, 2.0])["total"][0] == pytest.approx(slope, rel=1e-6)

    full = Layout.from_tree(snapshots["layout"]).fields_of(snapshots["values"].T)
    found = rom.reconstruct(rom.solve(snapshots["parameters"]))
    predicted = rom.predict(snapshots["parameters"])
    # On equal bilinear cells, the mean of the nodal values is the integral.
    np.testing.assert_allclose(found["u"].mean(axis=1), predicted["total"], rtol=1e-12)
    totals = full["u"].mean(axis=1)
    assert (np.abs(predicted["total"] - totals) <= predicted["total_bound"]).all()


def test_a_stored_field_still_serves_as_a_coefficient():
    assert NodalField.from_tree(tree("field")).degree == 2
    overrides = [f"coefficients.position={{stored: {FOLDER / 'field.h5'}}}", "coefficients.f=position[1]"]
    stored, plain = (
        load_case(FOLDER / "case.yaml", changes).solve([1.3, 2.0]) for changes in (overrides, [])
    )
    assert stored.outputs == pytest.approx(plain.outputs, rel=1e-10)


@pytest.mark.gnn
def test_a_network_predicts_the_same():
    from fsrom.gnn.trained import TrainedNetwork

    network = TrainedNetwork.from_tree(tree("network-default")["network"])
    found = network.predict(np.linspace(0, 1, 32).reshape(1, 1, 32, 1)).ravel()[:4]
    np.testing.assert_allclose(found, EXPECTED["network"], rtol=1e-4)
