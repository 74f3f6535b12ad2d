"""Small meshes and cases, written as a user would write them."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner

from fsrom import load_case
from fsrom.cli.main import fsrom

ROOT = Path(__file__).parents[2]

HEAT = {
    "system": "adr",
    "mesh": {"shape": "box", "cells": [4, 4]},
    "parameters": {"k": [1, 10], "h": [0.5, 5], "source": [1, 2]},
    "coefficients": {"kappa": {"x < 0.5": "k", "default": 2}, "f": "source"},
    "boundary": {
        "xmin": "u = 1",
        "xmax": {"robin": {"h": "h"}},
        "ymin": {"neumann": "-x"},
        "default": "insulated",
    },
    "outputs": {
        "average": {"mean": "u"},
        "loss": {"integral": "h * u", "over": "xmax"},
        "probe": {"value": "q[0]", "at": [0.3, 0.6]},
    },
    "samples": {"count": 20, "train_every": 2},
    "roms": {"coarse": {"modes": 4}, "halves": {"subdomains": "x < 0.5", "modes": [3, 2]}},
}


def write_ring(path, size=1.0, across=2, around=6):
    """Write a quarter of the ring 1 < r / size < 2 for Gmsh: curved triangles inside r = 1.5, curved
    quadrilaterals outside, every other one clockwise. The side y = 0 has a number only, x = 0 no group."""
    r, angle = np.meshgrid(
        size * np.linspace(1, 2, 4 * across + 1), np.linspace(0, np.pi / 2, 2 * around + 1), indexing="ij"
    )
    number = 1 + np.arange(r.size).reshape(r.shape)
    elements = []
    for i, j in product(range(0, 4 * across, 2), range(0, 2 * around, 2)):
        patch = number[i : i + 3, j : j + 3]
        nodes = (patch.T if j % 4 else patch).ravel()
        if i < 2 * across:
            elements += [(9, 1, nodes[[0, 6, 8, 3, 7, 4]]), (9, 1, nodes[[0, 8, 2, 4, 5, 1]])]
        else:
            elements += [(10, 2, nodes[[0, 6, 8, 2, 3, 7, 5, 1, 4]])]
    for group, line in {11: number[0], 12: number[-1], 13: number[:, 0], 14: number[2 * across]}.items():
        elements += [(8, group, line[[k, k + 2, k + 1]]) for k in range(0, len(line) - 1, 2)]
    names = ['2 1 "core"', '2 2 "outer layer"', '1 11 "inner wall"', '1 12 "outer wall"', '1 14 "seam"']
    points = zip(number.flat, (r * np.cos(angle)).flat, (r * np.sin(angle)).flat, strict=True)
    sections = {
        "PhysicalNames": names,
        "Nodes": [f"{k} {x:.17g} {y:.17g} 0" for k, x, y in points],
        "Elements": [
            f"{k} {kind} 2 {group} {group} {' '.join(map(str, nodes))}"
            for k, (kind, group, nodes) in enumerate(elements, 1)
        ],
    }
    body = (
        "\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"]) for name, rows in sections.items()
    )
    Path(path).write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(body))
    return str(path)


def write_case(contents, path="case.yaml"):
    Path(path).write_text(yaml.safe_dump(contents, sort_keys=False))
    return path


def solved(contents, parameters=()):
    return load_case(contents).solve(parameters)


def command(*words, status=0):
    """Run a command in this process, which spares the start-up, and return its result."""
    result = CliRunner().invoke(fsrom, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def random_points(model, count, seed=1):
    lower, upper = np.array([*model.parameters.values()]).T
    return np.random.default_rng(seed).uniform(lower, upper, (count, len(lower)))


def code_blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```({language})\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
