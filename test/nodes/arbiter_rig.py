"""A running arbiter, with its output and its authority in view."""

from geometry_msgs.msg import Twist, TwistStamped
from ros_harness import LATCHED
from std_srvs.srv import Trigger

from flipteam_ros.msg import Authority


def twist(speed, turn=0.0):
    message = Twist()
    message.linear.x, message.angular.z = float(speed), float(turn)
    return message


def stamped(speed, turn=0.0, frame="", seconds=0):
    message = TwistStamped(twist=twist(speed, turn))
    message.header.frame_id, message.header.stamp.sec = frame, seconds
    return message


def speed_of(message):
    if hasattr(message, "drive"):
        return message.drive.speed
    return getattr(message, "twist", message).linear.x


def seconds_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


class Rig:
    def __init__(self, graph, parameters=None, output=TwistStamped, node="flipteam_arbiter", **how):
        self.graph = graph
        self.node = node
        self.outputs = graph.listen(output, "cmd_vel_out")
        self.authorities = graph.listen(Authority, "authority", LATCHED)
        self.process = graph.start("arbiter", parameters, **how)
        graph.wait(lambda: self.outputs and self.authorities, "the arbiter to start")

    @property
    def authority(self):
        return self.authorities[-1]

    def drive(self, topic, message, rate=50):
        kind = type(message() if callable(message) else message)
        return self.graph.stream(self.graph.publisher(kind, topic), message, rate)

    def until(self, **fields):
        def matches():
            return all(getattr(self.authority, name) == fields[name] for name in fields)

        self.graph.wait(matches, f"authority to show {fields}")
        return self.authority

    def until_speed(self, speed):
        self.graph.wait(lambda: speed_of(self.outputs[-1]) == speed, f"an output of {speed}")

    def until_logged(self, text):
        self.graph.wait(lambda: text in self.process.output, f"the log to say {text}")

    def next_speeds(self, count=10):
        return {speed_of(message) for message in self.graph.wait_for_more(self.outputs, count)}

    def call(self, service):
        return self.graph.call(Trigger, f"{self.node}/{service}")

    def hand_back(self):
        """Repeats until autonomy's first command has arrived."""
        self.graph.wait(lambda: self.call("hand_back").success, "a hand-back")
        self.until(mode="autonomy")


# Timeouts that no busy machine reaches, for tests that are not about timeouts.
PATIENT = {"topics.human.timeout": 5.0, "topics.autonomy.timeout": 5.0, "state_timeout": 5.0}
