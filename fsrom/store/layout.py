"""What the writer and the reader agree on: format 1 of an artifact.

An artifact is an HDF5 file. Its root has the attributes in HEADER and `checksum`, and two members:

    /data       the tree: a group for each dict or list that holds arrays, a dataset for each
                array, and a dataset of JSON text for each other value
    /manifest   JSON text that describes the tree, as nested nodes:
                {"dict": {key: node}}, {"list": [node]}, or a leaf
                {"path", "shape", "dtype", "slab", "crc32", "json"}

A leaf has one CRC-32 for each slab of `slab` rows, so that a part of it can be read and checked.
`checksum` covers the header and the manifest.
"""

import json
import zlib
from typing import Any

import numpy as np

from fsrom.arrays import Array

FORMAT_VERSION = 1
HEADER = ("kind", "format_version", "fsrom_version", "fingerprint")

Node = dict[str, Any]


def checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def header_checksum(header: dict[str, Any], manifest: bytes) -> int:
    return zlib.crc32(manifest, zlib.crc32(json.dumps([header[name] for name in HEADER]).encode()))
