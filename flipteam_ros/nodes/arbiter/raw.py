"""Take inputs as bytes where that is faster than having rclpy build a message.

rclpy keeps the interpreter's lock while it builds one, so no thread could do that for a large plan
or forecast without holding up the commands.
"""

import struct

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray

from flipteam_ros.game import PlanError
from flipteam_ros.gate import Gate
from flipteam_ros.gate.forecast import MAX_CHANGES
from flipteam_ros.wiring import cdr, types
from flipteam_ros.wiring.commands import TWISTS
from flipteam_ros.wiring.inputs import Handler, Input, InputKind
from flipteam_ros.wiring.settings import Settings

_ENCODING_SIZE = 4
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_LEAST_BYTES_IN_A_CHANGE = 12
_CORRUPT = (KeyError, struct.error)


def in_bytes_where_faster(entry: Input, settings: Settings, gate: Gate) -> tuple[Input, bool]:
    """The input to subscribe with, and whether its handlers take bytes."""
    if entry.kind is InputKind.COMMAND and entry.types[0] in TWISTS:
        return entry._replace(handler_for=lambda name: _twist(gate, entry.name, name)), True
    if entry.kind is InputKind.STATE and settings.state.is_whole_array(settings.state.type_name):
        return entry._replace(handler_for=lambda _: _floats(gate)), True
    if entry.kind is InputKind.FORECAST:
        return entry._replace(handler_for=lambda _: _forecast(gate)), True
    return entry, entry.kind in (InputKind.HEARTBEAT, InputKind.PLAN)


def read_plan_data(serialized: bytes) -> memoryview:
    """The plan file within a Plan message, which is not copied."""
    try:
        fields = _Fields(serialized)
        fields.skip_header()
        _solver, _dt = fields.sequence(), fields.number("d")
        _horizon, _override_probability = fields.count(), fields.number("d")
        for _names in ("state_names", "conditions"):
            for _ in range(fields.count()):
                fields.sequence()
        return fields.sequence()
    except _CORRUPT:
        raise PlanError("its message is corrupt") from None


def read_changes(serialized: bytes) -> list[tuple[float, str]]:
    """A Forecast message as `Gate.forecast` takes it."""
    try:
        fields = _Fields(serialized)
        fields.skip_header()
        count = fields.count()
        if MAX_CHANGES < count <= len(serialized) // _LEAST_BYTES_IN_A_CHANGE:
            # The gate refuses it by its length alone.
            return [(0.0, "")] * count
        return [(fields.number("d"), fields.text()) for _ in range(count)]
    except _CORRUPT:
        raise types.MessageError("a message is not a Forecast in plain CDR") from None


class _Fields:
    """Reads a message in plain CDR, one field after another. Raises one of `_CORRUPT`."""

    def __init__(self, serialized: bytes) -> None:
        self._order = _BYTE_ORDERS[serialized[:2]]
        self._data = memoryview(serialized)[_ENCODING_SIZE:]
        self._at = 0

    def number(self, code: str) -> float:
        size = struct.calcsize(code)
        start = self._at + -self._at % size
        self._at = start + size
        return float(struct.unpack_from(self._order + code, self._data, start)[0])

    def count(self) -> int:
        return int(self.number("I"))

    def sequence(self) -> memoryview:
        length = self.count()
        start, self._at = self._at, self._at + length
        if self._at > len(self._data):
            raise struct.error
        return self._data[start : self._at]

    def text(self) -> str:
        return str(self.sequence()[:-1], errors="replace")

    def skip_header(self) -> None:
        _seconds, _nanoseconds, _frame = self.count(), self.count(), self.sequence()


def _forecast(gate: Gate) -> Handler:
    return lambda now, data: gate.forecast(now, read_changes(data))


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
