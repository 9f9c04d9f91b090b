"""Write bags with rosbags' own writers, so that the readers under test meet another's files."""

import sqlite3
from contextlib import closing
from typing import NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from flipteam_ros.analysis.bags.definitions import supplied_types
from flipteam_ros.game import plan_to_bytes

EPOCH = 1_700_000_000 * 10**9
TYPES = supplied_types()


class Entry(NamedTuple):
    seconds: float
    topic: str
    message: object
    delivery: object = None

    @property
    def time(self):
        return EPOCH + round(self.seconds * 1e9)


def make(type_name, **fields):
    return TYPES.types[type_name.replace("/", "/msg/")](**fields)


def stamp(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


def header(seconds=0.0):
    return make("std_msgs/Header", stamp=stamp(seconds), frame_id="")


def twist(speed, turn=0.0):
    return make(
        "geometry_msgs/Twist",
        linear=make("geometry_msgs/Vector3", x=speed, y=0.0, z=0.0),
        angular=make("geometry_msgs/Vector3", x=0.0, y=0.0, z=turn),
    )


def twist_stamped(speed, turn=0.0, seconds=0.0):
    return make("geometry_msgs/TwistStamped", header=header(seconds), twist=twist(speed, turn))


def state(*values):
    layout = make("std_msgs/MultiArrayLayout", dim=[], data_offset=0)
    return make("std_msgs/Float64MultiArray", layout=layout, data=np.array(values, dtype=float))


def text(value):
    return make("std_msgs/String", data=value)


def flag(value):
    return make("std_msgs/Bool", data=value)


def intervention(action, attempt=0):
    return make("flipteam_ros/Intervention", header=header(), action=action, attempt=attempt)


def authority(mode, reason="from the start", switches=0):
    return make(
        "flipteam_ros/Authority",
        header=header(),
        mode=mode,
        source=mode,
        stopped=False,
        advice="none",
        urgent=False,
        margin=0.0,
        reason=reason,
        switches=switches,
        switch_reason=reason,
    )


def plan_message(plans):
    return make(
        "flipteam_ros/Plan",
        header=header(),
        solver="",
        dt=0.0,
        horizon=0,
        override_probability=0.0,
        state_names=[],
        conditions=[],
        data=np.frombuffer(plan_to_bytes(plans), np.uint8),
    )


def forecast(changes):
    changes = [make("flipteam_ros/ConditionChange", seconds=s, condition=c) for s, c in changes]
    return make("flipteam_ros/Forecast", header=header(), changes=changes)


def joy(*buttons):
    axes, buttons = np.zeros(0, np.float32), np.array(buttons, np.int32)
    return make("sensor_msgs/Joy", header=header(), axes=axes, buttons=buttons)


def clock(seconds):
    return make("rosgraph_msgs/Clock", clock=stamp(seconds))


def stream(topic, message, start, stop, rate=10):
    """`message` at `rate` Hz from `start` up to, but not including, `stop`."""
    return [Entry(start + i / rate, topic, message) for i in range(round((stop - start) * rate))]


def in_order(entries):
    return sorted(entries, key=lambda entry: entry.time)


def write_ros2(folder, entries, storage="mcap", compression="none"):
    plugin = rosbag2.StoragePlugin[storage.upper()]
    writer = rosbag2.Writer(folder, version=8, storage_plugin=plugin)
    mode = rosbag2.CompressionMode[compression.upper()]
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for entry in entries:
            key = entry.topic, entry.message.__msgtype__
            if key not in connections:
                connections[key] = writer.add_connection(*key, typestore=TYPES)
            writer.write(connections[key], entry.time, TYPES.serialize_cdr(entry.message, key[1]))
    return folder


def write_ros1(file, entries, compression=None, chunk_bytes=4096):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register({k: v for k, v in TYPES.fielddefs.items() if k not in store.fielddefs})
    writer = rosbag1.Writer(file)
    writer.chunk_threshold = chunk_bytes
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    connections = {}
    with writer:
        for entry in entries:
            name = entry.message.__msgtype__
            if entry.topic not in connections:
                connections[entry.topic] = writer.add_connection(entry.topic, name, typestore=store)
            data = TYPES.cdr_to_ros1(TYPES.serialize_cdr(entry.message, name), name)
            writer.write(connections[entry.topic], entry.time, data)
    return file


def storage_file(folder):
    (file,) = (file for file in folder.iterdir() if file.name != "metadata.yaml")
    return file


def run_sql(folder, *statements):
    with closing(sqlite3.connect(storage_file(folder))) as database, database:
        for statement in statements:
            database.execute(statement)
    return folder


def cut(file, share):
    data = file.read_bytes()
    file.write_bytes(data[: int(len(data) * share)])
    return file
