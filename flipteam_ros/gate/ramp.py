"""One step from the command last applied toward another, within rate limits."""

from flipteam_ros.gate.config import RateLimits
from flipteam_ros.gate.status import Values


def step_toward(applied: Values, target: Values, limits: RateLimits, seconds: float) -> Values:
    if seconds <= 0:
        return applied
    if not any(target) and any(_speeds(applied, limits)):
        return _slow_along_the_same_path(applied, limits, seconds)
    return tuple(
        min(max(wanted, value - rate * seconds), value + rate * seconds)
        for value, wanted, rate in zip(applied, target, limits.rates, strict=True)
    )


def _speeds(values: Values, limits: RateLimits) -> Values:
    return tuple(0.0 if index in limits.steering else value for index, value in enumerate(values))


def _slow_along_the_same_path(applied: Values, limits: RateLimits, seconds: float) -> Values:
    """Scale all speeds alike, as fast as the tightest limit allows, so the curvature stays."""
    speeds = _speeds(applied, limits)
    seconds_to_rest = max(
        abs(speed) / rate for speed, rate in zip(speeds, limits.rates, strict=True)
    )
    shed = seconds / max(seconds_to_rest, seconds)
    return tuple(value - shed * speed for value, speed in zip(applied, speeds, strict=True))
