"""The two kinds of message that fill a bag, read straight from their bytes where possible."""

import struct
from collections.abc import Callable, Sequence

from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.gate.status import Values
from flipteam_ros.wiring import cdr
from flipteam_ros.wiring.settings import Settings

_ROS1_TWIST = struct.Struct("<6d")


def command_reader(channel: Channel, settings: Settings) -> Callable[[bytes], Values]:
    decode, values = decoder(channel), settings.commands.reader(channel.type_name)
    read = cdr.TWIST_READERS.get(channel.type_name)
    if read is None:
        return lambda data: values(decode(data))
    if channel.encoding == "ros1":
        return lambda data: _ROS1_TWIST.unpack_from(data, -_ROS1_TWIST.size)
    # CDR starts with a zero, and a compressed message does not.
    return lambda data: values(decode(data)) if data[0] else read(data)[0]


def state_reader(channel: Channel, settings: Settings) -> Callable[[bytes], Sequence[float]]:
    decode, numbers = decoder(channel), settings.state.numbers
    if settings.state.is_whole_array(channel.type_name) and channel.encoding == "cdr":
        return lambda data: cdr.read_plain_floats(data) or numbers(decode(data))
    return lambda data: numbers(decode(data))
