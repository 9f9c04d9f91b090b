"""A robot's set-up, in the monitor's own words. Durations are whole milliseconds."""

from typing import NamedTuple

HUMAN, AUTONOMY, GUARD = "human", "autonomy", "guard"
AGREED, WHEN_READY, ON_SILENCE = HANDBACKS = ("agreed", "when_ready", "on_silence")


class Topic(NamedTuple):
    """A source of commands, or with no role, a lock. A timeout of 0 is none."""

    name: str
    role: str | None
    priority: int
    timeout: int = 500


class Robot(NamedTuple):
    sources: tuple[Topic, ...]
    locks: tuple[Topic, ...] = ()
    handback: str = WHEN_READY
    tick: int = 500
    initial_authority: str = HUMAN
    takeover_on_command: bool = True
    takeover_input: str = "auto"
    takeover_deadband: float = 0.0
    retake_threshold: float = 0.1
    deadman: bool = False
    rate_limit: float | None = None
    stop_duration: int | None = None
    takeover_timeout: int | None = None
