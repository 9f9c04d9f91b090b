"""What a user asks of a replay."""

from dataclasses import dataclass, field

from flipteam_ros.analysis.replay.tuning import Tuning


@dataclass(frozen=True)
class Topics:
    """What the user says about a bag. All of it may be left out for one of ours."""

    human: str | None = None
    autonomy: str | None = None
    state: str | None = None
    state_fields: tuple[str, ...] = ()
    autonomy_flag: str | None = None
    namespace: str | None = None


@dataclass(frozen=True)
class Request:
    topics: Topics = field(default_factory=Topics)
    tuning: Tuning = field(default_factory=Tuning)
    baseline: Tuning | None = None
    """What the robot ran with, where the bag does not say."""
