"""Sources and locks, from twist_mux's keys."""

from collections.abc import Mapping
from typing import NamedTuple

from flipteam_ros.errors import ParameterError
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig, LockConfig, SourceConfig
from flipteam_ros.parameters import Parameter, members
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.roles import Assignment, SourceRole, assign_roles
from flipteam_ros.wiring.topics import default_command_topic

MAX_MEMBERS = 100
_HIGHEST_PRIORITY = 255


class WiredSource(NamedTuple):
    """A source as the gate knows it, with its topics and the grounds for its role."""

    config: SourceConfig
    topic: str
    heartbeat_topic: str
    assignment: Assignment

    @property
    def role(self) -> SourceRole:
        """Human, autonomy or guard."""
        return self.assignment.role

    @property
    def rank(self) -> tuple[int, str]:
        """Sorts the source that wins first: by priority, and a tie by name."""
        return -self.config.priority, self.config.name


class WiredLock(NamedTuple):
    """A lock as the gate knows it, with its topic."""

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
    """The sources in `topics`, by name, each with its role."""
    priorities = source_priorities(values)
    topics = {name: _topic(values, keys.SOURCE_TOPIC.named(name)) for name in priorities}
    sources = []
    for name, assignment in assign_roles(values, topics, priorities).items():
        config = SourceConfig(
            name,
            Holder.AUTONOMY if assignment.role is SourceRole.AUTONOMY else Holder.HUMAN,
            priorities[name],
            keys.SOURCE_TIMEOUT.named(name).read(values),
            _heartbeat_timeout(values, name),
            guard=assignment.role is SourceRole.GUARD,
            idles=keys.SOURCE_IDLES.named(name).read(values),
        )
        heartbeat_topic = keys.HEARTBEAT_TOPIC.named(name).read(values)
        sources.append(WiredSource(config, topics[name], heartbeat_topic, assignment))
    return tuple(sources)


def source_priorities(values: Mapping[str, object]) -> dict[str, int]:
    """Each source's priority, clamped as twist_mux does."""
    return _priorities(values, keys.SOURCE_PRIORITY)


def read_locks(values: Mapping[str, object]) -> tuple[WiredLock, ...]:
    """The locks in `locks`, by name."""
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


def _heartbeat_timeout(values: Mapping[str, object], name: str) -> float | None:
    topic, timeout = keys.HEARTBEAT_TOPIC.named(name), keys.HEARTBEAT_TIMEOUT.named(name)
    if topic.read(values):
        return timeout.read(values)
    # `ros2 param dump` writes both keys, with their defaults.
    if timeout.name in values and (
        topic.name not in values or timeout.read(values) != timeout.default
    ):
        raise ParameterError(f"{timeout.name} needs {topic.name}: set it")
    return None
