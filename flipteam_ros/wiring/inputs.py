"""The table of an arbiter's inputs: each topic, its types, and what a message does to the gate."""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from flipteam_ros.gate import Gate
from flipteam_ros.wiring import keys, topics, types
from flipteam_ros.wiring.requests import Buttons, Interventions, TakeoverFlag
from flipteam_ros.wiring.settings import Settings
from flipteam_ros.wiring.sources import WiredLock, WiredSource

Handler = Callable[[int, Any], object]
"""Takes the time in nanoseconds and a decoded message. May raise `MessageError`."""


class Role(Enum):
    COMMAND = "command"
    HEARTBEAT = "heartbeat"
    LOCK = "lock"
    STATE = "state"
    REQUEST = "request"
    JOY = "joy"
    PLAN = "plan"
    CONDITION = "condition"
    FORECAST = "forecast"


class Input(NamedTuple):
    role: Role
    topic: str
    """As configured, before any namespace or remapping."""
    types: tuple[str, ...]
    """The types it takes, the likeliest first. Empty if any will do."""
    handler_for: Callable[[str], Handler]
    """The handler for messages of one type. A heartbeat's never looks at the message."""
    name: str = ""
    """Of the source or lock."""


def inputs(settings: Settings, gate: Gate, on_plan: Handler) -> list[Input]:
    """`on_plan` gets each Plan message, as loading one is too slow for some callers to wait."""
    state = settings.state
    state_topic = topics.STATE._replace(type_name=state.type_name)
    table = [
        *(_command(settings, gate, source) for source in settings.sources),
        *(_heartbeat(gate, source) for source in settings.sources if source.heartbeat_topic),
        *(_lock(gate, lock) for lock in settings.locks),
        _fixed(Role.REQUEST, topics.INTERVENTION, Interventions(gate).hear),
        _fixed(Role.REQUEST, topics.TAKEOVER, TakeoverFlag(gate).hear),
        _fixed(Role.STATE, state_topic, _state(settings, gate)),
        _fixed(Role.PLAN, topics.PLAN, on_plan),
        _fixed(Role.PLAN, topics.SPARE_PLAN, on_plan),
        _fixed(Role.FORECAST, topics.FORECAST, _forecast(gate)),
        _fixed(Role.CONDITION, topics.CONDITION, lambda now, m: gate.condition(now, m.data)),
    ]
    values = settings.parameters
    buttons = keys.TAKEOVER_BUTTON.read(values), keys.HANDBACK_BUTTON.read(values)
    if max(buttons) >= 0:
        topic = keys.JOY_TOPIC.read(values)
        table.append(_plain(Role.JOY, topic, types.JOY, Buttons(gate, *buttons).hear))
    return table


def _plain(role: Role, topic: str, type_name: str, handler: Handler, name: str = "") -> Input:
    return Input(role, topic, (type_name,) if type_name else (), lambda _: handler, name)


def _fixed(role: Role, topic: topics.Interface, handler: Handler) -> Input:
    return _plain(role, topic.name, topic.type_name, handler)


def _command(settings: Settings, gate: Gate, source: WiredSource) -> Input:
    name = source.config.name

    def handler_for(type_name: str) -> Handler:
        read = settings.commands.reader(type_name)
        return lambda now, message: gate.command(now, name, read(message), message)

    return Input(Role.COMMAND, source.topic, settings.commands.input_types, handler_for, name)


def _state(settings: Settings, gate: Gate) -> Handler:
    read = settings.state.reader(lambda: gate.dt)

    def hear(now: int, message: Any) -> None:
        if (state := read(now, message)) is not None:
            gate.state(now, state)

    return hear


def _forecast(gate: Gate) -> Handler:
    def hear(now: int, message: Any) -> None:
        gate.forecast(now, [(change.seconds, change.condition) for change in message.changes])

    return hear


def _heartbeat(gate: Gate, source: WiredSource) -> Input:
    name = source.config.name
    return _plain(
        Role.HEARTBEAT, source.heartbeat_topic, "", lambda now, _: gate.heartbeat(now, name), name
    )


def _lock(gate: Gate, lock: WiredLock) -> Input:
    name = lock.config.name
    return _plain(
        Role.LOCK, lock.topic, types.BOOL, lambda now, m: gate.lock(now, name, bool(m.data)), name
    )
