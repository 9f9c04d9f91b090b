"""What a gate is set up with. Durations are in seconds here; events carry nanoseconds."""

from dataclasses import dataclass
from enum import Enum

from flipteam_ros.game.rules import Holder

DEFAULT_TIMEOUT = 0.5


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class HandBack(Enum):
    """How autonomy may gain authority."""

    AGREED = "agreed"
    WHEN_READY = "when_ready"
    ON_SILENCE = "on_silence"


@dataclass(frozen=True)
class SourceConfig:
    """A stream of commands. With a timeout of 0 its last command never goes stale."""

    name: str
    side: Holder
    priority: int
    timeout: float = DEFAULT_TIMEOUT
    heartbeat_timeout: float | None = None


@dataclass(frozen=True)
class LockConfig:
    """Blocks sources of lower priority while engaged, or while silent for longer than a timeout."""

    name: str
    priority: int
    timeout: float = 0.0


@dataclass(frozen=True)
class RateLimits:
    """The fastest change per second of each component of a command; `inf` for no limit."""

    rates: tuple[float, ...]
    steering: frozenset[int] = frozenset()
    """Components that set the curvature by themselves, and so are held while the speed falls."""


@dataclass(frozen=True)
class GateConfig:
    sources: tuple[SourceConfig, ...] = (
        SourceConfig("human", Holder.HUMAN, priority=100),
        SourceConfig("autonomy", Holder.AUTONOMY, priority=10),
    )
    locks: tuple[LockConfig, ...] = ()
    initial_authority: Holder = Holder.HUMAN
    handback: HandBack = HandBack.AGREED
    takeover_on_command: bool = True
    retake_threshold: float = 0.1
    rate_limits: RateLimits | None = None
    tick_period: float = 0.05
    state_timeout: float = DEFAULT_TIMEOUT
    advice_hold: float = 1.0
    finite_horizon: bool = False
    override_forgetting: float = 0.98
