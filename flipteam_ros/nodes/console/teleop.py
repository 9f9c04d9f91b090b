"""Turn key presses into a stream of commands. A terminal never says that a key was let go."""

from __future__ import annotations

import math
from collections.abc import Iterable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node

# Its own module was renamed after Humble.
from rclpy.publisher import Publisher, PublisherEventCallbacks  # type: ignore[attr-defined]
from rclpy.topic_endpoint_info import TopicEndpointInfo

from flipteam_ros.game.rules import Holder
from flipteam_ros.nodes.runtime import GraphTopic
from flipteam_ros.wiring import types
from flipteam_ros.wiring.topics import default_command_topic

_SECONDS_BETWEEN_COMMANDS = 0.05
_SECONDS_BETWEEN_LOOKS = 0.2
_TOPIC = default_command_topic(Holder.HUMAN.value)
_CLASSES = {types.TWIST_STAMPED: TwistStamped, types.TWIST: Twist}


class Teleop:
    """Publishes in the type that its topic already carries.

    A node can hear only one type on a topic, so a publisher of the other type, even an idle one,
    could draw the arbiter away from a keyboard or a gamepad that shares the topic.
    """

    def __init__(self, node: Node, stamped: bool | None, frame: str, hold: float) -> None:
        """With `stamped` None, a console that is alone on its topic follows the subscribers."""
        self.command = (0.0, 0.0)
        self.topic = GraphTopic(node, _TOPIC)
        self.is_heard = False
        """Whether anyone subscribes to Twists, plain or stamped."""
        self._node, self._stamped, self._frame, self._hold = node, stamped, frame, hold
        self._publisher: Publisher[Twist | TwistStamped] | None = None
        self._type_name = ""
        self._pressed_at = self._sent_at = self._looked_at = -math.inf

    def press(self, now: float, speed: float, turn: float) -> None:
        """Drive like this, until the key has not been repeated for a while."""
        self.command, self._pressed_at = (speed, turn), now
        if self._publisher is None:
            self._follow_the_topic(now)
        self._send(now)

    def release(self, now: float) -> None:
        """Stop. Silent if it already is, since a zero out of silence would take over."""
        if any(self.command):
            self.press(now, 0.0, 0.0)

    def repeat(self, now: float) -> None:
        """Keep the stream going. Call it many times a second."""
        if now >= self._looked_at + _SECONDS_BETWEEN_LOOKS:
            self._follow_the_topic(now)
        if now > self._pressed_at + self._hold:
            self.release(now)
        elif any(self.command) and now >= self._sent_at + _SECONDS_BETWEEN_COMMANDS:
            self._send(now)

    def close(self, now: float) -> None:
        """Stop, and wait a moment for that to arrive."""
        self.release(now)
        if self._publisher is not None:
            self._publisher.wait_for_all_acked(Duration(seconds=1))

    def _follow_the_topic(self, now: float) -> None:
        self._looked_at = now
        node = self._node
        own = (node.get_namespace(), node.get_name())
        heard = _twist_types(self.topic.subscriptions())
        sent = _twist_types(
            p for p in self.topic.publishers() if (p.node_namespace, p.node_name) != own
        )
        self.is_heard = bool(heard)
        wanted = self._best_type(heard, sent)
        if wanted == self._type_name:
            return
        if self._publisher is not None:
            node.destroy_publisher(self._publisher)
            self._publisher, self._type_name = None, ""
        # Ready before the first key where that is harmless, as discovery takes a moment.
        if wanted in heard or any(self.command):
            no_log = PublisherEventCallbacks(use_default_callbacks=False)
            self._publisher = node.create_publisher(
                _CLASSES[wanted], _TOPIC, 1, event_callbacks=no_log
            )
            self._type_name = wanted

    def _best_type(self, heard: list[str], sent: list[str]) -> str:
        asked_for = types.TWIST if self._stamped is False else types.TWIST_STAMPED
        choices = [name for name in sent if name in heard] or sent
        if not choices and self._stamped is None:
            choices = heard
        if self._type_name in choices:
            return self._type_name
        return choices[0] if choices else asked_for

    def _send(self, now: float) -> None:
        self._sent_at = now
        if self._publisher is None:
            return
        message = TwistStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._frame
        message.twist.linear.x, message.twist.angular.z = self.command
        self._publisher.publish(message.twist if self._type_name == types.TWIST else message)


def _twist_types(endpoints: Iterable[TopicEndpointInfo]) -> list[str]:
    found = {endpoint.topic_type for endpoint in endpoints}
    return [name for name in _CLASSES if name in found]
