"""The names of message types."""

import re
from collections.abc import Mapping

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.parameters import Parameter

TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
ACKERMANN = "ackermann_msgs/msg/AckermannDrive"
ACKERMANN_STAMPED = "ackermann_msgs/msg/AckermannDriveStamped"
BOOL = "std_msgs/msg/Bool"
STRING = "std_msgs/msg/String"
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
JOY = "sensor_msgs/msg/Joy"
INTERVENTION = "flipteam_ros/msg/Intervention"
AUTHORITY = "flipteam_ros/msg/Authority"
OVERRIDE_ESTIMATE = "flipteam_ros/msg/OverrideEstimate"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
TRIGGER = "std_srvs/srv/Trigger"
PLAN = "flipteam_ros/msg/Plan"
FORECAST = "flipteam_ros/msg/Forecast"
CONDITIONS = "flipteam_ros/msg/Conditions"


class MessageError(FlipTeamError):
    """A message does not hold what the parameters say that it does."""


def read_type(key: Parameter[str], values: Mapping[str, object]) -> str:
    """The full name of the type that a key gives, with or without `msg/`; empty if unset."""
    name = key.read(values)
    if not name:
        return name
    if match := re.fullmatch(r"(\w+)/(?:msg/)?(\w+)", name):
        return f"{match[1]}/msg/{match[2]}"
    raise ParameterError(f"{key.name} is {name!r:.80}: write it as package/msg/Type")
