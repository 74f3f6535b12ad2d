"""`fsrom init` writes a case that works as it stands."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from user.problems import command, write_ring

from fsrom import load_case


def checked(*words):
    return json.loads(command("check", "--json", *words).stdout)


@pytest.mark.parametrize("system", ["adr", "elasticity", "maxwell"])
def test_each_template_passes_check_and_its_schema(system):
    command("init", "--system", system)
    text = Path("case.yaml").read_text()
    schema = json.loads(Path(re.search(r"\$schema=(.*)", text)[1]).read_text())
    # PyYAML follows YAML 1.1, to which 1e-4 is text. Editors follow 1.2.
    jsonschema.validate(
        yaml.safe_load(re.sub(r"\b(\d+)e(-?)", lambda m: f"{m[1]}.0e{m[2] or '+'}", text)), schema
    )
    assert checked("--set", "degree=1")["rigorous"]


@pytest.mark.parametrize("system", ["adr", "elasticity"])
def test_the_groups_of_a_mesh_are_filled_in(system):
    command(
        "init", "parts/ring.yaml", "--system", system, "--mesh", write_ring("my ring.msh", across=1, around=3)
    )
    path = Path("parts/ring.yaml")
    case = yaml.safe_load(path.read_text())
    assert case["mesh"]["file"] == "../my ring.msh"
    assert list(next(iter(case["coefficients"].values()))) == ["core", "outer layer"]
    faces = {boundary["name"]: boundary["faces"] for boundary in checked("--case", path)["boundaries"]}
    assert faces == {"inner wall": 3, "outer wall": 3, "13": 2, "default": 2}

    path.write_text(re.sub(r"^  # (?=\w+: )", "  ", path.read_text(), flags=re.MULTILINE))
    case = load_case(path)
    assert np.isfinite(case.solve(case.training_samples[0]).outputs["average"])


def test_awkward_names_and_overlapping_groups():
    text = Path(write_ring("ring.msh", across=1, around=3)).read_text()
    for old, new in {
        "core": "no",
        "outer layer": "a: b # c",
        "inner wall": "x < 0",
        "outer wall": "1e3",
    }.items():
        text = text.replace(old, new)
    copies = [
        f"{900 + k} 8 2 15 15 {nodes}\n" for k, nodes in enumerate(re.findall(r" 8 2 13 13 (.*)", text))
    ]
    text = re.sub(r"\$Elements\n(\d+)\n", lambda m: f"$Elements\n{int(m[1]) + 2}\n{''.join(copies)}", text)
    Path("ring.msh").write_text(text)
    command("init", "--mesh", "ring.msh", "--no-schema")
    assert [boundary["faces"] for boundary in checked()["boundaries"]] == [3, 3, 2, 2]
    assert sorted(path.name for path in Path().iterdir()) == ["case.yaml", "ring.msh"]


@pytest.mark.parametrize("name, words", [("case.yaml", []), ("bracket.msh", ["--example", "bracket"])])
def test_no_file_is_replaced(name, words):
    Path(name).write_text("mine")
    assert f"{name} exists" in command("init", *words, status=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "words, phrase",
    [
        (["--system", "elastic"], "Did you mean `elasticity`"),
        (["--mesh", "absent.msh"], "absent.msh"),
        (["--system", "maxwell", "--mesh", "ring.msh"], "needs a 3-D mesh"),
        (["--example", "heatsink"], "Did you mean `heat-sink`"),
        (["--example", "bracket", "--mesh", "ring.msh"], "no --mesh"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(words, phrase):
    write_ring("ring.msh")
    assert phrase in command("init", *words, status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["ring.msh"]
