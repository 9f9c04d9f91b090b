import array

import pytest
from arbiter_rig import PATIENT, Rig, stamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from ros_harness import LATCHED
from std_msgs.msg import Float64MultiArray

from flipteam_ros.game import Holder, plan_from_bytes
from flipteam_ros.msg import Plan
from flipteam_ros.resources import resource_path

VEHICLE = resource_path("config/vehicle.yaml")


def set_parameter(graph, node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return graph.call(SetParameters, f"{node}/set_parameters", request).results[0]


def test_a_late_joiner_gets_the_plan_and_a_change_replans_or_is_refused(graph):
    planner = graph.start("planner", ros_args=["--params-file", VEHICLE])
    graph.wait(lambda: "planned in" in planner.output, "the plan")
    plans = graph.listen(Plan, "plan", LATCHED)
    plan = graph.wait(lambda: plans, "the latched plan")[0]
    assert (plan.solver, plan.horizon, plan.state_names[0]) == ("optimal", 20, "lateral_error")
    assert plan_from_bytes(plan.data).default.value([1, 0], Holder.HUMAN) > 0

    for name, value, reason in [
        ("override_probability", 1.5, "override_probability"),
        ("human.state_cost", "1 0; 0 -1", "human.state_cost"),
        ("horizn", 5, "did you mean horizon?"),
    ]:
        result = set_parameter(graph, "flipteam_planner", name, value)
        assert not result.successful and reason in result.reason
    assert set_parameter(graph, "flipteam_planner", "horizon", 7).successful
    assert set_parameter(graph, "flipteam_planner", "conditions.wet.dt", 0.2).successful
    graph.wait(lambda: plans[-1].conditions == ["wet"], "the new plan")
    assert (plans[-1].horizon, plans[-1].override_probability) == (7, 0.6)


def test_problem_file_takes_what_ros_refuses(graph, tmp_path):
    path = tmp_path / "problem.yaml"
    path.write_text(VEHICLE.read_text().replace('"1 1.5; 0 1"', "[[1, 1.5], [0, 1]]"), "utf-16")
    plans = graph.listen(Plan, "plan", LATCHED)
    graph.start("planner", {"problem_file": str(path), "horizon": 9, "robot_name": "for another"})
    assert graph.wait(lambda: plans, "the plan")[0].horizon == 9
    request = GetParameters.Request(names=["dt"])
    answer = graph.call(GetParameters, "flipteam_planner/get_parameters", request)
    assert answer.values[0].double_value == 0.1


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        (None, "there is no problem to solve"),
        ({"problem_file": str(VEHICLE), "replan.min_chnge": 0.1}, "did you mean replan.min_change"),
    ],
)
def test_without_a_valid_problem_it_ends_with_the_reason(graph, parameters, complaint):
    planner = graph.start("planner", parameters)
    assert planner.wait() == 2
    assert complaint in planner.output and "Traceback" not in planner.output


def test_the_arbiter_outlives_the_planner_and_keeps_its_plan_over_a_corrupt_one(graph):
    plans = graph.listen(Plan, "plan", LATCHED)
    planner = graph.start("planner", {"problem_file": str(VEHICLE)})
    good = graph.wait(lambda: plans, "the plan")[0]
    rig = Rig(graph, PATIENT)
    rig.drive("human/cmd_vel", stamped(0.5))
    rig.drive("state", Float64MultiArray(data=[1.0, 0.0]))
    margin = graph.wait(lambda: rig.authority.margin, "advice")
    assert planner.stop() == 0

    publisher = graph.publisher(Plan, "plan", LATCHED, subscribers=2)
    publisher.publish(Plan(data=array.array("B", good.data[:-9])))
    rig.until_logged("the last good plan stays")
    assert graph.wait_for_more(rig.authorities, 2)[-1].margin == margin
    assert rig.next_speeds() == {0.5}


def test_the_arbiters_parameters_are_described_and_fixed(graph):
    Rig(graph, {"topics.human.timeout": 1})
    request = DescribeParameters.Request(names=["topics.human.timeout"])
    answer = graph.call(DescribeParameters, "flipteam_arbiter/describe_parameters", request)
    assert "fresh" in answer.descriptors[0].description
    assert not set_parameter(graph, "flipteam_arbiter", "handback", "on_silence").successful
    assert not set_parameter(graph, "flipteam_arbiter", "use_sim_time", True).successful


def types_on(graph, topic):
    return dict(graph.node.get_topic_names_and_types()).get(f"{graph.namespace}/{topic}")


@pytest.mark.parametrize("nav2_is_first", [True, False])
def test_beside_nav2_the_plan_moves_to_a_topic_of_its_own(graph, nav2_is_first):
    plans = graph.listen(Plan, "flipteam_plan", LATCHED)
    if nav2_is_first:
        graph.node.create_publisher(Path, "plan", 1)
    graph.start("planner", {"problem_file": str(VEHICLE)})
    if not nav2_is_first:
        graph.wait(lambda: types_on(graph, "plan") == ["flipteam_ros/msg/Plan"], "our plan")
        graph.listen(Path, "plan")
    graph.wait(lambda: plans, "the plan on its other topic")
    graph.wait(lambda: types_on(graph, "plan") == ["nav_msgs/msg/Path"], "one type")
    assert set_parameter(graph, "flipteam_planner", "horizon", 7).successful
    graph.wait(lambda: plans[-1].horizon == 7, "the next plan")
