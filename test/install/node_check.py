"""Run inside an installation: its planner publishes a plan, and its arbiter passes a command."""

import signal
import subprocess
import sys
import time

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from flipteam_ros.msg import Authority, Plan
from flipteam_ros.resources import resource_path

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def drive():
    rclpy.init()
    node = rclpy.create_node("node_check")
    plans, authorities, outputs = [], [], []
    node.create_subscription(Plan, "plan", plans.append, LATCHED)
    node.create_subscription(Authority, "authority", authorities.append, LATCHED)
    node.create_subscription(TwistStamped, "cmd_vel_out", outputs.append, 10)
    human = node.create_publisher(Twist, "human/cmd_vel", 10)
    command = Twist()
    command.linear.x = 0.25
    node.create_timer(0.05, lambda: human.publish(command))
    deadline = time.monotonic() + 60
    while not (plans and authorities and any(output.twist == command for output in outputs)):
        assert time.monotonic() < deadline, (len(plans), authorities[-1:], outputs[-1:])
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()


def main(flipteam):
    parameters = ["--ros-args", "--params-file", resource_path("config/vehicle.yaml")]
    nodes = [
        subprocess.Popen([flipteam, "planner", *parameters]),
        subprocess.Popen([flipteam, "arbiter"]),
    ]
    try:
        drive()
        for node in nodes:
            node.send_signal(signal.SIGINT)
        assert [node.wait(timeout=30) for node in nodes] == [0, 0]
    finally:
        for node in nodes:
            node.kill()


if __name__ == "__main__":
    main(sys.argv[1])
