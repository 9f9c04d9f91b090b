"""path_error's work for a pose and for a path, and how each grows with the path."""

import statistics
import time
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message

from flipteam_ros.nodes.path_error.geometry import Pose2D
from flipteam_ros.nodes.path_error.path_bytes import read_path
from flipteam_ros.nodes.path_error.tracker import PathTracker, TrackerConfig

SHORT, LONG, POSES, ROUNDS = 100, 10_000, 200, 7
PERIOD = 1 / 50


def serialized_path(count):
    """A winding path with a point every 5 cm, as the node receives it."""
    path = Path(poses=[PoseStamped() for _ in range(count)])
    for x, stamped in zip(np.arange(count) * 0.05, path.poses, strict=True):
        stamped.header.frame_id = path.header.frame_id = "map"
        stamped.pose.position.x, stamped.pose.position.y = float(x), float(np.sin(x / 4))
    return serialize_message(path)


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def following(serialized):
    tracker = PathTracker(TrackerConfig())
    take_path(tracker, serialized)
    tracker.update(0.0, Pose2D(0.0, 0.1, 0.0))
    return tracker


def take_path(tracker, serialized):
    tracker.set_path(0.0, read_path(serialized)[1])


def follow(tracker):
    for step in range(POSES):
        assert tracker.update(step * PERIOD, Pose2D(step / 100, step / 400 + 0.1, 0.2))


def main():
    short, long = serialized_path(SHORT), serialized_path(LONG)
    rounds = [
        [
            seconds(partial(follow, following(short))) / POSES,
            seconds(partial(follow, following(long))) / POSES,
            seconds(partial(take_path, following(short), long)),
            seconds(partial(deserialize_message, long, Path)),
        ]
        for _ in range(ROUNDS)
    ]
    on_short, on_long, path, by_rclpy = map(statistics.median, zip(*rounds, strict=True))
    growth = on_long / on_short
    print(f"a pose, on {LONG} points: {on_long * 1e6:.0f} us, {growth:.2f} of that on {SHORT}")
    print(
        f"a new path of {LONG} points: {path * 1e3:.1f} ms, {path / by_rclpy:.3f} of rclpy's read"
    )
    share = (on_long + path) / PERIOD
    print(f"both at {1 / PERIOD:.0f} Hz: {share:.0%} of a core")
    return int(growth > 1.5 or path / by_rclpy > 0.1 or share > 1)


if __name__ == "__main__":
    raise SystemExit(main())
