"""The loop sleeps while no tick is due, and misses nothing by it."""

import itertools

from arbiter_rig import Rig, seconds_of, speed_of, stamped, twist
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.parameter import Parameter
from rclpy.time import Time
from ros_harness import LATCHED

from flipteam_ros.msg import Authority
from flipteam_ros.nodes.arbiter.clock import Clock


def test_a_silent_arbiter_hears_a_new_publisher_and_stops_its_command_on_time(graph):
    timeout, tick = 0.05, 0.05
    outputs = graph.listen(TwistStamped, "cmd_vel_out")
    authorities = graph.listen(Authority, "authority", LATCHED)
    graph.start("arbiter", {"stop_duration": 0.0, "topics.human.timeout": timeout})
    graph.wait_for_more(authorities, 3)
    keyboard = graph.publisher(Twist, "human/cmd_vel")
    graph.wait(lambda: keyboard.publish(twist(1)) or outputs, "the first command")
    speeds = itertools.count(2)

    def stops_on_time():
        """Just after the report of each second, a whole sleep lies ahead."""
        graph.wait(lambda: authorities[-1].stopped, "a stop")
        graph.wait_for_more(authorities, 1)
        speed = next(speeds)
        keyboard.publish(twist(speed))
        graph.wait(lambda: speed in map(speed_of, outputs[:-1]), "the command and its stop")
        command, stop = outputs[-2:]
        assert (speed_of(command), speed_of(stop)) == (speed, 0)
        return seconds_of(stop) - seconds_of(command) < timeout + tick

    # A busy machine makes some stops late. A loop that slept on would make them all late.
    graph.wait(stops_on_time, "a stop on time")


def test_a_ramp_that_a_new_command_starts_is_carried_on_by_ticks(graph):
    parameters = {"initial_authority": "autonomy", "topics.autonomy.timeout": 0.0}
    rig = Rig(graph, parameters | {"rate_limits.linear": 1.0, "tick_period": 0.02})
    autonomy = graph.publisher(TwistStamped, "autonomy/cmd_vel")
    graph.wait(lambda: autonomy.publish(stamped(0)) or rig.authority.source, "autonomy to pass")
    targets = itertools.cycle([0.25, 0.0])

    def second_step_is_on_time():
        graph.wait_for_more(rig.authorities, 1)
        start, target = len(rig.outputs), next(targets)
        autonomy.publish(stamped(target))
        graph.wait(lambda: target in map(speed_of, rig.outputs[start + 1 :]), "the ramp's end")
        return seconds_of(rig.outputs[start + 1]) - seconds_of(rig.outputs[start]) < 0.05

    graph.wait(second_step_is_on_time, "a ramp with no pause")


def test_each_step_of_sim_time_can_end_a_spin_that_a_flood_of_them_would_prolong(graph):
    graph.node.set_parameters([Parameter("use_sim_time", value=True)])
    steps = []
    clock = Clock(graph.node, on_rewind=print, on_step=lambda: steps.append(clock.ros_time()))
    for nanoseconds in (5, 6, 2):
        graph.node.get_clock().set_ros_time_override(Time(nanoseconds=nanoseconds))
    assert steps == [5, 6, 2]
