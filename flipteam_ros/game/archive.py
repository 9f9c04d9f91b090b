"""The container of a plan file: records of plain fields and arrays, compressed and checksummed."""

import json
import math
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flipteam_ros.game.arrays import Floats, Indices, for_each_step
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.limits import MAX_COST, MAX_PLAN_BYTES

FIRST_VERSION = 1
FORMAT_VERSION = 2
"""The latest. It added plans for an endless drive."""

_MAGIC = b"FLIPPLAN"
# The magic, the version, the lengths of the index and of the arrays, and the rest's CRC-32.
_PREAMBLE = struct.Struct("<8sIIII")
_MAX_INDEX_BYTES = 2**20
_TYPES = ("<f8", "<f4", "<i2", "<i4")
_ALIGNMENT = 8


@dataclass
class Record:
    """One condition's part of a plan file. Its readers raise `PlanError` for a bad array."""

    fields: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def floats(self, name: str, shape: tuple[int | None, ...]) -> Floats:
        """None in `shape` stands for any length but zero."""
        array = self._array(name, shape, "f")
        if not -MAX_COST <= float(array.min()) <= float(array.max()) <= MAX_COST:
            raise PlanError(f"{name} is not finite")
        return array

    def indices(self, name: str, shape: tuple[int | None, ...]) -> Indices:
        """As `floats`, for whole numbers."""
        return self._array(name, shape, "i")

    def steps(self, name: str, horizon: int, shape: tuple[int, ...]) -> Floats:
        """An array stored for each step, or once for all of them."""
        array = self.floats(name, (None, *shape))
        if len(array) not in (1, horizon):
            raise PlanError(f"{name} has the wrong number of steps")
        return for_each_step(array, horizon)

    def _array(self, name: str, shape: tuple[int | None, ...], kind: str) -> NDArray[Any]:
        array = self.arrays.get(name)
        if array is None or array.dtype.kind != kind or array.ndim != len(shape):
            raise PlanError(f"{name} is missing or of the wrong type")
        if any(wanted not in (None, size) for wanted, size in zip(shape, array.shape, strict=True)):
            raise PlanError(f"{name} has the wrong shape")
        return array


def pack_records(records: list[Record], version: int = FORMAT_VERSION) -> bytes:
    """The bytes of a plan file that holds these records."""
    entries = []
    chunks = []
    for record in records:
        layout = []
        for name, array in record.arrays.items():
            stored = array.dtype.newbyteorder("<")
            layout.append([name, stored.str, array.shape])
            chunks.append(_padded(array.astype(stored, copy=False).tobytes()))
        entries.append({"fields": record.fields, "arrays": layout})
    index = _padded(json.dumps(entries).encode(), b" ")
    length = sum(map(len, chunks))
    if len(index) > _MAX_INDEX_BYTES or len(index) + length > MAX_PLAN_BYTES:
        raise PlanError(
            f"the plan is over the limit of {MAX_PLAN_BYTES // 2**20} MB: use a shorter horizon, "
            "fewer states or conditions, or shorter names"
        )
    body = zlib.compress(b"".join([index, *chunks]), 1)
    return _PREAMBLE.pack(_MAGIC, version, len(index), length, zlib.crc32(body)) + body


def unpack_records(data: bytes) -> list[Record]:
    """The records in a plan file. Raises `PlanError` if it is corrupt or of a later format."""
    if len(data) < _PREAMBLE.size or not data.startswith(_MAGIC):
        raise PlanError("it is not a plan file")
    _, version, index_length, length, checksum = _PREAMBLE.unpack_from(data)
    if not FIRST_VERSION <= version <= FORMAT_VERSION:
        raise PlanError(
            f"its format is version {version}, and this release reads "
            f"{FIRST_VERSION} to {FORMAT_VERSION}"
        )
    total = index_length + length
    if index_length > _MAX_INDEX_BYTES or max(total, len(data)) > MAX_PLAN_BYTES:
        raise PlanError(f"it is over the limit of {MAX_PLAN_BYTES // 2**20} MB")
    body = memoryview(data)[_PREAMBLE.size :]
    if zlib.crc32(body) != checksum:
        raise PlanError("it is corrupt or cut off")
    try:
        contents = zlib.decompressobj().decompress(body, total + 1)
        if len(contents) != total:
            raise PlanError("its length is wrong")
        return _records(json.loads(contents[:index_length]), memoryview(contents)[index_length:])
    except (zlib.error, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise PlanError("its index is corrupt") from error


def _records(index: Any, contents: memoryview) -> list[Record]:
    records = []
    offset = 0
    for entry in index:
        record = Record(dict(entry["fields"]))
        for name, stored, shape in entry["arrays"]:
            sizes_valid = all(type(size) is int and 0 < size <= len(contents) for size in shape)
            if stored not in _TYPES or len(shape) > 8 or not sizes_valid:
                raise ValueError(name)
            array = np.frombuffer(contents, stored, math.prod(shape), offset)
            record.arrays[name] = array.reshape(shape)
            offset += array.nbytes + -array.nbytes % _ALIGNMENT
        records.append(record)
    return records


def _padded(data: bytes, filler: bytes = b"\0") -> bytes:
    return data + filler * (-len(data) % _ALIGNMENT)
