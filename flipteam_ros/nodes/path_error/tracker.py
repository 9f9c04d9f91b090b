"""Follow a robot along its path, and give an error that changes only as the robot moves.

A planner that replans from the robot's position wipes out the error each time. Measured against
the newest path alone, a failing follower would seem to recover once a second, which a fit takes
for good control and detection for a disturbance. So what a replan wipes out is carried over, and
fades. A turn that the planner asks for is not carried over, as the robot would seem to stray while
it follows. Any large jump is hidden by a pause, which those who read the states take for a gap.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.nodes.path_error.geometry import (
    GeometryError,
    Polyline,
    Pose2D,
    Projection,
    wrap_angle,
)

NO_PATH = "there is no path yet"
PATH_ENDED = "the robot has reached the end of the path"
BEYOND_THE_END = "the robot is far from the path, and nearest to its end"
PATH_EXPIRED = "the path is older than path_timeout"
STANDING = "the robot is slower than min_speed"
JUMPED = "the error jumped, as at a new route"

PAUSE_AT_A_JUMP = 0.6
"""Seconds: longer than the arbiter's default `state_timeout`."""

# A replanned path starts this near a place where the robot was, this recently (m, s).
_REPLAN_RADIUS = 0.25
_REPLAN_LATENCY = 2.0
# A replan that adds more heading error than this leads another way (rad).
_NEW_ROUTE = 0.15
# A change of the error beyond what the robot's own motion explains is a jump (m, rad).
_LATERAL_JUMP = 0.1
_HEADING_JUMP = 0.3
_SHARPEST_CURVE = 4.0  # rad/m
# The way that the robot moves is taken over this distance, so that noise does not set it (m).
_COURSE_BASELINE = 0.02
# The robot is looked for on the whole path after a step this long, and is moved to another part
# of it that is this much nearer (m).
_TELEPORT = 1.0
_MUCH_NEARER = 2.0


@dataclass(frozen=True)
class TrackerConfig:
    """The node's parameters of the same names."""

    direction_window: float = 0.5
    goal_tolerance: float = 0.25
    min_speed: float = 0.0
    path_timeout: float = 0.0
    replan_memory: float = 3.0


class TrackingError(NamedTuple):
    """Metres to the left of the path, and radians to the left of its direction."""

    lateral: float
    heading: float


_NO_ERROR = TrackingError(0.0, 0.0)


class _Sample(NamedTuple):
    time: float
    pose: Pose2D
    error: TrackingError


class Motion:
    """Where the robot has just been, and which way it moves."""

    def __init__(self, now: float, pose: Pose2D) -> None:
        self.time, self.pose = now, pose
        self.course = pose.yaw
        self.backward = False
        self._anchor, self._anchor_time = pose, now
        self._speed = 0.0
        self._trail = deque([(now, pose)])

    def advance(self, now: float, pose: Pose2D) -> None:
        """Take in the next pose."""
        self.time, self.pose = now, pose
        dx, dy = pose.x - self._anchor.x, pose.y - self._anchor.y
        moved = math.hypot(dx, dy)
        if moved < _COURSE_BASELINE:
            return
        self.course = math.atan2(dy, dx)
        self.backward = math.cos(self.course - pose.yaw) < -0.5
        self._speed = moved / max(now - self._anchor_time, 1e-9)
        self._anchor, self._anchor_time = pose, now
        self._trail.append((now, pose))
        while len(self._trail) > 1 and self._trail[1][0] < now - _REPLAN_LATENCY:
            self._trail.popleft()

    def is_slower_than(self, speed: float) -> bool:
        """Judged by the poses alone, as a stamped pose holds no speed."""
        return self._speed < speed or (self.time - self._anchor_time) * speed > _COURSE_BASELINE

    def has_just_passed(self, point: Floats) -> bool:
        """Whether a planner may have taken this point for the robot's position."""
        x, y = point
        poses = [pose for _, pose in self._trail]
        # At speed, the poses lie further apart than the radius.
        spacing = math.dist(poses[-1][:2], poses[-2][:2]) if len(poses) > 1 else 0.0
        radius = _REPLAN_RADIUS + spacing / 2
        return any(math.hypot(pose.x - x, pose.y - y) <= radius for pose in poses)


class PathTracker:
    """Takes paths and poses in one frame, each with its time in seconds."""

    def __init__(self, config: TrackerConfig) -> None:
        self.reason = NO_PATH
        """Why the last pose gave no error; empty if it gave one."""
        self._config = config
        self._path: Polyline | None = None
        self._path_time = 0.0
        self._motion: Motion | None = None
        self._place: Projection | None = None
        self._carried = _NO_ERROR
        self._last: _Sample | None = None
        self._paused_until = -math.inf

    def forget_robot(self) -> None:
        """After a change of frame, or a step back in time."""
        self._motion = self._place = None
        self._carried = _NO_ERROR

    def drop_path(self, reason: str) -> None:
        """There is no error until the next path."""
        self._path = self._place = None
        self._carried = _NO_ERROR
        self.reason = reason

    def set_path(self, now: float, points: Floats) -> None:
        """Replace the path by these rows of x and y."""
        self._path_time = now
        try:
            path = Polyline(points, self._config.direction_window)
        except GeometryError as error:
            self.drop_path(str(error))
            return
        if self._path and np.array_equal(path.points, self._path.points):
            return
        motion, old_path, old_place = self._motion, self._path, self._place
        self._path, self._place = path, None
        if not (motion and old_path and old_place):
            if self._last:
                # One path follows hard on the end of another: the gap between must be a whole one.
                self._pause(self._last.time)
            return
        starts_at_robot = motion.has_just_passed(path.points[0])
        if starts_at_robot:
            start = motion.pose._replace(x=path.points[0, 0], y=path.points[0, 1])
            reach = 2 * (math.dist(motion.pose[:2], start[:2]) + _REPLAN_RADIUS)
            joint = old_path.project(start, motion.course, old_place.progress, reach)
            path.continue_from(old_path, joint.progress)
            self._place = path.project(motion.pose, motion.course, 0.0, reach)
        else:
            self._place = path.locate(motion.pose, motion.course)
        if self._config.replan_memory:
            old, new = _error(motion, old_place), _error(motion, self._place)
            self._carry_over(now, old, new, starts_at_robot)

    def _carry_over(
        self, now: float, old: TrackingError, new: TrackingError, starts_at_robot: bool
    ) -> None:
        """Keep what the new path wipes out of the error, or pause if it is a new route."""
        shift = old.lateral - new.lateral
        remaining = min(max(new.heading, min(old.heading, 0.0)), max(old.heading, 0.0))
        is_elsewhere = not starts_at_robot and abs(shift) > _LATERAL_JUMP
        if is_elsewhere or abs(new.heading - remaining) > _NEW_ROUTE:
            self._pause(now)
        else:
            lateral, heading = self._carried
            self._carried = TrackingError(
                lateral + shift, wrap_angle(heading + old.heading - remaining)
            )

    def _pause(self, now: float) -> None:
        self._carried, self._last = _NO_ERROR, None
        self._paused_until = now + PAUSE_AT_A_JUMP

    def update(self, now: float, pose: Pose2D) -> TrackingError | None:
        """The error at this pose, or None with `reason` saying why."""
        if self._motion and now < self._motion.time:
            self.forget_robot()
            self._path_time = min(self._path_time, now)
            self._pause(now)
        motion = self._motion = self._motion or Motion(now, pose)
        seconds, moved = now - motion.time, math.dist(pose[:2], motion.pose[:2])
        motion.advance(now, pose)
        place = self._follow_path(motion, moved)
        if place is None:
            return None

        self._fade(seconds, moved)
        measured = _error(motion, place)
        error = TrackingError(
            measured.lateral + self._carried.lateral,
            wrap_angle(measured.heading + self._carried.heading),
        )
        last, self._last = self._last, _Sample(now, pose, error)
        if last and _is_jump(last, self._last):
            self._pause(now)
        if motion.is_slower_than(self._config.min_speed):
            self.reason = STANDING
        else:
            self.reason = JUMPED if now < self._paused_until else ""
        return None if self.reason else error

    def _follow_path(self, motion: Motion, moved: float) -> Projection | None:
        """Move the robot's place on the path, and drop a path that is no longer current."""
        if self._path and 0 < self._config.path_timeout < motion.time - self._path_time:
            self.drop_path(PATH_EXPIRED)
        path = self._path
        if path is None:
            return None
        place = self._place = self._next_place(path, motion, moved)
        tolerance = self._config.goal_tolerance
        if place.progress < path.length - tolerance:
            return place
        if place.distance > _MUCH_NEARER:
            # It has not arrived, and may yet be localised elsewhere, so the path is kept.
            self._place, self._carried, self.reason = None, _NO_ERROR, BEYOND_THE_END
            return None
        if math.dist(path.points[0], path.points[-1]) <= tolerance < path.length / 4:
            # A loop is driven lap after lap.
            again = path.project(motion.pose, motion.course, 0.0, place.distance + tolerance)
            if math.cos(motion.course - again.direction) > -0.5:
                self._place = again if again.progress > 0 else place
                return self._place
        self.drop_path(PATH_ENDED)
        return None

    def _next_place(self, path: Polyline, motion: Motion, moved: float) -> Projection:
        """Near the last place, so that a path that crosses itself is followed in order."""
        pose, course, last = motion.pose, motion.course, self._place
        if last is None:
            return path.locate(pose, course)
        place = path.project(pose, course, last.progress, 0.5 + 2 * (moved + last.distance))
        is_opposed = math.cos(course - place.direction) < -0.5
        if is_opposed or moved > _TELEPORT or place.distance > _MUCH_NEARER:
            other = path.locate(pose, course)
            gain = place.distance - other.distance
            turned_back_early = is_opposed and math.cos(course - other.direction) > 0.5
            needed = _LATERAL_JUMP if moved > _TELEPORT else _MUCH_NEARER
            if gain > (-_LATERAL_JUMP if turned_back_early else needed):
                return other
        return place

    def _fade(self, seconds: float, moved: float) -> None:
        if self._carried != _NO_ERROR:
            lateral, heading = self._carried
            kept = math.exp(-seconds / self._config.replan_memory)
            # A heading error turns into a lateral one as the robot moves, carried over or not.
            self._carried = TrackingError(
                kept * (lateral + moved * math.sin(heading)), kept * heading
            )


def _is_jump(before: _Sample, after: _Sample) -> bool:
    """Whether the error changed by more than the robot's motion explains, with no gap between."""
    moved = math.dist(before.pose[:2], after.pose[:2])
    turned = abs(wrap_angle(after.pose.yaw - before.pose.yaw)) + _SHARPEST_CURVE * moved
    return after.time - before.time < PAUSE_AT_A_JUMP and (
        abs(after.error.lateral - before.error.lateral) > _LATERAL_JUMP + moved
        or abs(after.error.heading - before.error.heading) > _HEADING_JUMP + turned
    )


def _error(motion: Motion, place: Projection) -> TrackingError:
    heading = wrap_angle(motion.pose.yaw - place.direction)
    if motion.backward and abs(heading) > math.pi / 2:
        # It reverses along the path, so its tail leads.
        heading = wrap_angle(heading + math.pi)
    return TrackingError(place.lateral, heading)
