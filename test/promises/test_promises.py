"""The gate keeps its promises in every state of the small set-ups. See docs/verification.md."""

import random
import subprocess
import sys
from pathlib import Path

import pytest
from promises import devices
from promises.faults import FAULTS
from promises.monitor import Violation
from promises.robot import AUTONOMY, GUARD, HUMAN, ON_SILENCE, WHEN_READY, Robot, Topic
from promises.search import explore
from promises.setups import Setup, every_assignment_of_roles, searched, setups


@pytest.mark.parametrize(("handback", "name"), searched())
def test_no_reachable_state_breaks_a_promise(handback, name):
    outcome = explore(setups(handback)[name].frozen())
    assert outcome.violation is None, str(outcome)
    assert outcome.passed, "no command ever passed, so the search shows nothing"


def test_every_assignment_of_roles_forwards_what_twist_mux_does():
    for setup in every_assignment_of_roles(100, 95, 10):
        outcome = explore(setup.frozen())
        assert outcome.violation is None, f"{setup.robot.sources}\n{outcome}"
        assert outcome.passed == {"a", "b", "c"}


@pytest.mark.parametrize("seed", range(3))
def test_so_do_random_files_with_ties_priority_0_and_no_timeouts(seed):
    choose = random.Random(seed).choice

    def topic(name, role):
        return Topic(name, role, choose((0, 10, 10, 50, 255)), choose((0, 100, 250, 500, 500)))

    for _ in range(100):
        sources = tuple(topic(name, choose((HUMAN, AUTONOMY, GUARD))) for name in "dbca")
        locks = topic("x", None), topic("y", None)
        robot = Robot(sources, locks, ON_SILENCE, 100, choose((HUMAN, AUTONOMY)))
        senders = [devices.Sender(name, 0.0, 1.0) for name in "abcd"]
        world = Setup(robot, [*senders, *map(devices.PlainLock, "xy")].copy).running()
        trace = []
        for _ in range(200):
            events = world.possible_events()
            trace.append(choose((events[0], choose(events))))
            try:
                world.do(trace[-1])
            except Violation as violation:
                pytest.fail(f"{violation}\n{robot}\n{trace}")


@pytest.mark.parametrize("name", FAULTS)
def test_the_search_finds_a_fault_that_is_put_back(name):
    fault = FAULTS[name]
    setup = setups(fault.handback)[fault.setup]
    outcome = explore(setup.frozen(fault.gate))
    assert outcome.violation and outcome.violation.promise == fault.promise, str(outcome)

    faulty, sound = setup.running(fault.gate), setup.running()
    with pytest.raises(Violation, match=f"promise {fault.promise}"):
        for event in outcome.trace:
            faulty.do(event)
    for event in outcome.trace:
        sound.do(event)


def test_a_violation_is_printed_with_a_shortest_trace():
    fault = FAULTS["commands pass a latched lock after a start"]
    assert str(explore(setups(WHEN_READY)[fault.setup].frozen(fault.gate))).splitlines() == [
        "promise 3: nav moves the machine under the lock e_stop",
        "  1. panel A says True",
        "  2. the arbiter restarts",
        "  3. nav sends 2.0",
    ]


@pytest.mark.parametrize(("handback", "name"), searched())
def test_a_saved_state_behaves_as_a_gate_whose_clock_runs(handback, name):
    """The search is only as good as its notion of two states being the same."""
    setup, choose = setups(handback)[name], random.Random(0).choice
    frozen = setup.frozen()
    start = state = frozen.save()
    for _ in range(10):
        running, state, other = setup.running(), start, state
        frozen.outputs, running.outputs, trace = [], [], []
        for _ in range(50):
            frozen.load(other)
            frozen.load(state)
            assert frozen.possible_events() == running.possible_events(), trace
            trace.append(choose(running.possible_events()))
            frozen.do(trace[-1])
            running.do(trace[-1])
            assert frozen.outputs == running.outputs, trace
            assert frozen.gate.holder is running.gate.holder, trace
            state = frozen.save()


def test_the_monitor_shares_no_code_with_the_gate():
    code = "import sys, promises.monitor; sys.exit('flipteam_ros' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1], check=True)
