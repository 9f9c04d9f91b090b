import json
import subprocess
import sys

import pytest
import yaml
from game_examples import SCALAR, VEHICLE

from flipteam_ros.cli.main import main
from flipteam_ros.game import Holder, load_plan
from flipteam_ros.resources import resource_path

SHIPPED = str(resource_path("config/vehicle.yaml"))


@pytest.fixture
def plan(tmp_path, capsys, monkeypatch):
    """Runs the command on the shipped vehicle, or on a file of the given keys."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, keys=None, status=0):
        if keys:
            (tmp_path / "p.yaml").write_text(yaml.safe_dump(keys))
        assert main(["plan", "p.yaml" if keys else SHIPPED, *arguments]) == status
        return capsys.readouterr()

    return run


def test_the_vehicles_worst_case_and_values(plan):
    result = json.loads(plan("--json", "--at=1 0", "--at=0, -1").out)
    assert result["worst_case"] == pytest.approx({"autonomy": 176.97, "human": 176.72}, abs=0.005)
    assert result["fixed_authority"] == pytest.approx(
        {"autonomy": 270.195, "human": 222.544}, abs=1e-3
    )
    assert result["critical_probability"] == pytest.approx([2 / 3, 2 / 3])
    assert [entry["state"] for entry in result["at"]] == [[1, 0], [0, -1]]
    assert result["at"][0]["value"] == pytest.approx({"human": 8.93271778, "autonomy": 7.83271778})
    assert result["at"][1]["action"] == {"human": "retain", "autonomy": "handoff"}


def test_solver_and_horizon_replace_the_files(plan):
    result = json.loads(plan("--json", "--solver=paper", "--horizon=30").out)
    assert result["worst_case"] == pytest.approx({"autonomy": 295.886, "human": 295.636}, abs=1e-3)


def test_the_text_explains_the_plan(plan):
    out, err = plan("--at=0 1")
    words = " ".join(out.split())
    for part in ("from autonomy 176.97", "always human 222.54", "p* = 0.667", "176.11 handoff"):
        assert part in words
    assert "override never pays" in words and "warning" not in err


def test_out_writes_a_plan_with_every_condition(plan):
    result = json.loads(
        plan("--json", "--out=a.plan", keys=SCALAR | {"conditions.wet.human.closed_loop": 0.5}).out
    )
    value = load_plan("a.plan").select("wet").value([1], Holder.HUMAN)
    assert result["conditions"]["wet"]["worst_case"]["human"] == value == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (
            {"autonomy.closed_loop": 1.1},
            "closed loop of autonomy is unstable (spectral radius 1.1)",
        ),
        ({"conditions.ice.human.closed_loop": -1}, "in conditions.ice, the closed loop of human"),
        ({"state_matrix": 1}, "state_matrix does not affect the plan"),
        ({"reaction_time": 0.01}, "reaction_time rounds to 0 steps"),
        ({"min_dwell": 2}, "the horizon ends within one dwell"),
    ],
)
def test_warnings(plan, changes, warning):
    assert warning in plan(keys=SCALAR | changes).err


def test_a_fixed_authority_that_overflows_is_null(plan):
    keys = SCALAR | {"autonomy.closed_loop": 1e20}
    assert json.loads(plan("--json", keys=keys).out)["fixed_authority"]["autonomy"] is None
    assert "overflows" in plan(keys=keys).out


@pytest.mark.parametrize(
    "keys",
    [
        SCALAR | {"state_names": [r"$\cost$"], "conditions.$_$.human.workload": 0.1},
        VEHICLE | {"state_names": [r"$\cost$", "b"], "autonomy.state_cost": 0},
    ],
)
def test_plot_shows_names_as_they_are(plan, tmp_path, keys):
    plan("--plot=regions.svg", keys=keys)
    picture = (tmp_path / "regions.svg").read_text()
    assert "cost" in picture and "autonomy in charge" in picture


def test_plot_has_a_default_name(plan, tmp_path):
    plan("--plot")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--at=1 2 3", "give a number for each of x1, x2"),
        ("--at=1 nan", "--at holds 'nan'"),
        ("--horizon=0", "horizon is 0"),
        ("--plot=a.doc", "end its name in .png"),
        ("--out=./p.yaml", "would overwrite each other"),
        ("--out=p.yaml/a.plan", "cannot write"),
    ],
)
def test_bad_options_get_one_line_and_change_nothing(plan, tmp_path, argument, message):
    out, err = plan(argument, keys=VEHICLE, status=2)
    assert out == "" and message in err.splitlines()[-1]
    assert yaml.safe_load((tmp_path / "p.yaml").read_text()) == VEHICLE


def test_planning_imports_only_numpy_and_yaml():
    program = (
        "import sys; from flipteam_ros.cli.main import main; main(sys.argv[1:]);"
        "print({'matplotlib', 'scipy', 'rosbags', 'rclpy'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", program, "plan", SHIPPED], text=True)
    assert output.endswith("set()\n")
