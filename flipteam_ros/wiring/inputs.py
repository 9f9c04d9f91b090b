"""The table of an arbiter's inputs: each topic, its types, and what a message does to the gate.

The handlers only translate. What a message means is for the gate to decide.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple, Protocol

from flipteam_ros.gate import Delivery, Gate
from flipteam_ros.gate.delivery import UNKNOWN
from flipteam_ros.wiring import keys, topics, types
from flipteam_ros.wiring.settings import Settings
from flipteam_ros.wiring.sources import WiredLock, WiredSource

Handler = Callable[[int, Any], object]
"""Takes the time in nanoseconds and a decoded message. May raise `MessageError`."""

_HAND_BACK = 1


class EventHandler(Protocol):
    """The handler of an input in `EVENTS`, which can also be told how its message came."""

    def __call__(self, now: int, message: Any, delivery: Delivery = ..., /) -> object:
        """Hand the message to the gate."""


class InputKind(Enum):
    """What an input carries."""

    COMMAND = "command"
    HEARTBEAT = "heartbeat"
    LOCK = "lock"
    STATE = "state"
    REQUEST = "request"
    JOY = "joy"
    PLAN = "plan"
    CONDITION = "condition"
    FORECAST = "forecast"


EVENTS = (InputKind.LOCK, InputKind.REQUEST, InputKind.JOY, InputKind.CONDITION)


class Input(NamedTuple):
    """One topic that the arbiter listens to."""

    kind: InputKind
    topic: str
    """As configured, before any namespace or remapping."""
    types: tuple[str, ...]
    """The types it takes, the likeliest first. Empty if any will do."""
    handler_for: Callable[[str], Handler]
    """The handler for messages of one type. A heartbeat's never looks at the message."""
    name: str = ""
    """Of the source or lock."""

    @property
    def is_standing(self) -> bool:
        """Whether a latched value can still hold, and so is fetched."""
        is_flag = self.kind is InputKind.REQUEST and self.topic == topics.TAKEOVER.name
        return is_flag or self.kind in (InputKind.LOCK, InputKind.CONDITION)


def inputs(settings: Settings, gate: Gate, on_plan: Handler) -> list[Input]:
    """`on_plan` gets each Plan message, as loading one is too slow for some callers to wait."""
    state_topic = topics.STATE._replace(type_name=settings.state.type_name)
    return [
        *(_command(settings, gate, source) for source in settings.sources),
        *(_heartbeat(gate, source) for source in settings.sources if source.heartbeat_topic),
        *(_lock(gate, lock) for lock in settings.locks),
        _fixed(InputKind.REQUEST, topics.INTERVENTION, _intervention(gate)),
        _fixed(InputKind.REQUEST, topics.TAKEOVER, _takeover_flag(gate)),
        _fixed(InputKind.STATE, state_topic, _state(settings, gate)),
        _fixed(InputKind.PLAN, topics.PLAN, on_plan),
        _fixed(InputKind.PLAN, topics.SPARE_PLAN, on_plan),
        _fixed(InputKind.CONDITION, topics.CONDITION, _condition(gate)),
        _fixed(InputKind.FORECAST, topics.FORECAST, _forecast(gate)),
        *_joy(settings, gate),
    ]


def forecast_changes(message: Any) -> list[tuple[float, str]]:
    """A Forecast message as `Gate.forecast` takes it."""
    return [(change.seconds, change.condition) for change in message.changes]


def _plain(kind: InputKind, topic: str, type_name: str, handler: Handler, name: str = "") -> Input:
    return Input(kind, topic, (type_name,) if type_name else (), lambda _: handler, name)


def _fixed(kind: InputKind, topic: topics.Interface, handler: Handler) -> Input:
    return _plain(kind, topic.name, topic.type_name, handler)


def _command(settings: Settings, gate: Gate, source: WiredSource) -> Input:
    name = source.config.name

    def handler_for(type_name: str) -> Handler:
        read = settings.commands.reader(type_name)
        return lambda now, message: gate.command(now, name, read(message), message)

    return Input(InputKind.COMMAND, source.topic, settings.commands.input_types, handler_for, name)


def _heartbeat(gate: Gate, source: WiredSource) -> Input:
    name = source.config.name

    def hear(now: int, _: Any) -> None:
        gate.heartbeat(now, name)

    return _plain(InputKind.HEARTBEAT, source.heartbeat_topic, "", hear, name)


def _lock(gate: Gate, lock: WiredLock) -> Input:
    def hear(now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        gate.lock(now, lock.config.name, bool(message.data), delivery)

    return _plain(InputKind.LOCK, lock.topic, types.BOOL, hear, lock.config.name)


def _intervention(gate: Gate) -> EventHandler:
    def hear(now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        # The stamp says when the person asked, which DDS cannot know of a relayed message. One
        # program may use several publishers, so they are not told apart.
        stamp = message.header.stamp.sec * 1_000_000_000 + message.header.stamp.nanosec
        delivery = Delivery(sent=stamp or None, received=delivery.received)
        gate.intervention(now, message.action == _HAND_BACK, int(message.attempt), delivery)

    return hear


def _takeover_flag(gate: Gate) -> EventHandler:
    def hear(now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        gate.takeover_flag(now, bool(message.data), delivery)

    return hear


def _joy(settings: Settings, gate: Gate) -> list[Input]:
    buttons = (keys.TAKEOVER_BUTTON, keys.HANDBACK_BUTTON, keys.DEADMAN_BUTTON)
    indices = [key.read(settings.parameters) for key in buttons]
    highest = max(indices)

    def hear(now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        count = len(message.buttons)
        take_over, hand_back, deadman = (
            bool(message.buttons[index]) if 0 <= index < count else None for index in indices
        )
        gate.buttons(now, bool(take_over), hand_back, bool(deadman), delivery)
        if highest >= count:
            raise types.MessageError(
                f"there is no button {highest} among its {count}: "
                f"check {buttons[indices.index(highest)].name}, which counts from 0"
            )

    topic = keys.JOY_TOPIC.read(settings.parameters)
    return [_plain(InputKind.JOY, topic, types.JOY, hear)] if highest >= 0 else []


def _state(settings: Settings, gate: Gate) -> Handler:
    read = settings.state.reader(lambda: gate.dt)

    def hear(now: int, message: Any) -> None:
        if (state := read(now, message)) is not None:
            gate.state(now, state)

    return hear


def _condition(gate: Gate) -> EventHandler:
    newest = -1

    def hear(now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        nonlocal newest
        sent = delivery.sent or 0
        if sent > newest or not delivery.latched:
            newest = sent
            gate.condition(now, message.data)

    return hear


def _forecast(gate: Gate) -> Handler:
    return lambda now, message: gate.forecast(now, forecast_changes(message))
