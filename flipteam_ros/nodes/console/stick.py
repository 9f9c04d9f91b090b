"""Turn key presses into a stream of commands. A terminal never says that a key was let go."""

from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.topics import default_command_topic

_SECONDS_BETWEEN_COMMANDS = 0.05
_TOPIC = default_command_topic(Holder.HUMAN.value)


class Stick:
    def __init__(self, node: Any, stamped: bool, frame: str, hold: float) -> None:
        self.command = (0.0, 0.0)
        self._node, self._stamped, self._frame, self._hold = node, stamped, frame, hold
        self.publisher = node.create_publisher(TwistStamped if stamped else Twist, _TOPIC, 1)
        self._pressed_at = self._sent_at = 0.0

    def press(self, now: float, speed: float, turn: float) -> None:
        self.command, self._pressed_at = (speed, turn), now
        self._send(now)

    def release(self, now: float) -> None:
        """Silent if it already is, since a zero out of silence would take over."""
        if any(self.command):
            self.press(now, 0.0, 0.0)

    def repeat(self, now: float) -> None:
        if now > self._pressed_at + self._hold:
            self.release(now)
        elif any(self.command) and now >= self._sent_at + _SECONDS_BETWEEN_COMMANDS:
            self._send(now)

    def _send(self, now: float) -> None:
        self._sent_at = now
        message = TwistStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._frame
        message.twist.linear.x, message.twist.angular.z = self.command
        self.publisher.publish(message if self._stamped else message.twist)
