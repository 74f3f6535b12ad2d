"""A short text that changes whenever the inputs of an artifact change."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from fsrom.errors import InputError


def fingerprint(*parts: Any) -> str:
    """Hash nested JSON values, arrays and files. A Path counts by its contents, a dict with its order."""
    return hashlib.sha256(json.dumps(_describe(parts)).encode()).hexdigest()[:32]


def _describe(value: Any) -> Any:
    """Return a JSON value in which each container names its type, so that no two inputs look alike."""
    if isinstance(value, dict):
        return {"dict": [[_describe(key), _describe(child)] for key, child in value.items()]}
    if isinstance(value, list | tuple):
        return [_describe(child) for child in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise TypeError("an array of Python objects has no fingerprint")
        data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        return {"array": [value.dtype.str, value.shape, hashlib.sha256(data).hexdigest()]}
    if isinstance(value, Path):
        try:
            with value.open("rb") as file:
                return {"file": hashlib.file_digest(file, "sha256").hexdigest()}
        except OSError as error:
            raise InputError(f"{value}: cannot be read: {error.strerror}. Check the path.") from None
    return value
