"""What is written comes back, and what is damaged does not."""

import math

import h5py
import numpy as np
import pytest

from fsrom.errors import InputError
from fsrom.store import writing
from fsrom.store.reading import Artifact, is_current
from fsrom.store.rows import Rows
from fsrom.store.writing import write_artifact

TABLE = np.arange(600.0).reshape(100, 3, 2)
NAMES = ["z", "a/b", ".", "..", "", "%", "%2F;", "/", "μ", "a\0b", "\udc80", "dict", "path"]
TREE = {
    "names": {name: np.array([place]) for place, name in enumerate(NAMES)},
    "settings": {"b": [1, 2.5, None, True, -math.inf], "a": {name: name for name in NAMES}},
    "blocks": [{"basis": TABLE.T}, {"basis": np.empty((0, 4)), "modes": 0}, "text"],
    "odd": [np.array(1.5), np.array([True, False]), np.array([1j]), np.empty((3, 0), np.int32)],
    "nothing": {},
    "table": TABLE,
}


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        assert_same(list(found.values()), list(expected.values()))
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "SLAB_BYTES", 7 * TABLE[0].nbytes)
    path = tmp_path / "new folder" / "rom.h5"
    write_artifact(path, "rom", "abc", TREE | {"table": Rows(np.arange(100), TABLE, 100)})
    return path


def test_a_tree_comes_back_with_its_types_and_order(path):
    assert_same(Artifact(path, "rom").tree(), TREE)


def test_numpy_scalars_tuples_and_nan_become_json(path):
    write_artifact(path, "rom", "", {"values": (np.int64(3), np.float32(0.5), np.True_), "bound": math.nan})
    tree = Artifact(path, "rom").tree()
    assert_same(tree["values"], [3, 0.5, True])
    assert math.isnan(tree["bound"])


def test_parts_of_a_tree(path):
    artifact = Artifact(path, "rom")
    assert artifact.tree("settings", "b", 1) == 2.5
    assert artifact.shape(("blocks", 0, "basis")) == (2, 3, 100)
    assert artifact.tree("blocks", skip=["basis"]) == [{}, {"modes": 0}, "text"]
    assert [list(block) for block in artifact.tree(skip=[("blocks", 1, "basis")])["blocks"][:2]] == [
        ["basis"],
        ["modes"],
    ]


@pytest.mark.parametrize("indices", [[], [99, 0, 7, 6, 99, 50], range(100)])
@pytest.mark.parametrize("columns", [None, [2, 0], slice(1, 3)])
def test_chosen_rows_and_columns(path, indices, columns):
    expected = TABLE[list(indices)][:, slice(None) if columns is None else columns]
    assert_same(Artifact(path, "rom").rows(("table",), indices, columns), expected)


def test_plain_hdf5_tools_can_read_it(path):
    with h5py.File(path) as file:
        assert (file.attrs["kind"], file.attrs["format_version"]) == (b"rom", 1)
        assert_same(file["data/table"][()], TABLE)


def test_is_current(path):
    assert is_current(path, "rom", "abc")
    assert not is_current(path, "rom", "other")
    assert not is_current(path.with_name("absent.h5"), "rom", "abc")


def test_an_open_artifact_outlives_its_replacement(path):
    artifact = Artifact(path, "rom")
    write_artifact(path, "rom", "new", {})
    assert_same(artifact.tree("table"), TABLE)
    assert Artifact(path, "rom").tree() == {}


@pytest.mark.parametrize(
    "tree", [{"a": {1: 2}}, {"a": np.array([None])}, {"a": Rows(np.array([0, 2]), np.ones(2), 3)}]
)
def test_a_tree_that_would_not_come_back_is_refused(path, tree):
    with pytest.raises((TypeError, ValueError)):
        write_artifact(path, "rom", "new", tree)
    assert list(path.parent.iterdir()) == [path]
    assert is_current(path, "rom", "abc")


def test_missing_and_mistaken_files_are_named(path):
    with pytest.raises(InputError, match=r"absent\.h5: there is no such file"):
        Artifact(path.with_name("absent.h5"), "rom")
    with pytest.raises(InputError, match="kind `rom`, where `snapshots` is needed"):
        Artifact(path, "snapshots")


@pytest.mark.parametrize(("kept", "message"), [(0, "damaged"), (100, "cut off"), (-1, "cut off")])
def test_a_cut_off_file_is_named(path, kept, message):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=rf"(?s)rom\.h5: is {message}.*Delete it"):
        is_current(path, "rom", "abc")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("format_version", 2, "Upgrade fsrom"), ("fingerprint", np.bytes_("abd"), "checksum")],
)
def test_a_changed_header_is_noticed(path, name, value, message):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value
    with pytest.raises(InputError, match=message):
        is_current(path, "rom", "abc")


def test_a_changed_value_is_noticed_in_the_rows_that_hold_it(path):
    with h5py.File(path, "r+") as file:
        file["data/table"][50, 0, 0] = 0
    artifact = Artifact(path, "rom")
    assert_same(artifact.rows(("table",), [3]), TABLE[[3]])
    with pytest.raises(InputError, match="checksum of /data/table"):
        artifact.rows(("table",), [50])


def test_links_to_other_files_are_not_followed(path):
    other = path.with_name("other.h5")
    other.write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        del file["data"]
        file["data"] = h5py.ExternalLink(str(other), "/data")
    with pytest.raises(InputError, match="is a link"):
        Artifact(path, "rom").tree()


def test_no_flipped_byte_gives_a_wrong_answer(tmp_path):
    tree = {"group": {"values": np.arange(40.0)}, "text": "hello"}
    write_artifact(tmp_path / "whole.h5", "rom", "abc", tree)
    whole = (tmp_path / "whole.h5").read_bytes()
    noticed = 0
    for place in range(0, len(whole), 7):
        path = tmp_path / f"{place}.h5"
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            artifact = Artifact(path, "rom")
            assert_same([artifact.fingerprint, artifact.tree()], ["abc", tree])
        except InputError:
            noticed += 1
    assert noticed > 200
