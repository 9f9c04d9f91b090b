"""The example runs, and its plan file drives the gate."""

import subprocess
import sys
from pathlib import Path

import pytest

from flipteam_ros.game import Holder, load_plan
from flipteam_ros.gate import Gate, GateConfig, Listener
from flipteam_ros.gate.status import Advice

EXAMPLE = Path(__file__).parents[2] / "examples" / "saturated_steering.py"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    path = tmp_path_factory.mktemp("example") / "steering.plan"
    output = subprocess.check_output([sys.executable, EXAMPLE, path], text=True)
    return [line.split() for line in output.splitlines()[1:]], load_plan(path)


def test_the_plan_foresees_its_cost_and_beats_both_fixed_authorities(example):
    rows, _ = example
    assert [row[1] for row in rows] == ["retain", "handoff", "handoff", "handoff"]
    for planned, driven, *fixed in (map(float, row[2:]) for row in rows):
        assert driven == pytest.approx(planned, abs=0.1) and driven <= min(fixed)


@pytest.mark.parametrize(
    ("holder", "heading", "advice"),
    [
        (Holder.AUTONOMY, 0.01, Advice.NONE),
        (Holder.AUTONOMY, 0.12, Advice.TAKE_OVER),
        (Holder.AUTONOMY, 3.0, Advice.TAKE_OVER),
        (Holder.HUMAN, 0.0, Advice.HAND_BACK),
    ],
)
def test_the_gate_advises_by_the_loaded_plan(example, holder, heading, advice):
    gate = Gate(GateConfig(initial_authority=holder), Listener())
    gate.command(0, "autonomy", (1.0,))
    gate.plans(0, example[1])
    gate.state(0, [0.0, heading])
    assert gate.status.advice is advice
