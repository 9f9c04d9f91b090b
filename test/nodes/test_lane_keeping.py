"""The simulated nodes, as real processes."""

import math
import signal

import pytest
import yaml
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.time import Time
from ros_harness import LATCHED
from rosgraph_msgs.msg import Clock
from sim_worlds import DRIVE_FILE, VEHICLE_FILE
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from flipteam_ros.game import Holder
from flipteam_ros.msg import Authority, ConditionChange, Conditions, Forecast, Intervention
from flipteam_ros.nodes.simulated.shared import lane_message
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.car import Car, Command, LaneView
from flipteam_ros.sim.scenario_file import load_drive
from flipteam_ros.sim.scene import COLOURS


def forward(kind):
    message = kind()
    getattr(message, "twist", message).linear.x = 15.0
    return message


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_vehicle_moves_only_by_the_arbiters_output(graph, kind):
    vehicle = graph.start("vehicle", {"seed": 7, "stretches.faded_lanes.start": 0.2})
    views = graph.listen(Float64MultiArray, "lane")
    states = graph.listen(Float64MultiArray, "state")
    conditions = graph.listen(String, "condition")
    for source in ("human/cmd_vel", "autonomy/cmd_vel"):
        graph.stream(graph.publisher(kind, source, subscribers=0), forward(kind))
    assert {view.data[0] for view in graph.wait_for_more(views, 4)} == {0}

    output = graph.stream(graph.publisher(kind, "cmd_vel_out"), forward(kind))
    third = graph.wait(lambda: [view for view in views if view.data[0] == 3], "three steps")[0]
    output.stop()
    car = Car(load_drive(None, {"seed": 7}))
    for _ in range(3):
        car.move(Command(15.0, 0.0))
    assert list(third.data) == pytest.approx(car.view)
    graph.wait(lambda: any(tuple(s.data) == tuple(third.data[3:]) for s in states), "that state")
    graph.wait(lambda: conditions and conditions[-1].data == "faded_lanes", "the stretch")
    graph.wait(lambda: views[-1].data == views[-3].data and views[-1].data[0], "its own timeout")
    assert (vehicle.stop(), vehicle.output) == (0, "")


def test_the_controller_takes_its_gain_from_a_file_given_to_ros(graph):
    controller = graph.start("controller", ros_args=["--params-file", VEHICLE_FILE])
    commands = graph.listen(TwistStamped, "autonomy/cmd_vel")
    lane = graph.publisher(Float64MultiArray, "lane")
    graph.stream(lane, Float64MultiArray(data=[1.0]))
    graph.wait(lambda: "expected the numbers step" in controller.output, "a warning")
    graph.stream(lane, lane_message(LaneView(0, 0.0, 0.01, 1.0, 0.1)))
    twist = graph.wait(lambda: commands, "a command")[0].twist
    assert (twist.linear.x, twist.angular.z) == pytest.approx((15, 0.15 - 0.5 - 0.1))


def test_the_drivers_link_loses_overrides_but_not_requested_takeovers(graph):
    graph.start("driver", {"actual.override_probability": 0.0})
    made = graph.listen(Intervention, "driver/requests")
    delivered = graph.listen(Intervention, "intervention")
    commands = graph.listen(TwistStamped, "human/cmd_vel")
    authority = graph.publisher(Authority, "authority", LATCHED)
    authority.publish(Authority(mode="autonomy", advice="override"))
    graph.stream(graph.publisher(Float64MultiArray, "lane"), lane_message(LaneView(1, 0, 0, 0, 0)))
    first, *_, last = graph.wait_for_more(made, 20)[:20]
    assert last.attempt - first.attempt == 19
    assert delivered == commands == []

    authority.publish(Authority(mode="autonomy", advice="take_over"))
    assert graph.wait(lambda: delivered, "a takeover")[0].action == Intervention.TAKE_OVER
    authority.publish(Authority(mode="human", advice="none"))
    assert graph.wait(lambda: commands, "steering")[0].twist.linear.x == 15


def test_the_markers_show_the_lane_the_holder_and_the_advice_where_rviz_looks(graph):
    rviz = yaml.safe_load(resource_path("config/lane_keeping.rviz").read_text())
    rviz = rviz["Visualization Manager"]
    graph.start("markers")
    arrays = graph.listen(MarkerArray, rviz["Displays"][0]["Topic"]["Value"])
    authority = graph.publisher(Authority, "authority", LATCHED)
    view = LaneView(60, 90.0, 0.004, 0.4, 0.1)
    graph.stream(graph.publisher(Float64MultiArray, "lane"), lane_message(view), rate=10)
    for holder, advice, words in (
        (Holder.HUMAN, "hand_back", "hand back"),
        (Holder.AUTONOMY, "take_over", "take over"),
    ):
        authority.publish(Authority(mode=holder.value, advice=advice))
        graph.wait(lambda w=words: arrays and w in arrays[-1].markers[2].text, words)
        lane, car, _ = arrays[-1].markers
        assert (car.color.r, car.color.g, car.color.b) == pytest.approx(COLOURS[holder])
    assert (car.pose.position.y, 2 * math.asin(car.pose.orientation.z)) == pytest.approx((0.4, 0.1))
    assert len(lane.points) == len(lane.colors) > 20
    frames = {marker.header.frame_id for marker in arrays[-1].markers}
    assert frames == {rviz["Global Options"]["Fixed Frame"]}


def test_the_markers_show_the_belief_and_the_forecast(graph):
    graph.start("markers")
    arrays = graph.listen(MarkerArray, "markers")
    conditions = graph.publisher(Conditions, "authority/conditions", LATCHED)
    graph.stream(graph.publisher(Float64MultiArray, "lane"), lane_message(LaneView(0, 0, 0, 0, 0)))

    def shown(belief, forecast, words):
        names, probabilities = ["default", "faded_lanes"], [1 - belief, belief]
        conditions.publish(
            Conditions(names=names, probabilities=probabilities, origin="told", forecast=forecast)
        )
        graph.wait(lambda: arrays and words in [m.text for m in arrays[-1].markers], words)
        return {m.ns: m for m in arrays[-1].markers if m.action == m.ADD}

    ahead = [ConditionChange(seconds=2.0, condition="faded_lanes")]
    warned, suspicious = (
        shown(0.25, ahead, "faded lanes in 2 s"),
        shown(0.75, [], "faded lanes: 75%"),
    )
    assert [point.x for point in warned["forecast"].points] == pytest.approx([30, 30], abs=0.2)
    assert suspicious["belief"].scale.z == pytest.approx(3 * warned["belief"].scale.z)
    assert not {"forecast", "forecast_text"} & suspicious.keys()


def test_the_vehicle_forecasts_a_mapped_stretch_and_keeps_a_hidden_one_to_itself(graph):
    fog = {"start": 0.0, "end": 5.0, "condition": "faded_lanes", "mode": "hidden"}
    graph.start("vehicle", {"mode": "forecast", **{f"stretches.fog.{k}": fog[k] for k in fog}})
    forecasts, conditions = graph.listen(Forecast, "forecast"), graph.listen(String, "condition")
    graph.wait(lambda: forecasts and conditions, "a forecast and a condition")
    assert [(c.seconds, c.condition) for c in forecasts[0].changes] == [(10.0, "faded_lanes")]
    assert conditions[0].data == "default"


def test_on_sim_time_the_vehicle_keeps_the_clock_until_someone_else_does(graph):
    graph.start("vehicle", {"use_sim_time": True, "clock_rate": 4.0})
    clocks, views = graph.listen(Clock, "/clock"), graph.listen(Float64MultiArray, "lane")
    graph.wait_for_more(views, 3)
    assert clocks[-1].clock.sec < 1000

    later = (Clock(clock=Time(seconds=1000 + tick / 20).to_msg()) for tick in range(10**6))
    graph.stream(graph.publisher(Clock, "/clock"), lambda: next(later))
    graph.wait(
        lambda: len(clocks) > 30 and all(tick.clock.sec >= 1000 for tick in clocks[-30:]),
        "the vehicle's clock to fall silent",
    )
    graph.wait_for_more(views, 3)


def test_a_bad_key_ends_a_node_with_one_line(graph):
    driver = graph.start("driver", {"ignore_probabilty": 0.5})
    assert driver.wait() == 2
    assert driver.output.count("\n") == 1
    assert "did you mean ignore_probability?" in driver.output


@pytest.mark.parametrize("sim_time", ["false", "true"])
def test_ros2_launch_drives_the_car_with_authority_changing_both_ways(graph, tmp_path, sim_time):
    for package in ("launch_ros", "ros2launch"):
        pytest.importorskip(package, reason=f"{package} comes with ROS, and is on no registry")
    file = tmp_path / "short stretch.yaml"
    file.write_text(DRIVE_FILE.read_text().replace("start: 10.0", "start: 4.0"))
    authority = graph.listen(Authority, "authority", LATCHED)
    views, markers = graph.listen(Float64MultiArray, "lane"), graph.listen(MarkerArray, "markers")
    launch = graph.run(
        *("ros2", "launch", "flipteam_ros", "lane_keeping.launch.py"),
        *(f"params_file:={file}", f"namespace:={graph.namespace}", f"use_sim_time:={sim_time}"),
    )
    graph.wait(lambda: markers and authority and authority[-1].switches >= 2, "two switches", 90)
    assert (authority[-1].header.stamp.sec < 1000) == (sim_time == "true")
    assert views[-1].data[0] > 20
    assert launch.stop(signal.SIGINT) == 0
    assert launch.output.count("process has finished cleanly") == 6
