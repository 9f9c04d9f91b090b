"""The yardstick for the arbiter: the least that an rclpy node can do to pass a command on."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import Twist
from rclpy.executors import ExternalShutdownException

rclpy.init()
node = rclpy.create_node("relay")
publisher = node.create_publisher(Twist, "cmd_vel_out", 1)
node.create_subscription(Twist, "human/cmd_vel", publisher.publish, 1)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
