"""What a gate is set up with. Durations are in seconds here; events carry nanoseconds."""

from dataclasses import dataclass
from enum import Enum

from flipteam_ros.game.rules import Holder

DEFAULT_TIMEOUT = 0.5


def nanoseconds(seconds: float) -> int:
    """A duration in the unit that events carry."""
    return round(seconds * 1e9)


class HandBack(Enum):
    """How autonomy may gain authority."""

    AGREED = "agreed"
    WHEN_READY = "when_ready"
    ON_SILENCE = "on_silence"


class TakeoverInput(Enum):
    """What sends the takeover flag, which decides when its false hands back."""

    AUTO = "auto"
    SWITCH = "switch"
    BUTTON = "button"


@dataclass(frozen=True)
class SourceConfig:
    """A stream of commands. With a timeout of 0 its last command never goes stale."""

    name: str
    side: Holder
    priority: int
    timeout: float = DEFAULT_TIMEOUT
    heartbeat_timeout: float | None = None
    guard: bool = False
    """It passes by priority whoever has authority, and changes nobody's. `side` is not read."""
    idles: bool = False
    """It is silent while it has no goal, so a person may hand back to it before it speaks."""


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
    """The arbiter's parameters of the same names say what each field does."""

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
    takeover_input: TakeoverInput = TakeoverInput.AUTO
    takeover_deadband: float = 0.0
    deadman: bool = False
    """Autonomy drives only while `Gate.buttons` keeps saying that the dead man's button is held."""
    stop_duration: float | None = None
    takeover_timeout: float | None = None
    detect_conditions: bool = False
    advice_min_speed: float = 0.0
    lock_wait: float = 1.0
    """How long after `Gate.start` every lock is engaged, while latched values arrive."""
