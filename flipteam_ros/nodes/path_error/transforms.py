"""Transforms between frames, from tf2_ros, which is needed only where frames differ."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from flipteam_ros.nodes.path_error.geometry import GeometryError, Quaternion, Vector

if TYPE_CHECKING:
    from tf2_ros import TransformListener


class Transforms:
    """Listens to /tf from the first look-up on."""

    def __init__(self, node: Node, timeout: float) -> None:
        self._node, self._timeout = node, timeout
        self._listener: TransformListener | None = None

    def look_up(self, target: str, source: str, stamp: Time) -> tuple[Vector, Quaternion]:
        """The newest transform, unless it is `timeout` seconds older than the pose's stamp."""
        found = self._newest(target, source)
        # A transform that is static throughout has no stamp.
        made = Time.from_msg(found.header.stamp).nanoseconds
        if made and 0 < self._timeout < (stamp.nanoseconds - made) / 1e9:
            raise GeometryError(
                f"the transform from {source} to {target} is older than transform_timeout: "
                "is localisation running?"
            )
        shift, turn = found.transform.translation, found.transform.rotation
        return (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)

    def clear(self) -> None:
        """After a step back in time, as tf2 would take every new transform for an old one."""
        if self._listener:
            self._listener.buffer.clear()

    def _newest(self, target: str, source: str) -> TransformStamped:
        fault = f"there is no transform from the pose's frame {source} to the path's frame {target}"
        try:
            import tf2_ros
        except ImportError:
            raise GeometryError(
                f"{fault}, as tf2_ros is not installed: install it, or send poses in {target}"
            ) from None
        if self._listener is None:
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        try:
            found: TransformStamped = self._listener.buffer.lookup_transform(target, source, Time())
        except tf2_ros.TransformException:
            raise GeometryError(f"{fault}: is localisation running, and on this /tf?") from None
        return found
