import numpy as np
import pytest

from fsrom.errors import InputError
from fsrom.store.fingerprint import fingerprint


def test_different_inputs_differ():
    zeros = np.zeros((2, 3))
    inputs = [
        *[(value,) for value in [1, "1", True, None, 0.1, np.nextafter(0.1, 1), np.inf, [], {}]],
        *[("ab", "c"), ("a", "bc"), (["a", "bc"],)],
        *[({"a": 1, "b": 2},), ({"b": 2, "a": 1},), ([["a", 1], ["b", 2]],)],
        *[(zeros,), (zeros.T,), (zeros.astype(int),), (zeros + 1e-300,)],
    ]
    assert len({fingerprint(*parts) for parts in inputs}) == len(inputs)


def test_equal_inputs_agree_however_they_are_held():
    table = np.arange(6.0).reshape(2, 3)
    assert fingerprint((1, 0.5), table) == fingerprint(
        [np.int32(1), np.float64(0.5)], np.asfortranarray(table)
    )


def test_a_file_counts_by_its_contents(tmp_path):
    for name, text in {"a": "mesh", "b": "mesh", "c": "Mesh"}.items():
        (tmp_path / name).write_text(text)
    a, b, c = (fingerprint({"file": tmp_path / name}) for name in "abc")
    assert a == b != c
    with pytest.raises(InputError, match="absent: cannot be read"):
        fingerprint(tmp_path / "absent")
