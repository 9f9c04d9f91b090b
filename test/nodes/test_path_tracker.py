"""path_error's geometry, with no ROS."""

import itertools
import math

import numpy as np
import pytest

from flipteam_ros.nodes.path_error import tracker as reasons
from flipteam_ros.nodes.path_error.geometry import GeometryError, Pose2D, planar_pose
from flipteam_ros.nodes.path_error.tracker import PAUSE_AT_A_JUMP, PathTracker, TrackerConfig

STEP = 0.02


def line(*corners, spacing=0.05):
    pieces = [
        np.linspace(a, b, max(round(math.dist(a, b) / spacing), 1), endpoint=False)
        for a, b in itertools.pairwise(corners)
    ]
    return np.vstack([*pieces, [corners[-1]]])


class Robot:
    def __init__(self, points=None, **config):
        self.tracker = PathTracker(TrackerConfig(**config))
        self.now = 0.0
        if points is not None:
            self.plan(points)

    def plan(self, points):
        self.tracker.set_path(self.now, np.array(points, dtype=float).reshape(-1, 2))

    def at(self, x, y, yaw=0.0):
        self.now += STEP
        return self.tracker.update(self.now, Pose2D(x, y, yaw))

    def along(self, points, yaw):
        return [self.at(x, y, yaw) for x, y in points]


def beside(points, left):
    """Poses that run parallel to a smooth curve."""
    dx, dy = np.gradient(points, axis=0).T
    yaw = np.arctan2(dy, dx)
    return np.column_stack([points + left * np.column_stack([-np.sin(yaw), np.cos(yaw)]), yaw])


@pytest.mark.parametrize("direction", [0, 1, math.pi, -2.5])
@pytest.mark.parametrize(("left", "turn"), [(0.3, 0.2), (-1.5, -0.4), (0.0, 3.0)])
def test_both_errors_are_positive_to_the_left(direction, left, turn):
    c, s = math.cos(direction), math.sin(direction)
    robot = Robot([(7, -2), (7 + 10 * c, -2 + 10 * s)])
    error = robot.at(7 + 4 * c - left * s, -2 + 4 * s + left * c, direction + turn)
    assert error == pytest.approx((left, turn), abs=1e-9)


def test_before_the_start_the_error_is_measured_from_the_line():
    assert Robot(line((0, 0), (5, 0))).at(-2, 0.3) == pytest.approx((0.3, 0))


def test_outside_a_corner_the_error_is_the_distance_to_it():
    error = Robot([(0, 0), (5, 0), (5, 5)]).at(5.3, -0.4, math.pi / 4)
    assert error == pytest.approx((-0.5, 0))


def test_repeated_points_change_nothing():
    points = line((0, 0), (3, 3))
    assert Robot(np.repeat(points, 3, axis=0)).at(1, 2) == Robot(points).at(1, 2)


def test_the_steps_of_a_grid_do_not_shake_the_heading():
    stairs = np.cumsum([(0.05, 0), (0, 0.05)] * 100, axis=0)
    errors = Robot(stairs).along(line((1, 1), (4, 4), spacing=0.01), math.pi / 4)
    assert np.abs(errors)[:, 0].max() < 0.04
    assert np.abs(errors)[:, 1].max() < 0.02


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([], "empty"),
        ([(1, 1)], "single point"),
        ([(1, 1)] * 9, "single point"),
        ([(0, 0), (math.nan, 1)], "not finite"),
        ([(0, 0), (1e200, 1)], "not finite"),
    ],
)
def test_a_path_with_no_direction_replaces_the_last_and_gives_no_error(points, reason):
    robot = Robot(line((0, 0), (5, 0)))
    assert robot.at(1, 0) is not None
    robot.plan(points)
    assert robot.at(1, 0) is None and reason in robot.tracker.reason


@pytest.mark.parametrize("resent", [False, True])
@pytest.mark.parametrize("left", [0.4, -0.4])
def test_a_figure_of_eight_is_followed_through_its_crossing_lap_after_lap(left, resent):
    angle = np.linspace(0, math.tau, 1000) + 1
    eight = np.column_stack([8 * np.sin(angle), 4 * np.sin(2 * angle)])
    robot, errors = Robot(eight), []
    for pose in np.vstack([beside(eight, left)[:-1]] * 2):
        if resent:
            robot.plan(eight)
        errors.append(robot.at(*pose))
    assert np.array(errors) == pytest.approx(np.tile([left, 0], (len(errors), 1)), abs=0.1)


def test_starting_at_a_crossing_it_takes_the_branch_that_it_faces():
    path = line((-5, 0), (5, 0), (5, 5), (0, 5), (0, -5))
    assert Robot(path).at(0.05, 0.1, 0) == pytest.approx((0.1, 0))
    assert Robot(path).at(0.1, 0.05, -math.pi / 2) == pytest.approx((0.1, 0))


def test_drifting_towards_the_next_row_of_a_field_stays_an_error():
    robot = Robot(line((0, 0), (20, 0), (20, 1), (0, 1), (0, 2), (20, 2)))
    errors = robot.along(line((0, 0), (10, 0.9)), 0)
    assert errors[-1] == pytest.approx((0.9, 0))


@pytest.mark.parametrize("turns_at", [5.0, 4.8, 3.5])
@pytest.mark.parametrize("yaw_back", [0.0, math.pi], ids=["reversing", "turning round"])
def test_a_path_that_comes_back_over_itself_is_followed_both_ways(turns_at, yaw_back):
    robot = Robot(line((0, 0), (5, 0), (0, 0)))
    out = robot.along(line((0, 0.2), (turns_at, 0.2), spacing=0.01), 0)
    back = robot.along(line((turns_at, 0.2), (0, 0.2), spacing=0.01), yaw_back)
    assert np.array(out) == pytest.approx(np.tile([0.2, 0], (len(out), 1)))
    assert np.array(back[40:-40]) == pytest.approx(np.tile([-0.2, 0], (len(back) - 80, 1)))
    assert back[-1] is None and robot.tracker.reason == reasons.PATH_ENDED


def test_backing_up_on_a_forward_path_is_no_heading_error():
    robot = Robot(line((0, 0), (5, 0)))
    assert robot.along(line((3, 0.1), (2, 0.1), spacing=0.01), 0)[-1] == pytest.approx((0.1, 0))


def test_a_robot_that_is_put_down_elsewhere_is_found_again():
    robot = Robot(line((0, 0), (50, 0), (50, 1.5), (0, 1.5)))
    robot.at(1, 0)
    assert robot.at(2, 1.6, math.pi) == pytest.approx((-0.1, 0))


def test_a_path_is_over_at_its_end_and_after_its_timeout():
    robot = Robot(line((0, 0), (2, 0)), path_timeout=5)
    assert robot.along(line((0, 0), (1.8, 0)), 0)[-1] is None
    assert robot.at(1.5, 0) is None and robot.tracker.reason == reasons.PATH_ENDED
    robot.now += PAUSE_AT_A_JUMP
    robot.plan(line((0, 0), (2, 0)))
    assert robot.at(1.5, 0) is not None
    robot.now += 5
    assert robot.at(1.5, 0) is None and robot.tracker.reason == reasons.PATH_EXPIRED


def test_there_is_no_error_below_min_speed():
    robot = Robot(line((0, 0), (9, 0)), min_speed=0.1)
    assert robot.along(line((0, 0), (1, 0), spacing=0.2 * STEP), 0)[-1] is not None
    assert [robot.at(1, 0, yaw) for yaw in np.linspace(0, 1, 20)][-1] is None
    assert robot.tracker.reason == reasons.STANDING
    assert not any(robot.along(line((1, 0), (2, 0), spacing=0.05 * STEP), 0)[30:])


def drift(robot, start_along_heading, latency=5):
    """Veer off to the left at 0.5 m/s, under a planner that starts from the robot once a second."""
    poses, errors = [(0.0, 0.0, 0.0)], []
    for step in range(500):
        x, y, yaw = poses[-1]
        if step % 50 == 0:
            x0, y0, yaw0 = poses[max(len(poses) - latency, 0)]
            aim = yaw0 if start_along_heading else 0.0
            robot.plan(line((x0, y0), (x0 + 30 * math.cos(aim), y0 + 30 * math.sin(aim))))
        errors.append(robot.at(x, y, yaw))
        poses.append((x + 0.01 * math.cos(yaw), y + 0.01 * math.sin(yaw), min(yaw + 0.002, 0.3)))
    return np.array([error or (math.nan, math.nan) for error in errors])


@pytest.mark.parametrize("start_along_heading", [False, True])
def test_a_replan_from_the_robot_does_not_wipe_out_the_error(start_along_heading):
    errors = drift(Robot(), start_along_heading)
    assert np.abs(np.diff(errors, axis=0)).max() < 0.004
    forgetful = drift(Robot(replan_memory=0), start_along_heading, latency=1)
    assert errors[:, 0].max() > 2 * np.nanmax(forgetful[:, 0])


def test_with_no_memory_the_error_is_that_from_the_newest_path():
    errors = drift(Robot(replan_memory=0), True, latency=1)
    assert np.abs(errors[::50]).max() < 1e-9 < np.abs(errors[49]).min()


def test_what_was_carried_over_fades():
    robot = Robot(line((0, 0), (99, 0)))
    robot.at(0, 0.5)
    robot.plan(line((0, 0.5), (99, 0.5)))
    errors = robot.along(line((0, 0.5), (5, 0.5), spacing=0.01), 0)
    assert errors[149].lateral == pytest.approx(0.5 / math.e)


@pytest.mark.parametrize(
    ("route", "expected"),
    [([(1, 0.2), (1, 9)], (0, -math.pi / 2)), ([(-5, 1), (9, 1)], (-0.8, 0))],
    ids=["another way from the robot", "from elsewhere"],
)
def test_a_new_route_starts_afresh_after_a_pause(route, expected):
    robot = Robot(line((0, 0), (9, 0)))
    robot.at(1, 0.2)
    robot.plan(route)
    errors = [robot.at(1, 0.2) for _ in range(40)]
    assert errors.count(None) == pytest.approx(PAUSE_AT_A_JUMP / STEP, abs=1)
    assert errors[0] is None and errors[-1] == pytest.approx(expected)


@pytest.mark.parametrize("steps_between_plans", [2, 50])
@pytest.mark.parametrize("radius", [0.8, -1.5, 5])
def test_a_replan_in_a_bend_is_no_heading_error(radius, steps_between_plans):
    def arc(metres):
        return radius * np.column_stack([np.sin(metres / radius), 1 - np.cos(metres / radius)])

    robot, errors = Robot(arc(np.arange(-1, 2, 0.05))), []
    for step, metres in enumerate(np.arange(0, 3, 0.01)):
        errors.append(robot.at(*arc(np.array([metres]))[0], metres / radius))
        if step % steps_between_plans == 0:
            robot.plan(arc(metres + np.arange(0, 2, 0.05)))
    assert np.abs(errors).max() < 0.025 / abs(radius)


@pytest.mark.parametrize("direction", [0.1, 0.4, 0.7])
def test_replans_on_a_grid_cause_no_pause(direction):
    way = np.array([math.cos(direction), math.sin(direction)])
    robot, errors = Robot(line(-way, 9 * way)), []
    for step, point in enumerate(line((0, 0), 8 * way, spacing=0.01)):
        errors.append(robot.at(*point, direction))
        if step % 50 == 0:
            robot.plan(np.round(line(point, 9 * way) / 0.05) * 0.05)
    assert None not in errors and np.abs(errors)[:, 0].max() < 0.08


@pytest.mark.parametrize("turn", [0.05, -0.1, 0.2, -0.4])
def test_a_robot_that_follows_a_detour_does_not_seem_to_stray(turn):
    robot = Robot(line((0, 0), (9, 0)))
    robot.along(line((0, 0), (1, 0)), 0)
    detour = line((1, 0), (1 + 5 * math.cos(turn), 5 * math.sin(turn)), spacing=0.01)
    robot.plan(detour)
    errors = robot.along(detour[1:300], turn)
    assert (None in errors) == (abs(turn) > 0.15)
    assert np.abs([error for error in errors if error]).max() < 1e-6


def test_a_small_shift_of_a_path_that_starts_elsewhere_is_no_jump():
    robot = Robot(line((-5, 0), (9, 0)))
    robot.at(1, 0.2)
    robot.plan(line((-5, 0.08), (9, 0.08)))
    assert robot.at(1, 0.2) == pytest.approx((0.2, 0), abs=0.001)


@pytest.mark.parametrize("ending", ["goal", "empty", "nan"])
def test_a_path_hard_on_the_end_of_another_comes_after_a_whole_gap(ending):
    robot = Robot(line((0, 0), (1, 0)))
    robot.at(0.7, 0.05)
    if ending != "goal":
        robot.plan([] if ending == "empty" else [(0, 0), (math.nan, 0)])
    assert robot.at(0.76, 0.05) is None
    robot.plan(line((0.76, 0.05), (9, 0.05)))
    errors = [robot.at(0.76, 0.05) for _ in range(40)]
    assert errors.count(None) == pytest.approx(PAUSE_AT_A_JUMP / STEP - 2, abs=1)


def test_a_path_outlasts_a_pose_far_beyond_its_end():
    robot = Robot(line((0, 0), (5, 0)))
    assert robot.at(40, 9) is None and robot.tracker.reason == reasons.BEYOND_THE_END
    assert robot.at(1, 0.2) == pytest.approx((0.2, 0))


def test_a_clock_that_steps_back_gives_a_pause_and_no_more():
    robot = Robot(line((0, 0), (9, 0)), path_timeout=5)
    robot.at(5, 0.2)
    robot.now = -100
    errors = [robot.at(1, 0.1) for _ in range(40)]
    assert errors[0] is None and errors[-1] == pytest.approx((0.1, 0))


@pytest.mark.parametrize("window", [0.0, 0.5, 50.0])
def test_any_path_and_any_drive_give_finite_errors_or_a_reason(window):
    random = np.random.default_rng(0)
    robot, here = Robot(direction_window=window, goal_tolerance=0), (0, 0)
    for _ in range(200):
        scale = 10.0 ** random.integers(-7, 4)
        points = random.integers(-2, 3, (random.integers(9), 2)) * scale
        robot.plan([here, *points] if random.integers(2) else points)
        for x, y, yaw in random.integers(-2, 3, (10, 3)):
            here = x * scale, y * scale
            error = robot.at(*here, yaw)
            assert np.isfinite(error).all() if error else robot.tracker.reason


def test_a_pose_is_taken_through_a_transform():
    quarter = (0, 0, math.sin(math.pi / 4), math.cos(math.pi / 4))
    assert planar_pose((1, 0, 0), quarter, ((10, 20, 0), quarter)) == pytest.approx(
        (10, 21, math.pi)
    )
    upside_down = ((0, 0, 0), (1, 0, 0, 0))
    assert planar_pose((1, 2, 0), (0, 0, 2, 2), upside_down) == pytest.approx((1, -2, -math.pi / 2))


@pytest.mark.parametrize(
    ("position", "orientation"),
    [((math.nan, 0, 0), (0, 0, 0, 1)), ((0, 0, 0), (0, 0, 0, 0)), ((0, 0, 0), (0, 0, math.nan, 1))],
)
def test_a_pose_that_is_no_pose_is_refused(position, orientation):
    with pytest.raises(GeometryError):
        planar_pose(position, orientation)
