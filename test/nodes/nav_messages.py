"""Paths and poses as Nav2 and a base send them."""

import math

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path


def path_message(points, frame="map"):
    """The orientations are left empty, as many planners leave them."""
    path = Path()
    path.header.frame_id = frame
    path.poses = [pose_message(x, y, 0.0, PoseStamped, frame) for x, y in points]
    return path


def pose_message(x, y, yaw, kind=Odometry, frame="map"):
    message = kind()
    message.header.frame_id = frame
    pose = getattr(message.pose, "pose", message.pose)
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message
