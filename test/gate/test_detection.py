"""The condition is inferred from how the state moves."""

import gc
import itertools
import math
import re
import weakref

import numpy as np
import pytest
from advised_drive import AUTONOMY, HUMAN, NOISE, Drive, finite_plans, loop
from game_examples import ROVER, as_general, rover_plans
from gate_bench import planned

from flipteam_ros.game import Grid, plan_from_bytes, plan_to_bytes, problem_from_parameters, solve
from flipteam_ros.gate import Advice
from flipteam_ros.gate.detection import MoveSampler
from flipteam_ros.gate.status import ConditionOrigin


def detecting(plans=None, **options):
    return Drive(plans or rover_plans(), detect_conditions=True, **options)


def assert_tells_apart(drive, beliefs_over):
    """`beliefs_over(condition, seconds)` drives on, and gives the beliefs in glare."""
    clear = beliefs_over("default", 90)
    assert np.mean(clear) < 0.2 and np.mean(np.array(clear) > 0.8) < 0.02
    assert not drive.advisor.conditions.unexplained
    poor = beliefs_over("glare", 25)
    assert np.mean(poor[len(poor) // 2 :]) > 0.75
    assert not drive.advisor.conditions.unexplained


@pytest.mark.parametrize("plans", [rover_plans, finite_plans])
def test_poor_autonomy_is_noticed_named_and_answered_with_a_request(plans):
    drive = detecting(plans())
    assert_tells_apart(drive, drive.run)
    estimate = drive.advisor.conditions
    assert (estimate.condition, estimate.origin) == ("glare", ConditionOrigin.INFERRED)
    assert sum(estimate.beliefs.values()) == pytest.approx(1)
    assert drive.advisor.advice is Advice.TAKE_OVER
    assert re.fullmatch(r"glare, [89]\d% likely", drive.advisor.noticed)
    assert drive.run("default", 10)[-1] < 0.3 and drive.advisor.noticed == ""


@pytest.mark.parametrize("plans", [rover_plans, finite_plans])
def test_a_plan_that_was_replaced_is_not_kept(plans):
    drive, problems = detecting(plans()), []
    for _ in range(3):
        loaded = plan_from_bytes(plan_to_bytes(plans()))
        problems.append(weakref.ref(loaded.default.problem))
        drive.advisor.set_plans(loaded)
        drive.forecast((0, "default"), (3, "glare"))
        drive.run("default", 1)
    gc.collect()
    assert [problem() is not None for problem in problems] == [False, False, True]


def test_without_detection_nothing_is_inferred():
    drive = Drive(rover_plans())
    assert not drive.run("glare", 20).any()
    assert drive.advisor.conditions.origin is ConditionOrigin.ASSUMED


def test_the_gate_gives_the_reason_and_it_changes_seldom():
    bench = planned(rover_plans().default, rover_plans().conditions, detect_conditions=True)
    drive = Drive(rover_plans())
    for _ in range(300):
        bench.after(0.1).send("autonomy", 2.0)
        bench.do("state", drive.move("glare").tolist())
    assert "noticed: glare" in bench.gate.status.reason and bench.gate.beliefs["glare"] > 0.8
    assert len(bench.statuses) < 25


def test_a_degraded_person_is_noticed_and_offered_a_hand_back():
    drive = detecting(rover_plans(with_lag=True), holder=HUMAN)
    assert drive.run("default", 30, "lag").mean() < 0.2
    assert drive.run("lag", 25, "lag")[-50:].mean() > 0.8
    assert drive.advisor.advice is Advice.HAND_BACK and drive.advisor.noticed.startswith("lag")
    drive.switch()
    assert drive.run("glare", 25)[-50:].mean() > 0.8


@pytest.mark.parametrize("plans", [rover_plans, finite_plans])
def test_the_person_is_not_trapped_by_what_cannot_be_seen_while_they_drive(plans):
    drive = detecting(plans())
    drive.run("glare", 20)
    drive.switch()
    drive.x = np.array([0.3, 0.1])
    drive.run("glare", 0.1)
    assert not drive.advisor.accepts_hand_back(drive.now)
    drive.run("glare", 5)
    assert drive.belief() > 0.5 and drive.advisor.accepts_hand_back(drive.now)
    assert drive.first_advice(0.1) is None
    offers = [drive.run("glare", 0.1) and drive.advisor.advice for _ in range(400)]
    assert Advice.HAND_BACK in offers


@pytest.mark.parametrize("rate", [100, 33, 25, 7, 4])
def test_states_may_come_at_any_rate(rate):
    drive = detecting()

    def beliefs_over(condition, seconds):
        found = []
        for _ in range(seconds * rate):
            parts = math.ceil(10 / rate)
            for _ in range(parts):
                drive.move(condition, 10 / rate / parts)
            drive.show(drive.x, 1 / rate)
            found.append(drive.belief())
        return found

    assert_tells_apart(drive, beliefs_over)


@pytest.mark.parametrize(
    "fault", ["gusts", "jitter", "bursts", "losses", "repeats", "resets", "quiet", "loud", "nan"]
)
def test_faults_of_the_stream_neither_hide_trouble_nor_invent_it(fault):
    drive, steps = detecting(), itertools.count(1)

    def beliefs_over(condition, seconds):
        found = []
        for step in itertools.islice(steps, seconds * 10):
            drive.move(condition, noise={"quiet": 0.4, "loud": 2}.get(fault, 1))
            arrival = step / 10
            if fault == "gusts" and drive.random.random() < 0.03:
                drive.x += 10 * NOISE * drive.random.normal(size=2)
            if fault == "resets" and step % 30 == 0:
                drive.x = np.zeros(2)
            if fault == "jitter":
                arrival += drive.random.uniform(0, 0.08)
            if fault == "bursts":
                arrival += step % 2 * 0.1
            if fault == "losses" and drive.random.random() < 0.15:
                continue
            spoilt = fault == "nan" and step % 17 == 0
            for delay in (0, 0.03, 0.06) if fault == "repeats" else (0,):
                drive.show([math.nan, 0] if spoilt else drive.x, arrival + delay - drive.time)
            found.append(drive.belief())
        return found

    assert_tells_apart(drive, beliefs_over)


def test_a_jump_to_zero_each_second_is_neither_trouble_nor_unexplained():
    drive = detecting()
    for _ in range(60):
        drive.x = np.zeros(2)
        drive.show(drive.x)
        drive.x = drive.x + 3 * NOISE * drive.random.normal(size=2)
        assert drive.run("default", 0.9).max() < 0.8
        assert not drive.advisor.conditions.unexplained


@pytest.mark.parametrize(("told", "tremor"), [(True, 1), (False, 0), (False, 0.05)])
def test_a_stop_is_no_evidence(told, tremor):
    drive = detecting()
    drive.run("default", 5)
    if told:
        drive.advisor.note_driver(drive.now, None)
    for _ in range(300):
        drive.show([0.3, 0] + tremor * NOISE * drive.random.normal(size=2))
        assert drive.belief() < 0.4 and not drive.advisor.conditions.unexplained
    drive.advisor.note_driver(drive.now, AUTONOMY)
    assert drive.run("glare", 20)[-50:].mean() > 0.8


@pytest.mark.parametrize("pause", [0.4, 1, 1.8, 2.8, 5.5])
@pytest.mark.parametrize("frozen", [True, False])
@pytest.mark.parametrize(("before", "pauses"), [(0, 1), (5, 1), (5, 3)])
def test_trouble_is_noticed_at_once_after_the_states_paused(pause, frozen, before, pauses):
    drive = detecting(finite_plans(process_noise=0))
    drive.x = np.array([0.5, 0.1])
    drive.run("default", before, noise=0)
    for _ in range(pauses):
        drive.show(drive.x)
        for _ in range(round(pause * 10) if frozen else 0):
            drive.show(drive.x)
        drive.time += 0 if frozen else pause
        drive.x = np.array([0.5, 0.1])
        assert drive.run("default", 0.2, noise=0).max() < 0.3
    assert drive.run("glare", 0.5, noise=0)[-1] > 0.9


@pytest.mark.parametrize(
    "gaps",
    [[100] * 40 + [500] + [20] * 5 + [100] * 20, ([1] * 3 + [397]) * 15],
    ids=["once", "ever"],
)
def test_states_that_were_held_up_still_count_as_a_step_each(gaps):
    sampler = MoveSampler(0.1)
    sampler.note_driver(0, AUTONOMY)
    moves = [sampler.add(ms * 10**6, [ms]) for ms in itertools.accumulate(gaps)]
    trusted = [move.steps for move in moves[-10:] if move and move.driver]
    assert trusted and trusted == pytest.approx([1] * len(trusted), abs=0.02)


def test_a_belief_fades_while_the_state_is_frozen():
    drive = detecting()
    assert drive.run("glare", 20)[-1] > 0.8
    drive.switch()
    for _ in range(300):
        drive.show([0.3, 0.1])
    assert drive.belief() < 0.3 and drive.advisor.accepts_hand_back(drive.now)


def test_noise_that_the_problem_leaves_out_is_learnt_before_it_can_surprise():
    drive = detecting(finite_plans(process_noise="0 0; 0 3e-5"))
    for _ in range(100):
        drive.run("default", 0.1)
        assert not drive.advisor.conditions.unexplained


def test_a_pause_or_a_jump_in_time_leaves_the_filter_whole():
    drive = detecting()
    drive.run("glare", 20)
    drive.show([1, 1], after=1e6)
    assert drive.belief() == pytest.approx(12 / 62, abs=0.01)
    drive.advisor.forget()
    drive.show([1e200, 0])
    drive.x = np.zeros(2)
    assert_tells_apart(drive, drive.run)


@pytest.mark.parametrize("noise", ["0", "0 0; 0 3e-5"])
def test_the_problem_may_leave_out_noise_that_is_there(noise):
    drive = detecting(finite_plans(process_noise=noise))
    assert_tells_apart(drive, drive.run)


def test_with_no_noise_at_all_a_few_states_suffice():
    drive = detecting(solve(problem_from_parameters(ROVER | {"process_noise": 0})))
    drive.x = np.array([0.5, 0.1])
    assert drive.run("default", 1, noise=0).max() < 0.05
    assert drive.run("glare", 0.5, noise=0)[-1] > 0.9


def test_a_state_that_holds_a_rate_has_singular_noise():
    def with_rate(pull, damping):
        return np.array([[1 - 0.1 * pull, 0.1 * damping], [-pull, damping]])

    loops = {"default": with_rate(0.6, 0.6), "glare": with_rate(0.02, 0.97)}
    changes = {
        "process_noise": 1e-3 * np.outer([0.1, 1], [0.1, 1]),
        "autonomy.closed_loop": loops["default"],
        "human.closed_loop": with_rate(0.4, 0.7),
        "conditions.glare.autonomy.closed_loop": loops["glare"],
    }
    kept = {k: v for k, v in ROVER.items() if not k.endswith(("gain", "matrix"))}
    drive = detecting(solve(problem_from_parameters(kept | changes | {"horizon": 30})))

    def beliefs_over(condition, seconds):
        found = []
        for _ in range(seconds * 10):
            drive.x = loops[condition] @ drive.x + drive.random.normal(0, 0.03) * np.array([0.1, 1])
            drive.show(drive.x.round(4))
            found.append(drive.belief())
        return found

    assert_tells_apart(drive, beliefs_over)


def test_a_condition_may_differ_only_in_its_noise():
    drive = detecting(finite_plans(**{"conditions.wind.process_noise": "4e-4 0; 0 3e-4"}))
    assert drive.run("default", 30, "wind").mean() < 0.05
    assert drive.run("default", 30, "wind", noise=3.2)[20:].mean() > 0.85


def test_the_noise_of_poor_autonomy_is_not_looked_for_while_the_person_drives():
    plans = finite_plans(**{"conditions.glare.process_noise": "4e-4 0; 0 3e-4"})
    assert detecting(plans, holder=HUMAN).run("default", 30, noise=3.2).max() < 0.1


def test_it_says_when_no_condition_explains_the_states_and_when_one_does_again():
    drive = detecting()
    drive.run("default", 10)
    for step in range(30):
        drive.show([0.5 * math.sin(step), 0.2])
    assert drive.advisor.conditions.unexplained
    assert drive.advisor.noticed == "no condition explains how the state moves"
    drive.run("default", 3)
    assert not drive.advisor.conditions.unexplained


def test_a_told_condition_wins_unless_it_is_the_default():
    drive = detecting()
    drive.tell("glare")
    assert drive.run("default", 10).min() == 1
    assert drive.advisor.conditions.origin is ConditionOrigin.TOLD and not drive.advisor.noticed
    drive.tell("default")
    assert drive.belief() == 0
    for _ in range(20):
        drive.tell("default")
        drive.run("glare", 1)
    assert drive.belief() > 0.8
    drive.tell("fog")
    assert drive.advisor.no_advice_reason.startswith("unknown condition 'fog'")


def test_a_new_plan_for_the_same_conditions_keeps_the_belief():
    drive = detecting()
    believed = drive.run("glare", 20)[-1]
    drive.advisor.set_plans(finite_plans())
    assert drive.belief() == believed > 0.8
    drive.advisor.set_plans(rover_plans(with_lag=True))
    assert drive.belief() == 0


def test_dynamics_that_vary_are_followed_through_a_finite_horizon():
    loops = [loop("glare" if step >= 60 else "default", AUTONOMY) for step in range(240)]
    kept = {
        k: v for k, v in ROVER.items() if not k.startswith(("autonomy.gain", "autonomy.in", "con"))
    }
    changes = {
        "horizon": 240,
        "solver": "paper",
        "autonomy.closed_loop": np.array(loops),
        "conditions.glare.autonomy.closed_loop": 0.99 * loops[-1],
    }
    drive = detecting(solve(problem_from_parameters(kept | changes)), finite_horizon=True)
    drive.run("default", 6)
    assert drive.run("glare", 17)[-50:].mean() < 0.3


def test_a_general_plan_says_that_it_cannot_detect():
    problem = problem_from_parameters(ROVER | {"horizon": 20})
    drive = detecting(solve(as_general(problem, Grid([-1, 1], [-1, 1]))))
    drive.run("glare", 1, "default")
    assert "general plan" in drive.advisor.conditions.warning
    assert drive.advisor.no_advice_reason == ""
