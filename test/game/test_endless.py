"""Plans for an endless drive, on which conditions come and go."""

import contextlib

import numpy as np
import pytest
from game_examples import ROVER, SCALAR, VEHICLE, random_parameters, rover_plans, solved

from flipteam_ros.game import (
    Action,
    Holder,
    PlanError,
    PlanSet,
    ProblemError,
    plan_from_bytes,
    plan_to_bytes,
    problem_from_parameters,
    solve,
)
from flipteam_ros.game.archive import pack_records, unpack_records
from flipteam_ros.game.endless.plan import EndlessPlan
from flipteam_ros.game.endless.rollout import costs_a_minute
from flipteam_ros.game.endless.solver import solve_told

HUMAN, AUTONOMY = Holder.HUMAN, Holder.AUTONOMY
PENDULUM = {
    "dt": 0.1,
    "override_probability": 0.0,
    "min_dwell": 0.6,
    "reaction_time": 0.2,
    "process_noise": 0.01,
    "human.closed_loop": 0.7,
    "human.state_cost": 1,
    "human.takeover_cost": 0.1,
    "human.fixed_takeover_cost": 0.4,
    "human.workload": 0.15,
    "autonomy.closed_loop": 0.8,
    "autonomy.state_cost": 1,
    "autonomy.takeover_cost": 0.1,
    "autonomy.fixed_takeover_cost": 0.4,
    "conditions.worn.autonomy.closed_loop": 1.03,
    "conditions.worn.mean_duration": 4.0,
    "conditions.worn.mean_interval": 8.0,
}


def endless(parameters, without=("horizon",), **changes):
    kept = {key: value for key, value in parameters.items() if not key.startswith(without)}
    return problem_from_parameters(kept | changes)


def told_plans(problem):
    """Each condition's plan, without the seconds that a belief's values take."""
    values = solve_told([problem, *problem.conditions.values()], lambda share: None)
    return [EndlessPlan(values, index) for index in range(len(values.problems))]


def cost_on_a_grid(problem, plans=None):
    """The long-run cost of a step under those plans, or under the best, for one state."""
    variants = [problem, problem.conditions["worn"]]
    x = np.linspace(-3, 3, 241)
    leaving = problem.dt / np.array([variants[1].mean_interval, variants[1].mean_duration])
    kernels = {}
    for c, variant in enumerate(variants):
        for holder in Holder:
            centres = variant.agent(holder).closed_loop[0, 0, 0] * x[:, None]
            density = np.exp(-((x - centres) ** 2) / (2 * problem.process_noise[0, 0, 0]))
            kernels[c, holder] = density / density.sum(axis=1, keepdims=True)
    # A stage is what is pending (0 nothing, 1 override, 2 handoff) and the steps left to wait.
    reaction, lockout = problem.reaction_steps, problem.dwell_steps - problem.reaction_steps
    stages = [(0, k) for k in range(lockout)] + [(a, k) for a in (1, 2) for k in range(reaction)]
    values = {(c, h, s): np.zeros(len(x)) for c, h in kernels for s in stages}
    acts = {holder: problem.takeover_cost(x[:, None], holder) for holder in Holder}
    actions = {(c, h): plans[c].decide_many(x[:, None], h)[0] for c, h in kernels} if plans else {}
    for _ in range(400):
        ahead = {
            (c, h, s): kernels[c, h] @ (v + leaving[c] * (values[1 - c, h, s] - v))
            for (c, h, s), v in values.items()
        }
        updated = {}
        for c, h, (pending, left) in values:
            changed, p = ahead[c, h.other, (0, lockout - 1)], problem.override_probability[0]
            if left:
                later = ahead[c, h, (pending, left - 1)]
            elif pending == 1:
                later = p * changed + (1 - p) * ahead[c, h, (0, 0)] + acts[HUMAN]
            elif pending == 2:
                later = changed + acts[HUMAN] + acts[AUTONOMY]
            else:
                begun = [(0, 0), (1 if h is AUTONOMY else 2, reaction - 1), (2, reaction - 1)]
                options = [ahead[c, h, stage] for stage in begun]
                later = np.choose(actions[c, h], options) if plans else np.min(options, axis=0)
            updated[c, h, (pending, left)] = problem.stage_cost(x[:, None], h) + later
        added = (updated[0, AUTONOMY, (0, 0)] - values[0, AUTONOMY, (0, 0)])[len(x) // 2]
        values = updated
    return added


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"override_probability": 0.9},
        {"human.workload": 0.6},
        {"conditions.worn.mean_duration": 0.8},
    ],
    ids=["handoffs", "overrides", "tiring", "brief"],
)
def test_the_plan_costs_within_two_percent_of_the_best(changes):
    problem = endless(PENDULUM | changes)
    plans = told_plans(problem)
    assert 1 - 1e-6 <= cost_on_a_grid(problem, plans) / cost_on_a_grid(problem) < 1.02
    wanted = Action.OVERRIDE if "override_probability" in changes else Action.HANDOFF
    assert wanted in {plans[1].decide([x], AUTONOMY).action for x in np.linspace(0, 2, 40)}


def test_the_means_enter_the_plan():
    def advice(key, seconds, condition, holder):
        plans = told_plans(endless(ROVER | {f"conditions.glare.{key}": seconds}))
        return plans[condition].decide([0, 0], holder).action

    assert advice("mean_duration", 30.0, 1, AUTONOMY) is Action.HANDOFF
    assert advice("mean_duration", 0.5, 1, AUTONOMY) is Action.RETAIN
    assert advice("mean_interval", 60.0, 0, HUMAN) is Action.HANDOFF
    assert advice("mean_interval", 1.0, 0, HUMAN) is Action.RETAIN


def test_without_means_a_condition_lasts_and_is_not_expected():
    default, glare = told_plans(endless(ROVER, ("conditions.glare.mean",)))
    (alone,) = told_plans(endless(ROVER, ("conditions",)))
    assert glare.decide([0, 0], AUTONOMY).action is Action.HANDOFF
    for holder in Holder:
        assert default.decide([0.05, 0], holder).margin == pytest.approx(
            alone.decide([0.05, 0], holder).margin, rel=0.05
        )


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_with_no_noise_it_drives_nearly_as_a_long_horizon_does_at_any_scale(scale):
    def cost(plan):
        angles = np.linspace(0, np.pi, 24, endpoint=False)
        states = scale * np.column_stack([np.cos(angles), 0.3 * np.sin(angles)])
        human, total = np.zeros(len(states), bool), 0.0
        for _ in range(150):
            before, moved = human.copy(), np.empty_like(states)
            for holder, rows in ((HUMAN, before), (AUTONOMY, ~before)):
                human[rows] ^= plan.decide_many(states[rows], holder)[0] > 0
                total += plan.stage_cost(states[rows], holder).sum()
            for holder, rows in ((HUMAN, human), (AUTONOMY, ~human)):
                total += plan.takeover_cost(states[human != before], holder).sum()
                moved[rows] = states[rows] @ plan.problem.agent(holder).closed_loop[0].T
            states = moved
        return total

    _, finite = solved(VEHICLE, horizon=60)
    assert cost(solve(endless(VEHICLE)).default) < 1.03 * cost(finite)


def test_detecting_costs_more_than_being_told_and_less_than_either_fixed_authority():
    costs = costs_a_minute(rover_plans().default.values, lambda share: None)
    assert costs["told"] < costs["detected"] < costs["always_human"] < costs["always_autonomy"]


@pytest.mark.parametrize(
    "changes",
    [
        {"process_noise": 0},
        {"process_noise": "0 0; 0 3e-5"},
        {"process_noise": "1e-4 1e-3; 1e-3 1e-2"},
        {"min_dwell": 0, "reaction_time": 0},
        {"min_dwell": 0, "reaction_time": 2},
        {"min_dwell": 300},
        {"dt": 0.002},
        {"dt": 2.0},
        {"human.workload": 0},
        {"override_probability": 1},
        {"conditions.glare.autonomy.gain": "0.3 0.5"},
        {"conditions.glare.reaction_time": 3, "conditions.glare.min_dwell": 0},
    ],
    ids=str,
)
def test_in_glare_a_large_error_is_left_to_the_person(changes):
    default, glare = told_plans(endless(ROVER | changes))
    for state in ([0.5, 0.3], [-5e5, -3e5], [1e300, 1e300]):
        assert glare.decide(state, AUTONOMY).action is not Action.RETAIN
        assert glare.decide(state, HUMAN).action is Action.RETAIN
    assert np.isfinite(default.value([1, 0], HUMAN))


def test_if_neither_holder_is_stable_the_less_unstable_one_drives():
    plan = solve(endless(SCALAR | {"human.closed_loop": 1.01, "autonomy.closed_loop": 1.2})).default
    assert plan.decide([1], AUTONOMY).action is not Action.RETAIN
    assert plan.decide([1], HUMAN).action is Action.RETAIN


@pytest.mark.parametrize("cost", [0, 1])
def test_holders_that_are_alike_never_change(cost):
    alike = {
        f"{h.value}.{k}": v
        for h in Holder
        for k, v in (("closed_loop", 0.9), ("takeover_cost", 0), ("state_cost", cost))
    }
    plan = solve(endless(SCALAR | alike)).default
    for holder in Holder:
        assert not plan.decide_many([[0], [1e-3], [5]], holder)[0].any()


@pytest.mark.parametrize("size", [3, 9, 64])
def test_with_many_states_it_beats_both_fixed_authorities(size):
    parameters = random_parameters(np.random.default_rng(size), size, 1, constants=True)
    for holder in Holder:
        parameters[f"{holder.value}.closed_loop"] *= 0.93
        parameters[f"{holder.value}.takeover_cost"] *= 0.1
    plan = solve(endless(parameters, process_noise=np.eye(size))).default
    costs = costs_a_minute(plan.values, lambda share: None)
    assert costs["told"] <= 1.002 * min(costs["always_human"], costs["always_autonomy"])


def test_units_do_not_change_the_advice():
    units = np.diag([1000.0, 0.01])
    back = np.linalg.inv(units)
    problem = endless(ROVER, ("conditions",))
    values = {k: v for k, v in ROVER.items() if isinstance(v, float) and "glare" not in k}
    values["process_noise"] = units @ problem.process_noise[0] @ units
    for holder in Holder:
        agent = problem.agent(holder)
        values[f"{holder.value}.closed_loop"] = units @ agent.closed_loop[0] @ back
        for name in ("state_cost", "takeover_cost"):
            values[f"{holder.value}.{name}"] = back @ getattr(agent, name)[0] @ back
    states = np.random.default_rng(0).normal(size=(200, 2)) * [0.5, 0.1]
    plain, scaled = solve(problem).default, solve(problem_from_parameters(values)).default
    for holder in Holder:
        same = plain.decide_many(states, holder)[0] == scaled.decide_many(states @ units, holder)[0]
        assert same.mean() > 0.97


def test_a_hand_back_is_accepted_only_where_autonomy_copes():
    plans = rover_plans()
    assert plans.default.accepts_hand_back([0.05, 0])
    assert not plans.select("glare").accepts_hand_back([0.3, 0.1])
    assert plans.default.value([0, 0], AUTONOMY) == pytest.approx(0, abs=1e-9)
    assert plans.default.value([0, 0], HUMAN) > 0.1


def test_progress_rises_to_one_and_may_cancel():
    shares = []
    solve(endless(PENDULUM), shares.append)
    assert np.diff(shares).min() > -1e-9 and np.diff([0, *shares]).max() < 0.2
    assert shares[-1] == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        solve(endless(PENDULUM), lambda share: 1 / 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver": "paper"}, "horizon is missing: solver paper needs one"),
        ({"mean_duration": 3.0}, "write it as conditions.<name>.mean_duration"),
        ({"conditions.glare.mean_duration": 0}, "in conditions.glare, mean_duration is 0"),
        ({"conditions.glare.mean_interval": "long"}, "mean_interval is 'long'"),
        ({"conditions.glare.mean_durations": 2}, "did you mean mean_duration"),
        ({"conditions.glare.horizon": 30}, "horizon is set for only some conditions"),
        ({"conditions.glare.dt": 0.2}, "dt differs from the default's"),
        ({"override_probability": [0.1, 0.2]}, "give one number, or set horizon"),
        ({"human.state_cost": ["1 0; 0 1"] * 3}, "or set horizon to give one for each step"),
        ({"autonomy.gain": "1e20 1e20"}, "the cost overflows"),
    ],
)
def test_a_bad_problem_names_the_key_and_the_remedy(changes, message):
    with pytest.raises(ProblemError, match=message):
        solve(endless(ROVER | changes))


def test_a_saved_plan_answers_exactly_as_the_solved_one():
    plans = rover_plans()
    loaded = plan_from_bytes(plan_to_bytes(plans))
    assert plan_to_bytes(loaded) == plan_to_bytes(plans)
    assert loaded.default.values.believed is not None and loaded.default.endless
    states = np.random.default_rng(0).normal(size=(50, 2))
    for name in ("", "glare"):
        before, after = (p.select(name).decide_many(states, HUMAN, 7)[1] for p in (plans, loaded))
        assert (before == after).all()
    with pytest.raises(PlanError, match="saved together"):
        plan_to_bytes(PlanSet(plans.select("glare")))


def test_only_an_endless_plan_needs_the_second_format():
    assert plan_to_bytes(rover_plans())[8:12] == b"\2\0\0\0"
    assert plan_to_bytes(solve(endless(ROVER, (), horizon=10)))[8:12] == b"\1\0\0\0"


def test_with_a_horizon_the_means_are_stored_and_change_no_answer():
    plain, with_means = (
        plan_from_bytes(plan_to_bytes(solve(endless(ROVER, without, horizon=30)))).select("glare")
        for without in (("conditions.glare.mean",), ())
    )
    assert (plain.problem.mean_duration, with_means.problem.mean_duration) == (None, 12)
    assert plain.decide([0.1, 0], AUTONOMY) == with_means.decide([0.1, 0], AUTONOMY)


def test_any_field_or_array_changed_or_missing_is_refused_or_usable():
    good = unpack_records(plan_to_bytes(rover_plans()))
    refused = 0
    for part in (part for record in good for part in (record.fields, record.arrays)):
        for name, kept in list(part.items()):
            if isinstance(kept, np.ndarray):
                others = [kept * 0, kept * 1e30, kept * np.nan, kept[None], kept.ravel()[:1]]
            else:
                others = [None, -1, 10**15, "optimal"]
            for other in others:
                part[name], plans = other, None
                with contextlib.suppress(PlanError):
                    plans = plan_from_bytes(pack_records(good))
                refused += plans is None
                for plan in [plans.default, *plans.conditions.values()] if plans else []:
                    assert np.isfinite(plan.decide([0.5, 0.5], AUTONOMY).margin)
            part[name] = kept
    assert refused > 100
