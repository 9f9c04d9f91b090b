"""Take inputs as bytes where that is faster than having rclpy build a message."""

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray

from flipteam_ros.gate import Gate
from flipteam_ros.wiring import cdr, types
from flipteam_ros.wiring.commands import TWISTS
from flipteam_ros.wiring.inputs import Handler, Input, InputKind
from flipteam_ros.wiring.settings import Settings


def in_bytes_where_faster(entry: Input, settings: Settings, gate: Gate) -> tuple[Input, bool]:
    """The input to subscribe with, and whether its handlers take bytes."""
    if entry.kind is InputKind.COMMAND and entry.types[0] in TWISTS:
        return entry._replace(handler_for=lambda name: _twist(gate, entry.name, name)), True
    if entry.kind is InputKind.STATE and settings.state.is_whole_array(settings.state.type_name):
        return entry._replace(handler_for=lambda _: _floats(gate)), True
    return entry, entry.kind in (InputKind.HEARTBEAT, InputKind.PLAN)


def _twist(gate: Gate, source: str, type_name: str) -> Handler:
    read = cdr.TWIST_READERS[type_name]
    command = gate.command
    return lambda now, data: command(now, source, *read(data))


def _floats(gate: Gate) -> Handler:
    def hear(now: int, data: bytes) -> None:
        gate.state(now, cdr.read_plain_floats(data) or _any_floats(data))

    return hear


def _any_floats(data: bytes) -> list[float]:
    try:
        return list(deserialize_message(data, Float64MultiArray).data)
    except RuntimeError:
        raise types.MessageError("a message is not a Float64MultiArray") from None
