"""Poses in the plane, and where one lies beside a path of points."""

import math
from typing import NamedTuple

import numpy as np

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.game.arrays import Floats

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""x, y, z and w."""

FARTHEST = 1e9
"""Metres. A coordinate beyond this is a fault, and its square would lose all precision."""

_SAME_POINT = 1e-6
_COSINE_OF_A_CUSP = math.cos(math.radians(135))
# In metres of distance: how much a part of the path is shunned for not leading the robot's way.
_PENALTY_FOR_OPPOSING = 0.3
# Passes of a path over one place that are this near each other are told apart by their order.
_SAME_PLACE = 0.05
_ANOTHER_WAY = 0.5  # rad


class GeometryError(FlipTeamError):
    """A path or a pose from which no error can be measured."""


class Pose2D(NamedTuple):
    """A position in metres, and a heading in radians."""

    x: float
    y: float
    yaw: float


class Projection(NamedTuple):
    """The point of a path that is beside the robot."""

    progress: float
    """Metres along the path."""
    distance: float
    lateral: float
    """Metres that the robot is to the left. Beyond an end, it is measured from the line onward."""
    direction: float


def wrap_angle(angle: float) -> float:
    """The same angle, from -pi to pi."""
    return math.remainder(angle, math.tau)


def planar_pose(
    position: Vector, orientation: Quaternion, transform: tuple[Vector, Quaternion] | None = None
) -> Pose2D:
    """A pose as seen from above, after a transform: a translation and a rotation."""
    forward = _rotated((1.0, 0.0, 0.0), orientation)
    if transform:
        shift, rotation = transform
        x, y, z = _rotated(position, rotation)
        position, forward = (x + shift[0], y + shift[1], z + shift[2]), _rotated(forward, rotation)
    if not (abs(position[0]) < FARTHEST and abs(position[1]) < FARTHEST):
        raise GeometryError("the robot's position is not finite")
    return Pose2D(position[0], position[1], math.atan2(forward[1], forward[0]))


def _rotated(vector: Vector, rotation: Quaternion) -> Vector:
    x, y, z, w = rotation
    norm = x * x + y * y + z * z + w * w
    if not 1e-12 < norm < math.inf:
        raise GeometryError("the robot's orientation is zero or not finite")
    a, b, c = vector
    u, v, t = y * c - z * b, z * a - x * c, x * b - y * a
    scale = 2 / norm
    return (
        a + scale * (w * u + y * t - z * v),
        b + scale * (w * v + z * u - x * t),
        c + scale * (w * t + x * v - y * u),
    )


class Polyline:
    """A path's points, joined by straight segments. A cusp is a point at which it turns back."""

    def __init__(self, points: Floats, direction_window: float) -> None:
        """The direction at a point is that of the chord across `direction_window` metres."""
        if not len(points):
            raise GeometryError("the path is empty")
        if not (np.abs(points) < FARTHEST).all():
            raise GeometryError("the path has a point that is not finite")
        moves = np.hypot(*np.diff(points, axis=0).T) > _SAME_POINT
        self.points = points[np.concatenate([[True], moves])]
        steps = np.diff(self.points, axis=0)
        self._lengths = np.hypot(*steps.T)
        if not (len(steps) and self._lengths.all()):
            raise GeometryError("the path is a single point, so it has no direction")
        self._tangents = steps / self._lengths[:, None]
        self._progress = np.concatenate([[0.0], np.cumsum(self._lengths)])
        self.length = float(self._progress[-1])
        cosines = (self._tangents[:-1] * self._tangents[1:]).sum(axis=1)
        cusps = np.flatnonzero(cosines < _COSINE_OF_A_CUSP) + 1
        self._leg_ends = np.concatenate([[0], cusps, [len(steps)]])
        self._half_window = direction_window / 2
        self._lead_in: tuple[float, float] | None = None
        """The arc behind the start: its direction there, and its curvature."""

    def continue_from(self, earlier: "Polyline", progress: float) -> None:
        """Take the stretch behind the start from the path that this one replaces at `progress`.

        In a bend, a chord that reached only forward would turn the direction at each replan.
        """
        start, end = earlier._leg(earlier._segment_at(progress))
        window = min(2 * self._half_window, end - progress, self._leg(0)[1])
        behind = max(progress - self._half_window, start)
        if min(window, progress - behind) <= _SAME_POINT:
            return
        turn = self._direction(0.0, window) - earlier._direction(progress, progress + window)
        if abs(wrap_angle(turn)) < _ANOTHER_WAY:
            arriving = earlier._direction(behind, progress) + turn
            bend = wrap_angle(self._direction(0.0, window / 2) - arriving)
            self._lead_in = arriving + bend / 2, bend / self._half_window

    def project(self, pose: Pose2D, course: float, near: float, reach: float) -> Projection:
        """The nearest point within `reach` metres along the path from `near`.

        `course` is the way that the robot moves, which tells the two legs at a cusp apart.
        """
        first = self._segment_at(near - reach)
        segments = slice(first, self._segment_at(near + reach) + 1)
        along, distances, cosines = self._measure(pose, course, segments)
        best = int(np.argmin(distances + _PENALTY_FOR_OPPOSING * (cosines < -0.5)))
        return self._projection(pose, first + best, float(along[best]), float(distances[best]))

    def locate(self, pose: Pose2D, course: float) -> Projection:
        """The nearest point of the whole path; of several passes, the first that leads this way."""
        along, distances, cosines = self._measure(pose, course, slice(None))
        costs = distances + _PENALTY_FOR_OPPOSING * (1 - cosines) / 2
        first = int(np.argmax(costs <= costs.min() + _SAME_PLACE))
        reach = float(distances[first]) + _PENALTY_FOR_OPPOSING
        return self.project(pose, course, float(self._progress[first] + along[first]), reach)

    def _measure(self, pose: Pose2D, course: float, which: slice) -> tuple[Floats, Floats, Floats]:
        """For each segment: how far along it is the nearest point, how far away, and its lead."""
        dx, dy = (np.array(pose[:2]) - self.points[:-1][which]).T
        tx, ty = self._tangents[which].T
        along = np.minimum(np.maximum(dx * tx + dy * ty, 0.0), self._lengths[which])
        distances = np.hypot(dx - along * tx, dy - along * ty)
        return along, distances, tx * math.cos(course) + ty * math.sin(course)

    def _projection(self, pose: Pose2D, segment: int, along: float, distance: float) -> Projection:
        progress = float(self._progress[segment]) + along
        start, end = self._leg(segment)
        direction = self._direction(
            max(progress - self._half_window, start),
            min(progress + self._half_window, end),
            segment,
        )
        dx, dy = pose[:2] - (self.points[segment] + along * self._tangents[segment])
        left = float(math.cos(direction) * dy - math.sin(direction) * dx)
        is_beside = max(start, 0.0) + _SAME_POINT < progress < end - _SAME_POINT
        return Projection(
            progress, distance, math.copysign(distance, left) if is_beside else left, direction
        )

    def _leg(self, segment: int) -> tuple[float, float]:
        """The progress at the cusps or ends on either side of a segment."""
        leg = int(np.searchsorted(self._leg_ends, segment, side="right"))
        start, end = self._progress[self._leg_ends[leg - 1 : leg + 1]].tolist()
        return -math.inf if leg == 1 and self._lead_in else start, end

    def _direction(self, start: float, end: float, segment: int = 0) -> float:
        """Of the chord between two points, or of the segment if they coincide."""
        chord = self._point_at(end) - self._point_at(start)
        x, y = chord if np.hypot(*chord) > _SAME_POINT else self._tangents[segment]
        return math.atan2(y, x)

    def _segment_at(self, progress: float) -> int:
        index = int(np.searchsorted(self._progress, progress)) - 1
        return min(max(index, 0), len(self._lengths) - 1)

    def _point_at(self, progress: float) -> Floats:
        segment = self._segment_at(progress)
        along = progress - self._progress[segment]
        tangent = self._tangents[segment]
        if self._lead_in and progress < 0:
            direction, curvature = self._lead_in
            chord = direction + curvature * progress / 2
            tangent = np.array([math.cos(chord), math.sin(chord)])
        point: Floats = self.points[segment] + along * tangent
        return point
