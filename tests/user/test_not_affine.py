"""Coefficients that mix parameters with space are interpolated, and every output says so."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from user.problems import command, write_case

from fsrom import load_case
from fsrom.rom.surrogate import KIND
from fsrom.store.reading import Artifact

COEFFICIENTS = {
    "moving source": {"kappa": 1, "f": "exp(-10 * ((x - a)^2 + (y - 0.5)^2))"},
    "graded conductivity": {"kappa": "exp(-3 * a * x)", "f": 1},
    "rotating wind": {"kappa": 0.2, "f": 1, "beta": ["cos(3 * a * y)", "sin(3 * a * x)"]},
}


def contents(coefficients):
    return {
        "system": "adr",
        "mesh": {"shape": "box", "cells": [3, 3]},
        "parameters": {"a": [0.2, 0.8]},
        "coefficients": coefficients,
        "boundary": {"default": "u = 0"},
        "outputs": {"probe": {"value": "u", "at": [0.4, 0.6]}},
        "samples": {"count": 6},
        "roms": {"certified": {"tolerance": 1e-4}},
    }


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_the_estimate_covers_the_error_against_the_exact_coefficient(name):
    case = load_case(contents(COEFFICIENTS[name]))
    rom, operators = case.rom(), case.operators()
    assert not rom.rigorous and not operators.exact
    for a in (0.2, 0.437, 0.8):
        full, found = case.solve([a]), rom.predict([a])
        assert (
            abs(found["probe"] - full.outputs["probe"]) <= found["probe_bound"] < 1e-3 * full.outputs["probe"]
        )
        assert np.abs(rom.reconstruct({"a": a})["u"] - full.fields["u"]).max() < 1e-3 * full.fields["u"].max()
    step = 1e-5
    slope = (rom.outputs([0.5 + step])["probe"] - rom.outputs([0.5 - step])["probe"]) / (2 * step)
    assert rom.gradient([0.5])["probe"] == pytest.approx([slope], rel=1e-5)


def test_the_online_data_do_not_grow_with_the_mesh():
    sizes = []
    for cells in (3, 12):
        changes = {"mesh": {"shape": "box", "cells": [cells, cells]}, "roms": {"two": {"modes": 2}}}
        load_case(contents(COEFFICIENTS["graded conductivity"]) | changes).rom()
        sizes.append(len(pickle.dumps(Artifact("out/case/rom-two.h5", KIND).tree("online"))))
    assert sizes[1] < 1.5 * sizes[0]


def test_a_uniform_wind_that_rotates_is_affine_and_stays_rigorous():
    case = load_case(contents({"kappa": 0.2, "mu": 1, "f": 1, "beta": ["cos(6 * a)", "sin(6 * a)"]}))
    full, found = case.solve([0.3]), case.rom().predict([0.3])
    assert case.rom().rigorous and case.operators().exact
    assert abs(found["probe"] - full.outputs["probe"]) <= found["probe_bound"] < 1e-3


def test_every_command_marks_the_estimate():
    write_case(contents(COEFFICIENTS["graded conductivity"]))
    for words in (["check"], ["build-rom"], ["evaluate"], ["predict", "--param", "a=0.3"]):
        assert "estimate" in command(*words).stdout, words
        result = json.loads(command(*words, "--json").stdout)
        assert result.get("roms", {}).get("certified", result)["rigorous"] is False, words
    command("export", "operators")
    assert json.loads(Path("out/case/export/operators/operators.json").read_text())["exact"] is False
