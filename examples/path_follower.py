"""A simulated differential-drive robot on Nav2's topics, to follow docs/nav2.md with no robot.

It replans from where it is once a second, as Nav2 does, and its follower sometimes degrades. A
simulated person drives on `joy_vel`. It publishes /clock, so give the other nodes `use_sim_time`.
"""

import argparse
import math
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from flipteam_ros.msg import Authority
from flipteam_ros.nodes.runtime import latched

STEP = 0.1
SPEED = 0.5
STEPS_BETWEEN_PLANS = 10
STEPS_TO_HAND_BACK = 30
REHEARSAL = [("person", 15), ("healthy", 20), ("degraded", 10)] * 4
"""Who drives, and for how many seconds."""
HEALTHY_SECONDS = 20
PATIENCE = 30.0


class Robot:
    """Drives down a winding aisle, on wheels that slip a little."""

    def __init__(self, seed=0):
        self.x = self.y = self.yaw = 0.0
        self.path = self.plan()
        self._random = np.random.default_rng(seed)
        self._wobble = 0.0

    def plan(self):
        """A path from the robot's position back to the middle of the aisle."""
        ahead = np.arange(0, 4, 0.1)
        offset = (self.y - middle_of_aisle(self.x)) * np.exp(-ahead / 3)
        self.path = np.column_stack([self.x + ahead, middle_of_aisle(self.x + ahead) + offset])
        return self.path

    def follower_turn(self, is_degraded):
        """Degraded, it hardly corrects its course, and its steering wanders."""
        turn = self._pursue(0.5)
        return 0.05 * turn + 0.4 * self._wobble if is_degraded else turn

    def person_turn(self):
        """A person looks further ahead, and has a less steady hand."""
        return self._pursue(0.7) + 0.1 * self._wobble

    def move(self, speed, turn):
        """One step."""
        slip = self._random.normal(0, [0.004, 0.02]) * speed
        self._wobble = self._random.normal()
        self.x += speed * STEP * math.cos(self.yaw)
        self.y += speed * STEP * math.sin(self.yaw) + slip[0]
        self.yaw += turn * STEP + slip[1]

    def _pursue(self, lookahead):
        x, y = self.path[np.argmax(self.path[:, 0] > self.x + lookahead)]
        bearing = math.atan2(y - self.y, x - self.x) - self.yaw
        return 2 * SPEED * math.sin(bearing) / math.hypot(x - self.x, y - self.y)


def middle_of_aisle(x):
    """Its y at that x."""
    return 0.5 * (1 - np.cos(x / 4))


class Simulation:
    """The robot, Nav2's part and the person's, one step at a time."""

    def __init__(self, node, pace):
        self.robot, self.authority, self.steps = Robot(), Authority(), 0
        self._node, self._pace = node, pace
        self._command, self._answers = (0.0, 0.0), set()
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odom = node.create_publisher(Odometry, "odom", 10)
        self._plan = node.create_publisher(Path, "plan", 1)
        self._nav2 = node.create_publisher(TwistStamped, "cmd_vel", 1)
        self._pad = node.create_publisher(TwistStamped, "joy_vel", 1)
        self._hand_back = node.create_client(Trigger, "flipteam_arbiter/hand_back")
        node.create_subscription(TwistStamped, "base/cmd_vel", self._on_command, 10)
        node.create_subscription(Float64MultiArray, "state", self._on_state, 10)
        node.create_subscription(Authority, "authority", self._on_authority, latched())
        inputs = (self._odom, self._plan, self._nav2, self._pad)

        def is_connected():
            is_heard = all(publisher.get_subscription_count() for publisher in inputs)
            return is_heard and self.authority.mode and self._hand_back.service_is_ready()

        if not self._wait(is_connected, PATIENCE):
            sys.exit("the arbiter or path_error is missing: start nav2.launch.py first")

    def hand_back(self):
        """Let go of the stick, and ask until the arbiter agrees."""
        for _ in range(STEPS_TO_HAND_BACK):
            self.step("healthy")
            if self.authority.mode != "autonomy":
                self._wait(self._hand_back.call_async(Trigger.Request()).done, 1.0)
        if not self._wait(lambda: self.authority.mode == "autonomy", 5.0):
            sys.exit(f"the hand-back was refused: {self.authority.reason}")

    def step(self, driver):
        """Send the pose and the commands, and move by what the arbiter lets through."""
        robot, due = self.robot, time.monotonic() + STEP / self._pace
        self.steps += 1
        stamp = Time(nanoseconds=round(self.steps * STEP * 1e9)).to_msg()
        self._answers.clear()
        self._clock.publish(Clock(clock=stamp))
        self._odom.publish(_pose(Odometry(), stamp, robot.x, robot.y, robot.yaw))
        if self.steps % STEPS_BETWEEN_PLANS == 1:
            path = Path(poses=[_pose(PoseStamped(), stamp, x, y, 0.0) for x, y in robot.plan()])
            path.header = path.poses[0].header
            self._plan.publish(path)
        self._nav2.publish(_twist(robot.follower_turn(driver == "degraded")))
        if driver == "person":
            self._pad.publish(_twist(robot.person_turn()))
        # Simulated time waits for the nodes, so that a busy computer does not change the drive.
        self._wait(lambda: len(self._answers) == 2, 0.3)
        self._wait(lambda: False, due - time.monotonic())
        robot.move(*self._command)

    def stop(self):
        """End the goal as Nav2 does, with a command to stop."""
        self._nav2.publish(TwistStamped())
        self._wait(lambda: self._command == (0.0, 0.0), 1.0)

    def _wait(self, condition, seconds):
        deadline = time.monotonic() + seconds
        while not condition() and (left := deadline - time.monotonic()) > 0:
            rclpy.spin_once(self._node, timeout_sec=min(left, 0.05))
        return condition()

    def _on_command(self, message):
        self._command = message.twist.linear.x, message.twist.angular.z
        self._answers.add("command")

    def _on_state(self, _):
        self._answers.add("state")

    def _on_authority(self, message):
        self.authority = message


def _pose(message, stamp, x, y, yaw):
    message.header.stamp, message.header.frame_id = stamp, "odom"
    pose = getattr(message.pose, "pose", message.pose)
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def _twist(turn):
    message = TwistStamped()
    message.twist.linear.x, message.twist.angular.z = SPEED, float(turn)
    return message


def rehearse(simulation):
    """Take turns, for a recording."""
    for driver, seconds in REHEARSAL:
        print(f"{simulation.steps * STEP:5.0f} s  {driver}", flush=True)
        if driver == "healthy":
            simulation.hand_back()
        for _ in range(round(seconds / STEP)):
            simulation.step(driver)


def drive(simulation):
    """Let the follower drive and then degrade, until the arbiter asks for a takeover."""
    simulation.hand_back()
    for driver, seconds in [("healthy", HEALTHY_SECONDS), ("degraded", 60)]:
        print(f"{simulation.steps * STEP:5.1f} s  the follower is {driver}", flush=True)
        for _ in range(round(seconds / STEP)):
            simulation.step(driver)
            if simulation.authority.advice == "take_over" and not simulation.authority.urgent:
                print(f"{simulation.steps * STEP:5.1f} s  take over: {simulation.authority.reason}")
                return
    sys.exit(f"nobody was asked to take over: {simulation.authority.reason}")


def main():
    """Rehearse or drive, beside nav2.launch.py."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["rehearse", "drive"])
    parser.add_argument("--pace", type=float, default=20.0, help="times real time, at most")
    options = parser.parse_args(rclpy.utilities.remove_ros_args()[1:])
    rclpy.init()
    simulation = Simulation(rclpy.create_node("path_follower"), options.pace)
    {"rehearse": rehearse, "drive": drive}[options.what](simulation)
    simulation.stop()


if __name__ == "__main__":
    main()
