"""The greedy search meets its tolerance on fresh parameters, or says why not."""

import numpy as np
import pytest
from cases import BEAM, HEAT, LOADS, audit, box, built, changed, study_of

from fsrom.rom.surrogate import KIND
from fsrom.stages.roms import make_rom
from fsrom.store.reading import Artifact

TWO = changed(HEAT, parameters={"k1": [0.1, 1], "c": [0.5, 2]}, coefficients={"k2": 0.5})


def searched(case, folder, **rom):
    study = study_of(case, folder, rom={"candidates": 300} | rom)
    return study, Artifact(make_rom(study, "rom"), KIND).tree("greedy")


@pytest.mark.parametrize(
    ("case", "rom"),
    [
        (HEAT, {"tolerance": 1e-4}),
        (TWO, {"tolerance": 1e-9}),
        (BEAM, {"tolerance": 1e-6}),
        (HEAT, {"tolerance": 1e-3, "subdomains": 4}),
        (TWO, {"tolerance": 1e-5, "projection": "minimal-residual"}),
        (changed(TWO, coefficients={"beta": ["c", 0]}), {"tolerance": 1e-4}),
    ],
    ids=["heat", "fine", "beam", "subdomains", "minimal residual", "residual bound"],
)
def test_the_tolerance_is_met_on_fresh_parameters(tmp_path, case, rom):
    study, record = searched(case, tmp_path, **rom)
    found = audit(study, "rom")
    found.assert_bounds_hold()
    assert not record["obstacle"]
    assert record["reached"] <= rom["tolerance"]
    assert record["checked"] > 300
    assert 1e-3 * rom["tolerance"] < found.relative_error.max() <= rom["tolerance"]
    assert not study.path("snapshots").exists()


def test_a_linear_family_takes_as_many_modes_as_it_has_loads(tmp_path):
    """The load vanishes at the centre, where the search starts."""
    study, record = searched(changed(LOADS, boundary={"default": "u = 0"}), tmp_path, tolerance=1e-8)
    assert built(study, "rom")[1].counts == [5]
    assert record["solves"] <= 7


def test_listed_parameters_are_all_checked(tmp_path):
    values = {"k1": {"values": [0.1, 0.2, 0.5, 1]}, "c": {"values": [0.5, 1, 2]}}
    study, record = searched(changed(TWO, parameters=values), tmp_path, tolerance=1e-3)
    points = [[k1, c] for k1 in values["k1"]["values"] for c in values["c"]["values"]]
    assert record["checked"] == 12
    assert audit(study, "rom", points).relative_bound.max() <= 1e-3


def test_only_subdomains_that_need_modes_get_them(tmp_path):
    """Nothing travels upstream, so the parameters do not reach the first subdomain."""
    system = {"fields": {"u": 1}, "equations": ["dx(u) + where(x < 0.5, 1, 5 * k1 + c * y) * u = 1"]}
    case = changed(TWO, system=system, mesh=box(8, 4), boundary={"xmin": "u = 0"}, outputs={})
    study, _ = searched(case, tmp_path, tolerance=1e-6, subdomains="x < 0.5")
    upstream, downstream = built(study, "rom")[1].counts
    assert upstream == 1
    assert downstream > 5
    assert audit(study, "rom").relative_error.max() <= 1e-6


def test_it_says_when_the_solves_are_used_up(tmp_path):
    study, record = searched(HEAT, tmp_path, tolerance=1e-8, max_solves=7)
    assert record["solves"] == 7
    assert record["reached"] > 1e-8
    assert any("stopped at" in notice and "max_solves" in notice for notice in study.reporter.heard)
    audit(study, "rom").assert_bounds_hold()


def test_it_gets_as_far_as_rounding_lets_it(tmp_path):
    case = changed(HEAT, parameters={"c": [0.5, 2]}, coefficients={"kappa": 0.2})
    study, record = searched(case, tmp_path, tolerance=1e-15)
    assert "rounding" in record["obstacle"]
    assert audit(study, "rom").relative_error.max() <= record["reached"] < 1e-9


def test_it_gets_as_far_as_the_interpolation_lets_it(tmp_path):
    case = changed(TWO, coefficients={"f": "1 / (c + x)"}, interpolation={"tolerance": 1e-4})
    study, record = searched(case, tmp_path, tolerance=1e-8)
    assert "interpolat" in record["obstacle"]
    assert audit(study, "rom").relative_error.max() < 1e-2


def test_one_parameter_without_a_bound_does_not_end_the_search(tmp_path):
    """At c = 0.5 the solution is zero, and has no relative error."""
    case = changed(TWO, coefficients={"f": "c * x - 0.5 * x"}, boundary={"default": "u = 0"})
    study, _ = searched(case, tmp_path, tolerance=1e-4)
    points = study.parameters.random(10, np.random.default_rng(1))
    assert audit(study, "rom", points).relative_error.max() <= 1e-4
