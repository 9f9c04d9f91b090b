"""Files that release 0.1.0 made still open, and give the answers that it gave.

In release_0_1_0/, lane_keeping.yaml is the file that it shipped, and lane_keeping.plan is what its
`flipteam plan` made of that. Its `flipteam record` wrote recording/ beside a live arbiter, which
took the source `follower` for a person. Its `flipteam identify` fitted identified.yaml to that.
answers.json is what it made of each. Never write these again with a later release.
"""

import json

import pytest
from compatibility.surface import RELEASE, run

from flipteam_ros.game import Holder, load_plan, load_problem, plan_from_bytes, plan_to_bytes, solve

ANSWERS = json.loads((RELEASE / "answers.json").read_text())


def assert_same_decisions(plans, expected):
    assert {"retain", "handoff"} <= {action for *_, action, _ in expected}
    for condition, state, holder, action, value in expected:
        plan = plans.select(condition)
        assert plan.decide(state, Holder(holder)).action.value == action
        assert plan.value(state, Holder(holder)) == pytest.approx(value, rel=1e-6)


def test_a_plan_gives_the_same_decisions_and_survives_being_written_again():
    plans = load_plan(RELEASE / "lane_keeping.plan")
    assert_same_decisions(plans, ANSWERS["lane_keeping.plan"])
    assert_same_decisions(plan_from_bytes(plan_to_bytes(plans)), ANSWERS["lane_keeping.plan"])


@pytest.mark.parametrize("name", ["lane_keeping.yaml", "identified.yaml"])
def test_a_problem_file_gives_the_same_decisions(name):
    assert_same_decisions(solve(load_problem(RELEASE / name)), ANSWERS[name])


def assert_holds(found, expected, path=""):
    if isinstance(expected, dict):
        for key in expected:
            assert_holds(found[key], expected[key], f"{path}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), path
        for item, wanted in zip(found, expected, strict=True):
            assert_holds(item, wanted, path)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6), path
    else:
        assert found == expected, path


@pytest.mark.parametrize("options", ANSWERS["recording"])
def test_a_recording_replays_with_the_roles_that_its_arbiter_used(options):
    summary = json.loads(run("replay", RELEASE / "recording", "--json", *options.split()))
    assert_holds(summary, ANSWERS["recording"][options])


def test_a_scenario_file_gives_the_same_drives():
    """The fixed authorities are left out: see docs/upgrading.md."""
    drive = RELEASE / "lane_keeping.yaml"
    summary = json.loads(run("simulate", drive, "--scenario", drive, "--runs=4", "--json"))
    assert_holds(summary["policies"], ANSWERS["scenario"])
