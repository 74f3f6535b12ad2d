"""Case files as people write them give the case that they meant."""

import json
import pickle
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from fsrom.case.document import read_document
from fsrom.case.reading import builtin_cases, builtin_systems, case_from_mapping, load_case_file
from fsrom.case.schema import json_schema
from fsrom.errors import InputError

BEAM = """\
description: Wärme
system:
  fields: {q: d, u: 1}
  equations:
    - q / kappa + grad(u) = 0
    - div(q) = f
  conditions:
    cold: u = 0
    both:
      - u = 0
      - q[0] = 0
mesh: {shape: box, lower: [-1, 0], cells: [4, 4]}
parameters:
  k: [1e-3, 1.0e10]
coefficients:
  kappa: {steel: k, default: 1}
  f: -2
boundary:
  xmin:
    - u = 0
    - u = x - 1
  default: cold
samples: {count: 10, seed: 3}
roms:
  global: {modes: 3}
"""


@pytest.fixture
def load(tmp_path):
    def load(text=BEAM, *overrides, name="beam.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return load_case_file(path, overrides)

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(BEAM, name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]],
        ("# Теплопроводность\n" + BEAM.replace("Wärme", '"W\\xe4rme"'), "cp1251"),
        (BEAM.replace("\n", "\r\n"), "utf-8"),
        (BEAM.replace("\n", "\r"), "utf-8"),
        (BEAM.replace(" ", "\u00a0"), "utf-8"),
        (BEAM.replace("-1", "−1").replace("-2", "–2").replace("e-3", "e−3").replace("x -", "x −"), "utf-8"),
        (BEAM.replace("1e-3", '"1e-3"').replace("count: 10", "count: 1e1"), "utf-8"),
        (BEAM.replace("[1e-3, 1.0e10]", "{range: [.001,10_000_000_000]}"), "utf-8"),
        (f"---\n{BEAM}outputs:\n---\n", "utf-8"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_the_way_of_saving_does_not_matter(load, text, encoding):
    assert load(text, encoding=encoding) == load()


def test_keys_are_text_and_numbers_are_decimal(load):
    entries = "{1: 010, no: 1:30, on: no, y: 1\u00a0000, 1.10: 1e3, null: '2'}"
    case = load(BEAM + f"exact: {entries}\nweight: None\n")
    assert case.spec.exact == {"1": 10, "no": "1:30", "on": "no", "y": 1000, "1.10": 1000.0, "null": "2"}
    assert case.spec.parameters["k"].range == (1e-3, 1e10)
    assert case.spec.weight == "none"
    assert case.system.conditions["cold"].equations == ["u = 0"]


def test_aliases_and_merge_keys(load):
    case = load(BEAM + "  a: &rom {modes: 2, subdomains: 4}\n  b: {<<: *rom, modes: 5}\n  c: *rom\n")
    assert [(rom.modes, rom.subdomains) for rom in case.spec.roms.values()][1:] == [(2, 4), (5, 4), (2, 4)]
    assert case.place("roms", "c") == "beam.yaml:28"


def test_places(load):
    case = pickle.loads(pickle.dumps(load(BEAM, "samples.seed=4")))
    assert case.name == "beam"
    assert case.place("boundary", "xmin") == "beam.yaml:19"
    assert case.place("boundary", "xmin", 1) == "beam.yaml:21"
    assert case.place("boundary", "ymax", 0) == "beam.yaml:18"
    assert case.place("system", "equations", 1) == "beam.yaml:6"
    assert case.place("system", "conditions", "both", "equations", 1) == "beam.yaml:11"
    assert case.place("samples", "seed") == "--set samples.seed"
    assert case.place("samples", "count") == "beam.yaml:23"


def test_a_system_from_a_file(load, tmp_path):
    (tmp_path / "my system.yaml").write_text("fields: {u: 1}\nequations:\n  - dx(u) + u = 1\n")
    text = "system: my system.yaml\nmesh: {shape: box, cells: 4}\nboundary: {}\n"
    case = load(text)
    assert case.spec.system == str(tmp_path / "my system.yaml")
    assert case.place("system") == "beam.yaml:1"
    assert case.place("system", "equations", 0) == "my system.yaml:3"
    assert load(text, "system.equations.0=u = 2").system.equations == ["u = 2"]


def test_overrides(load):
    spec = load(
        BEAM,
        "mesh.cells.1=8",
        "boundary.xmin[0]=u = 1",
        'boundary."x >= 0.5"=cold',
        "parameters.k.0=1e-2",
        "parameters.k.log=yes",
        "roms.global=null",
        "roms.new.tolerance=1e-6",
    ).spec
    assert spec.mesh.cells == [4, 8]
    assert spec.boundary == {"xmin": ["u = 1", "u = x - 1"], "default": "cold", "x >= 0.5": "cold"}
    assert (spec.parameters["k"].range, spec.parameters["k"].log) == ((1e-2, 1e10), True)
    assert {name: rom.tolerance for name, rom in spec.roms.items()} == {"new": 1e-6}


def test_with_values_copies_and_validates(load):
    case = load()
    other = case.with_values({("degree",): np.int64(3), ("mesh", "cells"): (2, 2), ("samples",): None})
    assert (other.spec.degree, other.spec.mesh.cells, other.spec.samples.count) == (3, [2, 2], 100)
    assert case == load()
    with pytest.raises(InputError, match=r"beam.yaml:25: `roms.global.modes`"):
        case.with_values({("roms", "global", "modes"): 0})


def test_extends(load):
    load(BEAM + "  other: {modes: 1}\n", name="base/beam.yaml")
    top = """\
extends: base/beam.yaml
mesh: {shape: box, refine: 1}
samples: {count: 20}
coefficients: {kappa: {copper: 2}}
roms: {global: {tolerance: 0.1}, other: null}
"""
    case = load(top, name="top.yaml")
    spec = case.spec
    assert (spec.mesh.cells, spec.mesh.refine, spec.samples.count, spec.samples.seed) == ([4, 4], 1, 20, 3)
    assert spec.coefficients == {"kappa": {"copper": 2}, "f": -2}
    assert {name: rom.modes for name, rom in spec.roms.items()} == {"global": None}
    assert (case.place("samples", "count"), case.place("samples", "seed")) == ("top.yaml:3", "beam.yaml:23")
    assert load(top.replace("shape: box", "file: a.msh"), name="top.yaml").spec.mesh.cells is None


def test_paths_start_at_the_file_that_holds_them(load, tmp_path, monkeypatch):
    base = BEAM.replace("shape: box, lower: [-1, 0], cells: [4, 4]", r"file: my meshes\a.msh")
    load(base.replace("f: -2", "f: {stored: f.h5}\n  g: {stored: channel}"), name="base/beam.yaml")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    spec = load("extends: base/beam.yaml", "samples.file=s.csv").with_values({("degree",): 1}).spec
    assert spec.mesh.file == tmp_path / "base/my meshes/a.msh"
    assert spec.coefficients["f"] == {"stored": str(tmp_path / "base/f.h5")}
    assert spec.coefficients["g"] == {"stored": "channel"}
    assert spec.samples.file == tmp_path / "work/s.csv"


def test_python_data_gives_the_same_case(load):
    case = load(BEAM + "  split: {indicator: variance, modes: 2}\n  like: {indicator: cluster, modes: 2}\n")
    assert (case.spec.roms["split"].low_fraction, case.spec.roms["like"].subdomains) == (0.5, 2)
    assert case_from_mapping(case.spec.model_dump(), "beam") == case


def test_every_builtin_file_loads_and_fits_the_json_schema(load, tmp_path):
    validator = jsonschema.Draft202012Validator(json_schema())
    load()
    assert {"ms1", "ms2", "cle1", "cle2"} <= builtin_cases().keys()
    for path in [*builtin_cases().values(), tmp_path / "beam.yaml"]:
        validator.validate(read_document(path).data())
    for name in builtin_cases():
        assert load_case_file(name).name == name
    for path in builtin_systems().values():
        validator.validate({"extends": "ms1", "system": read_document(path).data()})
    assert validator.is_valid({"extends": "ms1", "roms": {"global": None}, "samples": {"seed": None}})
    assert not validator.is_valid({"extends": "ms1", "samples": {"cuont": 3}})
    assert not validator.is_valid({"extends": "ms1", "degree": 5})
    assert not validator.is_valid({"system": "adr"})


def test_the_published_json_schema_is_current():
    published = json.loads((Path(__file__).parents[2] / "docs/case.schema.json").read_text())
    assert published == json_schema(), "run `python -m fsrom.case.publishing > docs/case.schema.json`"
