"""Replans from the robot's position mislead neither identify nor detection."""

import numpy as np
import pytest
from nav2_tutorial import example

from flipteam_ros.cli.main import main
from flipteam_ros.game import Holder, load_problem
from flipteam_ros.gate.detection import Detector
from flipteam_ros.nodes.path_error.geometry import Pose2D
from flipteam_ros.nodes.path_error.tracker import PathTracker, TrackerConfig

EXAMPLE = example()
STEP, STEPS_BETWEEN_PLANS = EXAMPLE["STEP"], EXAMPLE["STEPS_BETWEEN_PLANS"]


def drive(schedule, seed=0, detour=0.0, **config):
    """The tutorial's robot: the step, the error and the driver, wherever there is an error."""
    robot, tracker = EXAMPLE["Robot"](seed), PathTracker(TrackerConfig(**config))
    drivers = [driver for driver, seconds in schedule for _ in range(round(seconds / STEP))]
    for step, driver in enumerate(drivers):
        if error := tracker.update(step * STEP, Pose2D(robot.x, robot.y, robot.yaw)):
            yield step, error, driver
        if step % STEPS_BETWEEN_PLANS == 0:
            path = robot.plan()
            if step % 50 == 0:
                path[:, 1] += detour * (-1) ** (step // 50) * np.minimum(path[:, 0] - robot.x, 1.5)
            tracker.set_path(step * STEP, path)
        is_person = driver == "person"
        turn = robot.person_turn() if is_person else robot.follower_turn(driver == "degraded")
        robot.move(EXAMPLE["SPEED"], turn)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsal")
    log, fitted = folder / "log.csv", folder / "problem.yaml"
    rows = [
        f"{step * STEP:.1f},{lateral},{heading},{int(driver != 'person')}\n"
        for step, (lateral, heading), driver in drive(EXAMPLE["REHEARSAL"])
    ]
    log.write_text("t,e,h,auto\n" + "".join(rows))
    options = ["--time", "t", "--state", "e,h", "--autonomy-flag", "auto", "--find-conditions"]
    assert main(["identify", str(log), *options, "--out", str(fitted)]) == 0
    return load_problem(fitted)


def surprise_at_replans(closed_loop, **config):
    """The model's lateral error in the steps that hold a replan, over that in the others."""
    states = {step: np.array(e) for step, e, _ in drive([("healthy", 120)], seed=1, **config)}
    steps = np.array([step for step in states if step + 1 in states])
    misses = np.array([(states[step + 1] - closed_loop @ states[step])[0] for step in steps])
    is_replan = steps % STEPS_BETWEEN_PLANS == 0
    return misses[is_replan].std() / misses[~is_replan].std()


def test_a_step_with_a_replan_is_as_predictable_as_any_other(problem):
    closed_loop = problem.autonomy.closed_loop[0]
    assert surprise_at_replans(closed_loop) < 1.25
    assert surprise_at_replans(closed_loop, replan_memory=0) > 3


def test_the_fit_has_the_robots_kinematics_and_tells_the_two_followers_apart(problem):
    healthy, poor = (p.autonomy.closed_loop[0] for p in (problem, problem.conditions["poor"]))
    for loop in (healthy, poor, problem.human.closed_loop[0]):
        assert loop[0, 1] == pytest.approx(EXAMPLE["SPEED"] * STEP, rel=0.15)
    assert healthy[1, 1] < 0.85 and poor[1, 1] > 0.95


def share_taken_for_poor(problem, driver, **options):
    """Of two minutes with this driver, after the healthy follower has set off."""
    problems = [problem, problem.conditions["poor"]]
    detector, named = Detector(["default", "poor"], problems, Holder.AUTONOMY), []
    for step, error, _ in drive([("healthy", 10), (driver, 120)], seed=1, **options):
        detector.observe(round(step * STEP * 1e9), error, 0)
        named.append(detector.by_name["poor"] > 0.7)
    return np.mean(named[100:])


@pytest.mark.parametrize("detour", [0.0, 0.2, 0.4])
def test_detection_tells_a_degraded_follower_from_one_that_is_sent_on_detours(problem, detour):
    assert share_taken_for_poor(problem, "healthy", detour=detour) < 0.1
    assert share_taken_for_poor(problem, "degraded", detour=detour) > 0.7
