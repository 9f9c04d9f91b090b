"""Sources and locks, from twist_mux's keys."""

from collections.abc import Mapping
from typing import NamedTuple

from flipteam_ros.errors import ParameterError
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig, LockConfig, SourceConfig
from flipteam_ros.parameters import Parameter, did_you_mean, members
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.topics import default_command_topic

MAX_MEMBERS = 100
_HIGHEST_PRIORITY = 255


class WiredSource(NamedTuple):
    config: SourceConfig
    topic: str
    heartbeat_topic: str


class WiredLock(NamedTuple):
    config: LockConfig
    topic: str


def with_default_sources(values: Mapping[str, object]) -> dict[str, object]:
    """`human` and `autonomy` stand, and can be adjusted, until a source has another name."""
    defaults = GateConfig().sources
    filled: dict[str, object] = {}
    if set(members(values, "topics")) <= {source.name for source in defaults}:
        for source in defaults:
            topic = default_command_topic(source.name)
            filled[keys.SOURCE_TOPIC.named(source.name).name] = topic
            filled[keys.SOURCE_PRIORITY.named(source.name).name] = source.priority
    return {**filled, **values}


def read_sources(values: Mapping[str, object]) -> tuple[WiredSource, ...]:
    priorities = _priorities(values, keys.SOURCE_PRIORITY)
    autonomy = _autonomy_names(values, priorities)
    sources = []
    for name, priority in priorities.items():
        heartbeat_topic = keys.HEARTBEAT_TOPIC.named(name)
        heartbeat_timeout = keys.HEARTBEAT_TIMEOUT.named(name)
        has_heartbeat = bool(heartbeat_topic.read(values))
        if heartbeat_timeout.name in values and not has_heartbeat:
            raise ParameterError(f"{heartbeat_timeout.name} needs {heartbeat_topic.name}: set it")
        config = SourceConfig(
            name,
            Holder.AUTONOMY if name in autonomy else Holder.HUMAN,
            priority,
            keys.SOURCE_TIMEOUT.named(name).read(values),
            heartbeat_timeout.read(values) if has_heartbeat else None,
            idles=keys.SOURCE_IDLES.named(name).read(values),
        )
        topic = _topic(values, keys.SOURCE_TOPIC.named(name))
        sources.append(WiredSource(config, topic, heartbeat_topic.read(values)))
    return tuple(sources)


def read_locks(values: Mapping[str, object]) -> tuple[WiredLock, ...]:
    return tuple(
        WiredLock(
            LockConfig(name, priority, keys.LOCK_TIMEOUT.named(name).read(values)),
            _topic(values, keys.LOCK_TOPIC.named(name)),
        )
        for name, priority in _priorities(values, keys.LOCK_PRIORITY).items()
    )


def _priorities(values: Mapping[str, object], key: Parameter[int]) -> dict[str, int]:
    family = key.name.split(".")[0]
    names = members(values, family)
    if len(names) > MAX_MEMBERS:
        raise ParameterError(f"there are {len(names)} {family}: the limit is {MAX_MEMBERS}")
    return {name: min(max(key.named(name).read(values), 0), _HIGHEST_PRIORITY) for name in names}


def _topic(values: Mapping[str, object], key: Parameter[str]) -> str:
    if topic := key.read(values):
        return topic
    raise ParameterError(f"{key.name} is empty: set it to the name of a topic")


def _autonomy_names(values: Mapping[str, object], priorities: Mapping[str, int]) -> set[str]:
    listed = keys.AUTONOMY_TOPICS.read(values)
    if not listed:
        if priorities.keys() == {side.value for side in Holder}:
            return {Holder.AUTONOMY.value}
        lowest = min(priorities.values())
        return {name for name, priority in priorities.items() if priority == lowest}
    for name in filter(None, listed):
        if name not in priorities:
            raise ParameterError(
                f"autonomy_topics has {name}, which is not the name of a source: "
                + did_you_mean(name, priorities)
            )
    return set(listed)
