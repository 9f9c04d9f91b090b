"""The points of a nav_msgs/Path, straight from its CDR bytes.

rclpy builds six Python objects for each pose, which for a long path takes many times the period of
the odometry.
"""

import struct

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.nodes.path_error.geometry import GeometryError

_ENCAPSULATION = 4
_STAMP = 8
_POSE = 7 * 8


def read_path(serialized: bytes) -> tuple[str, Floats]:
    """The path's frame, and a row of x and y for each pose."""
    try:
        return _read(memoryview(serialized)[_ENCAPSULATION:], "<" if serialized[1] & 1 else ">")
    except (struct.error, IndexError, TypeError, ValueError):
        raise GeometryError("the path's message is corrupt") from None


def _read(body: memoryview, order: str) -> tuple[str, Floats]:
    def header(offset: int) -> tuple[memoryview, int]:
        (size,) = struct.unpack_from(order + "I", body, offset + _STAMP)
        start = offset + _STAMP + 4
        return body[start : start + size], start + size

    def pose(offset: int) -> tuple[memoryview, int]:
        frame, end = header(offset)
        return frame, end + -end % 8

    frame, offset = header(0)
    offset += -offset % 4
    (count,) = struct.unpack_from(order + "I", body, offset)
    if not count:
        return _text(frame), np.empty((0, 2))
    first_frame, first = pose(offset + 4)
    name = _text(frame) or _text(first_frame)
    if count > 1:
        # Poses are evenly spaced as long as their frames' names are of one length.
        stride = pose(first + _POSE)[1] - first
        if first + (count - 1) * stride + _POSE <= len(body):
            sizes = np.ndarray((count - 1,), order + "u4", body, first + _POSE + _STAMP, (stride,))
            if (sizes == sizes[0]).all():
                rows = np.ndarray((count, 2), order + "f8", body, first, (stride, 8))
                return name, rows.astype(float)
    points, offset = [struct.unpack_from(order + "2d", body, first)], first
    for _ in range(count - 1):
        offset = pose(offset + _POSE)[1]
        points.append(struct.unpack_from(order + "2d", body, offset))
    return name, np.array(points)


def _text(name: memoryview) -> str:
    return bytes(name).rstrip(b"\0").decode(errors="replace")
