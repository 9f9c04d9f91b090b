"""What is legal in an arbiter's settings but may not be meant, each with its remedy."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from flipteam_ros.gate import HandBack
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS, read_command_format
from flipteam_ros.wiring.roles import SourceRole
from flipteam_ros.wiring.sources import WiredLock, WiredSource
from flipteam_ros.wiring.twist_mux import CMD_VEL_MUX_REMEDY, is_cmd_vel_mux

_CONSEQUENCES = {
    SourceRole.HUMAN: "human, so it takes over and drives with no hand-back",
    SourceRole.AUTONOMY: "autonomy, so it cannot take over",
    SourceRole.GUARD: "a guard, so it passes whoever has authority",
}


def find_warnings(
    values: Mapping[str, object],
    sources: Sequence[WiredSource],
    locks: Sequence[WiredLock],
    ignored: Mapping[str, object],
) -> tuple[str, ...]:
    """One line for each doubt about checked settings, those about roles first."""
    as_twist_mux = keys.HANDBACK.read(values) == HandBack.ON_SILENCE.value
    return (
        *_about_roles(sources),
        *(_about_autonomy_above_people(sources) if as_twist_mux else ()),
        *_about_guards(sources, as_twist_mux),
        *_about_priorities(values, sources, as_twist_mux),
        *_about_locks(values, sources, locks),
        *_about_the_takeover_timeout(values),
        *_about_ignored_keys(ignored),
    )


def _about_roles(sources: Sequence[WiredSource]) -> Iterator[str]:
    for source in sources:
        name = source.config.name
        if doubt := source.assignment.doubt:
            yield (
                f"source {name}: {doubt}. It counts as {_CONSEQUENCES[source.role]}: "
                f"set {keys.SOURCE_ROLE.named(name).name} to human, autonomy or guard"
            )
        if source.config.idles and source.role is not SourceRole.AUTONOMY:
            yield f"{keys.SOURCE_IDLES.named(name).name} applies to autonomy only: remove it"
    for side in (SourceRole.HUMAN, SourceRole.AUTONOMY):
        if all(source.role is not side for source in sources):
            yield f"no source is {side.value}: add one, or set a source's role to {side.value}"
    for one, other in combinations(sources, 2):
        if one.topic == other.topic and one.role is not other.role:
            yield (
                f"sources {one.config.name} and {other.config.name} share the topic {one.topic}, "
                f"so each command counts as {one.role.value} and as {other.role.value}: "
                "give each its own topic"
            )


def _about_autonomy_above_people(sources: Sequence[WiredSource]) -> Iterator[str]:
    for source in sources:
        people = [other for other in _outranked(source, sources) if other.role is SourceRole.HUMAN]
        if source.role is SourceRole.AUTONOMY and people:
            yield (
                f"autonomy source {source.config.name} outranks human "
                f"{', '.join(person.config.name for person in people)}, so with handback "
                "on_silence it drives over a person's commands: lower its priority, or make it a "
                "guard if that is meant"
            )


def _about_guards(sources: Sequence[WiredSource], as_twist_mux: bool) -> Iterator[str]:
    for guard in (source for source in sources if source.role is SourceRole.GUARD):
        name = guard.config.name
        # A guard also wins a tie, except where twist_mux's order holds.
        tied = [other for other in sources if other.config.priority == guard.config.priority]
        below = _outranked(guard, sources) + ([] if as_twist_mux else tied)
        if all(other.role is SourceRole.GUARD for other in below):
            yield (
                f"guard {name} outranks no person and no autonomy, so it can stop neither: "
                f"raise {keys.SOURCE_PRIORITY.named(name).name}"
            )
        elif guard.config.timeout == 0:
            yield (
                f"guard {name} has no timeout, so one command from it stands for ever: "
                f"set {keys.SOURCE_TIMEOUT.named(name).name}, or use a lock"
            )


def _about_priorities(
    values: Mapping[str, object], sources: Sequence[WiredSource], as_twist_mux: bool
) -> Iterator[str]:
    for source in sources:
        key = keys.SOURCE_PRIORITY.named(source.config.name)
        yield from _about_clamping(key.name, key.read(values), source.config.priority)
        if source.config.priority == 0:
            effect = "so it never passes" if as_twist_mux else "which twist_mux would never pass"
            yield f"source {source.config.name} has priority 0, {effect}: raise {key.name}"


def _about_locks(
    values: Mapping[str, object], sources: Sequence[WiredSource], locks: Sequence[WiredLock]
) -> Iterator[str]:
    lowest = min(source.config.priority for source in sources)
    for lock in locks:
        key, priority = keys.LOCK_PRIORITY.named(lock.config.name), lock.config.priority
        yield from _about_clamping(key.name, key.read(values), priority)
        if priority <= lowest:
            yield (
                f"lock {lock.config.name} has priority {priority}, and no source is below that, "
                f"so it blocks nothing: raise {key.name}"
            )


def _about_clamping(key: str, given: int, used: int) -> Iterator[str]:
    if given != used:
        yield f"{key} is {given}, and was clamped to {used}: keep priorities from 1 to 255"


def _about_the_takeover_timeout(values: Mapping[str, object]) -> Iterator[str]:
    can_ramp = read_command_format(values).output_type in (*TWISTS, *ACKERMANNS)
    if keys.TAKEOVER_TIMEOUT.read(values) and can_ramp and not keys.LINEAR_LIMIT.read(values):
        yield (
            f"{keys.TAKEOVER_TIMEOUT.name} ends in an abrupt stop: "
            f"set {keys.LINEAR_LIMIT.name} to slow down gently"
        )


def _about_ignored_keys(ignored: Mapping[str, object]) -> Iterator[str]:
    if is_cmd_vel_mux(ignored):
        yield f"ignoring `subscribers`, which is for cmd_vel_mux: {CMD_VEL_MUX_REMEDY}"
    elif ignored:
        yield f"ignoring keys that are not the arbiter's: {', '.join(ignored):.500}"


def _outranked(source: WiredSource, sources: Sequence[WiredSource]) -> list[WiredSource]:
    return [other for other in sources if other.rank > source.rank]
