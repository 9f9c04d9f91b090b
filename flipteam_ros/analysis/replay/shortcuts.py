"""The two kinds of message that fill a bag, given to the gate straight from their bytes."""

import functools
import struct
from collections.abc import Callable

from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.gate import Gate
from flipteam_ros.wiring import cdr, types
from flipteam_ros.wiring.inputs import Input, Role
from flipteam_ros.wiring.settings import Settings

Handle = Callable[[int, bytes], object]

_TWIST_READERS = {types.TWIST: cdr.read_twist, types.TWIST_STAMPED: cdr.read_twist_stamped}
_ROS1_TWIST = struct.Struct("<6d")
# What stands before an array's length, and between that and its numbers.
_ARRAY_FRAMES = {"cdr": (b"\0\1" + bytes(10), 4), "ros1": (bytes(8), 0)}


def with_shortcut(
    ordinary: Handle, channel: Channel, entry: Input, gate: Gate, settings: Settings
) -> Handle:
    """A faster equal of `ordinary`, which still gets any message that is laid out otherwise."""
    encoding = channel.encoding
    if entry.role is Role.COMMAND and (read := _TWIST_READERS.get(channel.type_name)):
        command, source = gate.command, entry.name
        if encoding == "ros1":
            size, numbers = _ROS1_TWIST.size, _ROS1_TWIST.unpack_from
            return lambda now, data: command(now, source, numbers(data, -size))
        return lambda now, data: (
            ordinary(now, data) if data[0] else command(now, source, read(data)[0])
        )
    is_array = channel.type_name == types.FLOAT_ARRAY and settings.state.fields == ("data",)
    if not (entry.role is Role.STATE and is_array):
        return ordinary

    def handle_array(now: int, data: bytes) -> None:
        start, unpack = _flat_array(encoding, len(data))
        if data.startswith(start):
            gate.state(now, unpack(data))
        else:
            ordinary(now, data)

    return handle_array


@functools.lru_cache(maxsize=16)
def _flat_array(encoding: str, size: int) -> tuple[bytes, Callable[[bytes], tuple[float, ...]]]:
    """How a Float64MultiArray of this size starts if it has no layout, and its reader."""
    before, padding = _ARRAY_FRAMES[encoding]
    numbers_at = len(before) + 4 + padding
    count = max((size - numbers_at) // 8, 1)
    return before + struct.pack("<I", count), struct.Struct(f"<{numbers_at}x{count}d").unpack_from
