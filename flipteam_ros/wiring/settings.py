"""Everything an arbiter is set up with, checked, from its flat parameters."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig, HandBack, TakeoverInput
from flipteam_ros.parameters import foreign_keys, naming_files, reject_unknown
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.commands import CommandFormat, read_command_format
from flipteam_ros.wiring.roles import SourceRole, autonomy_by_priority
from flipteam_ros.wiring.sources import (
    WiredLock,
    WiredSource,
    read_locks,
    read_sources,
    source_priorities,
    with_default_sources,
)
from flipteam_ros.wiring.state import StateFormat, read_state_format
from flipteam_ros.wiring.topics import SETTINGS
from flipteam_ros.wiring.twist_mux import read_twist_mux_file
from flipteam_ros.wiring.warnings import find_warnings

ARBITER_NODE = "flipteam_arbiter"
RECORD_VERSION = 2

_TWIST_MUX_LABEL = re.compile(r"(topics|locks)\.[^.]+\.(short_desc|name)")


@dataclass(frozen=True)
class Settings:
    """An arbiter's checked set-up: the gate's, and that of the topics around it."""

    gate: GateConfig
    sources: tuple[WiredSource, ...]
    locks: tuple[WiredLock, ...]
    commands: CommandFormat
    state: StateFormat
    parameters: Mapping[str, object]
    """The keys in force, with the twist_mux files read in. They give these settings again."""
    ignored: tuple[str, ...]
    """Keys that seem meant for other nodes."""
    warnings: tuple[str, ...] = ()
    """What is legal but may not be meant, each with its remedy."""

    def to_json(self, resolved_topics: Mapping[str, str], started: int = 0) -> str:
        """What `authority/settings` holds, so that a recording can be replayed by itself.

        `started` tells a restart from a latched message that was heard again.
        """
        record = {"parameters": self.parameters, "topics": resolved_topics, "started": started}
        roles = {source.config.name: source.role.value for source in self.sources}
        return json.dumps({"version": RECORD_VERSION, **record, "roles": roles})


class RecordError(FlipTeamError):
    """What was recorded on `authority/settings` cannot be used."""


@dataclass(frozen=True)
class SettingsRecord:
    """What an arbiter said about itself on `authority/settings`."""

    parameters: Mapping[str, object]
    """As recorded. Replay from `with_changes`, which also has the roles."""
    topics: Mapping[str, str]
    """The full name of each topic, by its name in the settings."""
    roles: Mapping[str, SourceRole] | None
    """None in version 1, whose arbiter went by priority and guessed nothing from names."""

    def with_changes(self, changes: Mapping[str, object]) -> dict[str, object]:
        """Keys for `read_settings` that give the roles really used, unless `changes` has others."""
        # The arbiter of version 1 did not wait for its locks.
        earlier_defaults = {keys.LOCK_WAIT.name: 0.0} if self.roles is None else {}
        values = {**earlier_defaults, **self.parameters, **changes}
        if keys.AUTONOMY_TOPICS.read(values):
            return values
        if self.roles is None:
            priorities = source_priorities(with_default_sources(values))
            return {**values, keys.AUTONOMY_TOPICS.name: autonomy_by_priority(priorities)}
        for name, role in self.roles.items():
            key = keys.SOURCE_ROLE.named(name)
            values[key.name] = key.read(values) or role.value
        return values


def read_record(text: str) -> SettingsRecord:
    """Read what `Settings.to_json` wrote, in this release or an earlier one."""
    try:
        record = json.loads(text)
        if record["version"] > RECORD_VERSION:
            raise RecordError("a newer flipteam_ros recorded this: upgrade to replay it")
        topics = {name: str(topic) for name, topic in record["topics"].items()}
        roles = None
        if record["version"] > 1:
            roles = {name: SourceRole(role) for name, role in record["roles"].items()}
        return SettingsRecord(dict(record["parameters"]), topics, roles)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise RecordError(f"{SETTINGS.name} does not hold an arbiter's settings") from error


def read_settings(given: Mapping[str, object]) -> Settings:
    """Check the arbiter's flat keys, on top of those in its `twist_mux_files`."""
    paths = filter(None, keys.TWIST_MUX_FILES.read(given))
    files = {path: read_twist_mux_file(path) for path in paths}
    merged = {key: value for values in (*files.values(), given) for key, value in values.items()}
    merged.pop(keys.TWIST_MUX_FILES.name, None)
    with naming_files(*files):
        return _checked(merged)


def _checked(merged: Mapping[str, object]) -> Settings:
    ignored = tuple(foreign_keys(merged, keys.PARAMETERS))
    unused = {*ignored, *filter(_TWIST_MUX_LABEL.fullmatch, merged)}
    values = with_default_sources({key: merged[key] for key in merged if key not in unused})
    reject_unknown(values, keys.PARAMETERS)
    _check_buttons(values)

    sources, locks = read_sources(values), read_locks(values)
    commands = read_command_format(values)
    stop_duration = keys.STOP_DURATION.read(values)
    gate = GateConfig(
        sources=tuple(source.config for source in sources),
        locks=tuple(lock.config for lock in locks),
        initial_authority=Holder(keys.INITIAL_AUTHORITY.read(values)),
        handback=HandBack(keys.HANDBACK.read(values)),
        takeover_on_command=keys.TAKEOVER_ON_COMMAND.read(values),
        retake_threshold=keys.RETAKE_THRESHOLD.read(values),
        rate_limits=commands.rate_limits(values),
        tick_period=keys.TICK_PERIOD.read(values),
        state_timeout=keys.STATE_TIMEOUT.read(values),
        advice_hold=keys.ADVICE_HOLD.read(values),
        finite_horizon=keys.HORIZON_MODE.read(values) == "finite",
        override_forgetting=keys.OVERRIDE_FORGETTING.read(values),
        lock_wait=keys.LOCK_WAIT.read(values),
        takeover_input=TakeoverInput(keys.TAKEOVER_INPUT.read(values)),
        takeover_deadband=keys.TAKEOVER_DEADBAND.read(values),
        deadman=keys.DEADMAN_BUTTON.read(values) >= 0,
        stop_duration=stop_duration if stop_duration >= 0 else None,
        takeover_timeout=keys.TAKEOVER_TIMEOUT.read(values) or None,
        detect_conditions=keys.DETECT_CONDITIONS.read(values),
        advice_min_speed=keys.ADVICE_MIN_SPEED.read(values),
    )
    state = read_state_format(values)
    warnings = find_warnings(values, sources, locks, {key: merged[key] for key in ignored})
    return Settings(gate, sources, locks, commands, state, values, ignored, warnings)


def _check_buttons(values: Mapping[str, object]) -> None:
    takeover = keys.TAKEOVER_BUTTON
    for other in (keys.HANDBACK_BUTTON, keys.DEADMAN_BUTTON):
        if takeover.read(values) == other.read(values) >= 0:
            raise ParameterError(f"{takeover.name} and {other.name} are the same: change one")
