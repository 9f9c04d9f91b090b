import numpy as np
import pytest
import yaml
from game_examples import SCALAR, VEHICLE

from flipteam_ros.game import ProblemError, load_problem, problem_from_parameters
from flipteam_ros.resources import resource_path

SHIPPED = resource_path("config/vehicle.yaml")


def changed(base, changes):
    return problem_from_parameters({k: v for k, v in (base | changes).items() if v is not None})


def test_the_shipped_vehicle_is_the_papers():
    problem = load_problem(SHIPPED)
    assert problem.human.closed_loop[-1] == pytest.approx(np.array([[1, 1.5], [-0.08, 0.85]]))
    assert problem.autonomy.closed_loop[0] == pytest.approx(np.array([[1, 1.5], [-0.05, 0.9]]))
    assert problem.human.terminal_cost.tolist() == [[1.5, 0], [0, 1]]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("dt: 0.1", "dt: 1e-1"),
        ("horizon: 20", "horizon: 20.0"),
        ('"1 1.5; 0 1"', "[[1, 1.5], [0, 1]]"),
        ('"1 1.5; 0 1"', "[1, 1.5; 0, 1]"),
        ('"1 1.5; 0 1"', "[1, 15e-1, 0, 1]"),
        ('"1 1.5; 0 1"', "|\n      1 1.5\n      0 1"),
        ('"0; 0.1"', "[0, 0.1]"),
        ('"-0.8 -1.5"', "[-0.8, -1.5]"),
        ("/**/flipteam_planner", "/**"),
        ("/**/flipteam_planner:\n  ros__parameters:\n", ""),
        ("dt: 0.1", "dt: 0.1\n    use_sim_time: true\n    replan: {enabled: true}"),
    ],
)
def test_other_spellings_give_the_same_problem(tmp_path, old, new):
    text = SHIPPED.read_text()
    assert old in text
    (tmp_path / "p.yaml").write_text(text.replace(old, new), encoding="utf-16", newline="\r\n")
    assert repr(load_problem(tmp_path / "p.yaml")) == repr(load_problem(SHIPPED))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizn": 3}, "unknown key horizn: did you mean horizon"),
        ({"human.gian": 1}, "did you mean human.gain"),
        ({"human.autonomy.gain": 1}, "check its indentation"),
        ({"dt": None}, "dt is missing"),
        ({"dt": 0}, "dt is 0"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"override_probability": 1.01}, "override_probability is 1.01"),
        ({"override_probability": float("nan")}, "override_probability is nan"),
        ({"override_probability": [0.5] * 19 + [-0.1]}, "override_probability is -0.1"),
        ({"override_probability": [0.5, 0.6]}, "is a list of 2"),
        ({"state_names": ["a", "a"]}, "list 2 different names"),
        ({"state_matrix": None}, "state_matrix is missing"),
        ({"state_matrix": None, "human.closed_loop": "1 0; 0 1"}, "are both set"),
        ({"human.gain": None}, "human.gain is missing"),
        ({"human.gain": "1 2 3"}, "human.gain is 1 x 3 but must be 1 x 2"),
        ({"human.takeover_cost": None}, "human.takeover_cost is missing"),
        ({"human.state_cost": "1 1; 0 1"}, "human.state_cost is not symmetric"),
        ({"human.state_cost": "1 2; 2 1"}, "not positive semidefinite.* -1 "),
        ({"human.state_cost": ["1 0; 0 1"] * 19 + ["1 0; 0 -1"]}, r"state_cost\[19\] is not"),
        ({"human.terminal_cost": ["1 0; 0 1"] * 20}, "give one matrix"),
        ({"process_noise": "-1 0; 0 1"}, "process_noise is not positive"),
        ({"human.workload": -1}, "human.workload is -1"),
        ({"min_dwell": True}, "min_dwell is True"),
        ({"reaction_time": 2}, "lengthen the horizon"),
        ({"solver": "best"}, "one of optimal, paper, paper_as_printed"),
        ({"conditions.wet.human.gian": 1}, "in conditions.wet, unknown key human.gian"),
        ({"conditions.wet.state_names": ["a", "b"]}, "states differ"),
        ({"conditions.default.dt": 1}, "names the problem itself"),
        ({"conditions.wet": 1}, "conditions.<name>.<key>"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(ProblemError, match=message):
        changed(VEHICLE, changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizon: -1", "p.yaml: horizon is -1"),
        ("problem_file: other.yaml", "points to another file"),
        ("flipteam_arbiter: {ros__parameters: {a: 1}}", "add a section for flipteam_planner"),
    ],
)
def test_errors_name_the_file(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(ProblemError, match=message):
        load_problem(tmp_path / "p.yaml")


def test_the_agents_inputs_may_differ_in_size():
    problem = changed(VEHICLE, {"human.input_matrix": "1 0; 0 2", "human.gain": "-0.5 0; 0 -0.25"})
    assert problem.human.closed_loop[0].tolist() == [[0.5, 1.5], [0, 0.5]]
    assert problem.autonomy.gain.shape == (20, 1, 2)


def test_every_matrix_may_vary_by_step():
    steps = {
        "state_matrix": [1, 2],
        "human.input_matrix": ["1 1", "2 2"],
        "human.gain": ["1; 2", "3; 4"],
        "human.state_cost": [5, 6],
        "human.takeover_cost": [7, 8],
        "process_noise": [0.1, 0.2],
        "override_probability": [0, 1],
    }
    problem = changed(SCALAR, {"horizon": 2, "human.closed_loop": None, **steps})
    assert problem.human.closed_loop.ravel().tolist() == [4, 16]
    assert problem.human.takeover_cost.ravel().tolist() == [7, 8]
    assert problem.human.terminal_cost.tolist() == [[6]]
    assert problem.process_noise.ravel().tolist() == [0.1, 0.2]
    assert problem.override_probability.tolist() == [0, 1]


def test_four_numbers_for_four_steps_are_read_by_the_costs_or_refused():
    steps = {"horizon": 4, "human.closed_loop": [0.9, 0.8, 0.7, 0.6]}
    assert changed(SCALAR, steps).human.closed_loop.shape == (4, 1, 1)
    with pytest.raises(ProblemError, match="may be one matrix or one for each step"):
        changed(SCALAR, steps | {"human.state_cost": [1, 0, 0, 1]})


def test_a_condition_inherits_the_rest_and_follows_overrides(tmp_path):
    wet = {"autonomy": {"closed_loop": "0.5 0; 0 0.5"}, "min_dwell": 0.3}
    (tmp_path / "p.yaml").write_text(yaml.safe_dump({**VEHICLE, "conditions": {"wet": wet}}))
    problem = load_problem(tmp_path / "p.yaml", {"horizon": 7})
    variant = problem.conditions["wet"]
    assert variant.autonomy.closed_loop[0].tolist() == [[0.5, 0], [0, 0.5]]
    assert (variant.human.closed_loop == problem.human.closed_loop).all()
    assert (variant.horizon, variant.dwell_steps, problem.dwell_steps) == (7, 3, 0)


def test_a_conditions_gain_replaces_an_inherited_closed_loop():
    feedback = {"conditions.wet.human.input_matrix": 2, "conditions.wet.human.gain": -0.25}
    with pytest.raises(ProblemError, match=r"state_matrix is missing: human\.gain needs it"):
        changed(SCALAR, feedback)
    wet = changed(SCALAR, feedback | {"state_matrix": 1}).conditions["wet"]
    assert wet.human.closed_loop[0].tolist() == [[0.5]]


def test_two_numbers_for_two_steps_are_read_by_the_gain_or_refused():
    keys = SCALAR | {"horizon": 2, "state_matrix": 1, "human.closed_loop": None}
    keys["human.input_matrix"] = [1, 2]
    assert changed(keys, {"human.gain": 3}).human.closed_loop.ravel().tolist() == [4, 7]
    assert changed(keys, {"human.gain": "3; 4"}).human.closed_loop.ravel().tolist() == [12, 12]
    with pytest.raises(ProblemError, match="may be one matrix or one for each step"):
        changed(keys, {"human.gain": [3, 4]})
