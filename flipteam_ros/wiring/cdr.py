"""The busiest messages straight from and to their bytes, which spares them the costly trip
through Python message objects."""

import struct
from collections.abc import Callable

from flipteam_ros.gate.status import Values
from flipteam_ros.wiring.types import TWIST, TWIST_STAMPED, MessageError

ZERO_TWIST: Values = (0.0,) * 6

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_STAMP_AT, _FRAME_LENGTH_AT, _FRAME_AT = 4, 12, 16
_NO_LAYOUT = _LITTLE_ENDIAN + bytes(4)
_OFFSET_AT, _COUNT_AT, _PADDING_AT, _FLOATS_AT = 8, 12, 16, 20
_READ_NUMBERS = {0: struct.Struct(">6d").unpack_from, 1: struct.Struct("<6d").unpack_from}
_READ_LENGTH = {0: struct.Struct(">I").unpack_from, 1: struct.Struct("<I").unpack_from}
_TWIST = struct.Struct("<4s6d")


def read_twist(data: bytes) -> tuple[Values, None]:
    """The numbers, and None for the frame that a Twist lacks."""
    try:
        return _READ_NUMBERS[data[1]](data, _STAMP_AT), None
    except (LookupError, struct.error):
        raise MessageError("a message is not a Twist in plain CDR") from None


def read_twist_stamped(data: bytes) -> tuple[Values, bytes]:
    """The numbers, and the frame's name."""
    try:
        (length,) = _READ_LENGTH[data[1]](data, _FRAME_LENGTH_AT)
        values = _READ_NUMBERS[data[1]](data, _FRAME_AT + _padded(length))
    except (LookupError, struct.error):
        raise MessageError("a message is not a TwistStamped in plain CDR") from None
    return values, data[_FRAME_AT : _FRAME_AT + length - 1]


TWIST_READERS: dict[str, Callable[[bytes], tuple[Values, bytes | None]]] = {
    TWIST: read_twist,
    TWIST_STAMPED: read_twist_stamped,
}


def read_plain_floats(data: bytes) -> Values | None:
    """The numbers of a little-endian Float64MultiArray with no layout, and otherwise None."""
    count = int.from_bytes(data[_COUNT_AT:_PADDING_AT], "little")
    if data[:_OFFSET_AT] != _NO_LAYOUT or len(data) < _FLOATS_AT + 8 * count:
        return None
    return struct.unpack_from(f"<{count}d", data, _FLOATS_AT)


def write_twist(values: Values) -> bytes:
    """A serialized Twist."""
    return _TWIST.pack(_LITTLE_ENDIAN, *values)


def write_twist_stamped(values: Values, stamp: int, frame: bytes) -> bytes:
    """A serialized TwistStamped. `stamp` is in nanoseconds."""
    length = len(frame) + 1
    seconds, nanoseconds = divmod(stamp, 1_000_000_000)
    layout = f"<4sIII{_padded(length)}s6d"
    return struct.pack(layout, _LITTLE_ENDIAN, seconds, nanoseconds, length, frame, *values)


def _padded(length: int) -> int:
    """Doubles start at a multiple of 8, counted from the stamp."""
    return length + -(length + _FRAME_AT - _STAMP_AT) % 8
