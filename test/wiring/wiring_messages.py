"""Messages as rosbags decodes them, and a gate wired to hear them."""

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from flipteam_ros.gate import Gate, Listener
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.resources import resource_path
from flipteam_ros.wiring.inputs import inputs
from flipteam_ros.wiring.settings import read_settings

STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(
    get_types_from_msg(
        resource_path("msg/Intervention.msg").read_text(), "flipteam_ros/msg/Intervention"
    )
)


def message(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(seconds=0, frame=""):
    return message("std_msgs/Header", message("builtin_interfaces/Time", seconds, 0), frame)


def twist(*numbers):
    numbers = (*numbers, 0, 0, 0, 0, 0, 0)
    vectors = (message("geometry_msgs/Vector3", *numbers[at : at + 3]) for at in (0, 3))
    return message("geometry_msgs/Twist", *vectors)


class Wired:
    """Autonomy holds authority and never goes stale."""

    def __init__(self, **parameters):
        given = {"initial_authority": "autonomy", "topics.autonomy.timeout": 0} | parameters
        settings = read_settings(given)
        self.now = 0
        self.gate = Gate(settings.gate, Listener())
        self.inputs = {entry.topic: entry for entry in inputs(settings, self.gate, print)}
        self.hear("autonomy/cmd_vel", twist(2))

    def hear(self, topic, heard, after=0.0):
        """Who has authority afterwards."""
        self.now += nanoseconds(after)
        self.inputs[topic].handler_for(heard.__msgtype__)(self.now, heard)
        return self.gate.holder.value
