import numpy as np
import pytest

from fsrom.case.reading import case_from_mapping
from fsrom.case.sampling import draw_samples, parameter_space
from fsrom.errors import InputError

RANGES = {"a": [1e-4, 1], "b": [-1, 1]}
LISTS = {"a": {"values": [3, 1, 2]}, "b": {"range": [0, 0.4], "step": 0.1}}


def draw(parameters, **samples):
    base = {"system": "adr", "mesh": {"shape": "box", "cells": [1]}, "boundary": {}}
    case = case_from_mapping(base | {"parameters": parameters, "samples": samples})
    return draw_samples(case, parameter_space(case))


@pytest.mark.parametrize("method", ["uniform", "log", "sobol"])
@pytest.mark.parametrize("parameters", [RANGES, LISTS])
def test_more_samples_keep_the_earlier_ones_and_none_repeats(parameters, method):
    few, many = (draw(parameters, method=method, count=count) for count in (5, 14))
    assert np.array_equal(few, many[:5])
    assert np.unique(many, axis=0).shape == (14, 2)
    assert not np.array_equal(few, draw(parameters, method=method, count=5, seed=1))


def test_distributions():
    assert np.median(draw(RANGES, count=4000), axis=0) == pytest.approx([0.5, 0], abs=0.05)
    a, b = draw(RANGES, count=4000, method="log").T
    assert (np.median(np.log10(a)), np.median(b)) == pytest.approx((-2, 0), abs=0.1)
    counts, *_ = np.histogram2d(*draw(RANGES, count=64, method="sobol").T, 8, list(RANGES.values()))
    assert (counts == 1).all()


def test_listed_values_come_once_each_and_in_order():
    assert draw({"i": {"range": [0, 99], "step": 1}}, count=500)[:, 0].tolist() == list(range(100))
    expected = [[a, b] for a in (1, 2, 3) for b in (0, 0.1, 0.2, 0.3, 0.4)]
    assert draw(LISTS, train_every=2).tolist() == expected
    # In that order, every fifth sample would have b = 0.
    samples = draw(LISTS, train_every=5)
    assert sorted(samples.tolist()) == expected
    assert np.ptp(samples[::5], axis=0).all()


def test_no_parameters_give_one_empty_sample():
    assert draw({}).shape == (1, 0)


@pytest.mark.parametrize(
    ("axes", "count", "size", "every"),
    [
        (1, 11, 11, 5),
        (2, 25, 5, 5),
        (2, 30, 5, 4),
        (2, 100, 10, 5),
        (3, 100, 5, 5),
        (3, 27, 3, 7),
        (2, 900, 30, 2),
    ],
)
def test_a_grid_is_complete_and_its_training_samples_span_the_box(axes, count, size, every):
    samples = draw({f"p{k}": [0, 1] for k in range(axes)}, method="grid", count=count, train_every=every)
    assert len(samples) == len(np.unique(samples, axis=0)) == size**axes
    assert np.unique(samples) == pytest.approx(np.linspace(0, 1, size))
    assert np.linalg.matrix_rank(samples[::every] - samples[0]) == axes


def test_a_grid_follows_logarithmic_and_listed_axes():
    samples = draw({"a": {"range": [1, 1000], "log": True}, "b": {"values": [5, 7]}}, method="grid", count=8)
    assert np.unique(samples) == pytest.approx([1, 5, 7, 10, 100, 1000])
    with pytest.raises(InputError, match="too few for a grid"):
        draw({f"p{k}": [0, 1] for k in range(100)}, method="grid")


def test_samples_from_a_file_must_lie_in_the_space(tmp_path):
    path = tmp_path / "samples.csv"
    path.write_text("b;a\n0,30000000000000004;3\n0;1\n")
    assert draw(LISTS, file=path).tolist() == [[3, 0.3], [1, 0]]
    with pytest.raises(InputError, match=r"row 1 .* a = 3, outside \[0.0001, 1\]"):
        draw(RANGES, file=path)
    with pytest.raises(InputError, match=r"row 2 .* a = 1, outside its listed values"):
        draw({"a": {"values": [0, 3]}}, file=path)
