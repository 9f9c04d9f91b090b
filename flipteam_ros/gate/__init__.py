"""Who is in charge, and which command passes. No ROS, no clock and no I/O."""

from flipteam_ros.gate.config import (
    GateConfig,
    HandBack,
    LockConfig,
    RateLimits,
    SourceConfig,
    TakeoverInput,
)
from flipteam_ros.gate.delivery import Delivery
from flipteam_ros.gate.gate import Gate
from flipteam_ros.gate.override_estimate import OverrideEstimate, OverrideEstimator
from flipteam_ros.gate.status import (
    Advice,
    ConditionEstimate,
    ConditionOrigin,
    Listener,
    Status,
    Verdict,
)

__all__ = [
    "Advice",
    "ConditionEstimate",
    "ConditionOrigin",
    "Delivery",
    "Gate",
    "GateConfig",
    "HandBack",
    "Listener",
    "LockConfig",
    "OverrideEstimate",
    "OverrideEstimator",
    "RateLimits",
    "SourceConfig",
    "Status",
    "TakeoverInput",
    "Verdict",
]
