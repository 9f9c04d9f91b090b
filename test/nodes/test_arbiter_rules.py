"""The gate's rules, across real processes."""

import signal

from arbiter_rig import PATIENT, Rig, speed_of, stamped, twist
from geometry_msgs.msg import Twist, TwistStamped
from ros_harness import LATCHED
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool, Float64MultiArray, String

from flipteam_ros.game import problem_from_parameters, save_plan, solve
from flipteam_ros.msg import Intervention, OverrideEstimate
from flipteam_ros.resources import resource_path


def test_only_the_holders_commands_pass(graph):
    rig = Rig(graph, PATIENT)
    modes = graph.listen(String, "authority/mode", LATCHED)
    rig.drive("autonomy/cmd_vel", stamped(2))
    assert rig.next_speeds() == {0}
    human = rig.drive("human/cmd_vel", stamped(0.5))
    rig.until_speed(0.5)
    assert rig.next_speeds(30) == {0.5}
    assert 2 not in map(speed_of, rig.outputs)

    rig.hand_back()
    rig.until_speed(2)
    assert rig.next_speeds(30) == {2}
    assert rig.until(source="autonomy").switches == 1

    human.message = stamped(-1)
    rig.until_speed(-1)
    assert rig.next_speeds(30) == {-1}
    graph.wait(lambda: len(modes) == 3, "three modes")
    assert [mode.data for mode in modes] == ["human", "autonomy", "human"]
    rig.until_logged("authority: autonomy (the human handed back unasked)")
    rig.until_logged("authority: human (the human overrode unasked, by a command from human)")


def test_a_takeover_wins_by_every_route_whatever_the_plan_says(graph):
    # With p = 0 and a long dwell, the plan would never grant one.
    problem = {"problem_file": str(resource_path("config/vehicle.yaml"))}
    graph.start("planner", problem | {"override_probability": 0.0, "min_dwell": 1.5})
    rig = Rig(graph, PATIENT | {"handback": "when_ready"})
    rig.drive("autonomy/cmd_vel", stamped(2))
    rig.drive("state", Float64MultiArray(data=[0.0, 0.0]))
    graph.wait(lambda: "no advice" not in rig.authority.reason, "the plan to be in use")
    interventions = graph.publisher(Intervention, "intervention")
    flag = graph.publisher(Bool, "takeover")
    keyboard = graph.publisher(Twist, "human/cmd_vel")
    routes = [
        lambda: interventions.publish(Intervention(action=Intervention.TAKE_OVER)),
        lambda: flag.publish(Bool(data=True)),
        lambda: rig.call("take_over"),
        lambda: keyboard.publish(twist(0)),
    ]
    for take_over in routes:
        rig.hand_back()
        rig.until_speed(2)
        take_over()
        rig.until(mode="human")
        rig.until_speed(0)
        assert rig.next_speeds(1) == {0}
    assert rig.authority.switches == 2 * len(routes)


def test_a_hand_back_needs_the_consent_of_autonomy_and_of_the_plan(graph):
    rig = Rig(graph, PATIENT)
    answer = rig.call("hand_back")
    assert not answer.success and "autonomy is silent" in answer.message

    # Autonomy lets the error grow, but at no error it spares the human's workload.
    planner = graph.start(
        "planner",
        {
            "dt": 0.1,
            "horizon": 10,
            "override_probability": 0.5,
            "human": {"closed_loop": 0.5, "state_cost": 1, "takeover_cost": 0.1, "workload": 1},
            "autonomy": {"closed_loop": 2.0, "state_cost": 1, "takeover_cost": 0.1},
        },
    )
    rig.drive("autonomy/cmd_vel", stamped(2))
    state = rig.drive("state", Float64MultiArray(data=[10.0]))
    graph.wait(lambda: rig.authority.margin < 0, "the plan to be in use")
    assert planner.stop(signal.SIGTERM) == 0
    answer = rig.call("hand_back")
    assert not answer.success and "the plan expects the human to do better" in answer.message
    graph.wait(lambda: "hand-back refused" in rig.authority.reason, "the refusal to show")

    state.message = Float64MultiArray(data=[0.0])
    assert rig.until(advice="hand_back").mode == "human"
    assert rig.next_speeds() == {0}
    graph.publisher(Bool, "takeover").publish(Bool(data=False))
    assert rig.until(mode="autonomy").switch_reason == "the human handed back as offered"


def test_silent_autonomy_gives_a_stop_and_an_urgent_request(graph):
    rig = Rig(graph, {"initial_authority": "autonomy"})
    autonomy = rig.drive("autonomy/cmd_vel", stamped(2))
    rig.until_speed(2)
    rig.until(source="autonomy")
    autonomy.stop()
    rig.until_speed(0)
    authority = rig.until(stopped=True)
    assert (authority.mode, authority.advice, authority.urgent) == ("autonomy", "take_over", True)
    assert rig.next_speeds(5) == {0}


def test_p_is_learned_from_attempts_and_the_planner_follows(graph):
    problem = {"problem_file": str(resource_path("config/vehicle.yaml"))}
    planner = graph.start("planner", problem | {"replan": {"min_change": 0.2, "min_takeovers": 3}})
    rig = Rig(graph, PATIENT | {"override_forgetting": 1.0})
    estimates = graph.listen(OverrideEstimate, "override_estimate", LATCHED)
    rig.drive("autonomy/cmd_vel", stamped(2))
    interventions = graph.publisher(Intervention, "intervention")
    for _ in range(3):
        rig.hand_back()
        for attempt in (6, 6, 7):
            interventions.publish(Intervention(action=Intervention.TAKE_OVER, attempt=attempt))
        interventions.publish(Intervention(action=Intervention.HAND_BACK))
        switches = rig.authority.switches
        graph.wait(lambda n=switches: rig.authority.switches == n + 2, "both to be heard")
    graph.wait(lambda: estimates and estimates[-1].takeovers == 3, "three takeovers")
    estimate = estimates[-1]
    assert (estimate.attempts, estimate.mean) == (18, 4 / 20)
    assert 0 < estimate.lower < estimate.mean < estimate.upper < 0.5
    graph.wait(lambda: "p = 0.2\n" in planner.output, "a plan for the new p")
    rig.until_logged("p = 0.2\n")


def test_a_guard_passes_over_either_holder_and_no_hand_back_excuses_it(graph):
    sources = {"joystick": 100, "navigation": 10, "emergency_stop": 200}
    parameters = {
        "topics": {
            name: {"topic": name, "priority": priority, "timeout": 2.0}
            for name, priority in sources.items()
        }
    }
    rig = Rig(graph, parameters)
    rig.drive("navigation", stamped(2))
    guard = rig.drive("emergency_stop", stamped(-0.1))
    rig.until_speed(-0.1)
    rig.hand_back()
    assert rig.next_speeds(30) == {-0.1}
    rig.drive("joystick", stamped(0.5))
    rig.until(mode="human", source="emergency_stop")
    assert rig.next_speeds(30) <= {-0.1, 0} and speed_of(rig.outputs[-1]) == -0.1
    guard.stop()
    rig.until_speed(0.5)


def test_autonomy_drives_only_while_the_dead_mans_button_is_held_and_heard(graph):
    rig = Rig(graph, PATIENT | {"initial_authority": "autonomy", "joy.deadman_button": 1})
    rig.drive("autonomy/cmd_vel", stamped(2))
    pad = rig.drive("joy", Joy(buttons=[0, 0]))
    assert rig.next_speeds() == {0}
    for buttons, speed in ([0, 1], 2), ([1, 0], 0), ([0, 1], 2):
        pad.message = Joy(buttons=buttons)
        rig.until_speed(speed)
    pad.stop()
    rig.until_speed(0)
    assert rig.until(urgent=True).mode == "autonomy"


def test_a_bump_within_the_deadband_takes_nothing_over(graph):
    rig = Rig(graph, PATIENT | {"takeover_deadband": 0.05})
    rig.drive("autonomy/cmd_vel", stamped(2))
    pad = rig.drive("human/cmd_vel", stamped(0))
    rig.until(source="human")
    rig.hand_back()
    rig.until_speed(2)
    pad.message = stamped(0.001, -0.04)
    assert rig.next_speeds(30) == {2}
    pad.message = stamped(0.06)
    rig.until_speed(0.06)


def test_the_output_falls_silent_after_stop_duration(graph):
    # It drives from the start, as the first stops may be over before DDS has found the probe.
    pad = graph.stream(graph.publisher(TwistStamped, "human/cmd_vel", subscribers=0), stamped(0.5))
    rig = Rig(graph, {"stop_duration": 3.0})
    rig.until_speed(0.5)
    pad.stop()
    rig.until_speed(0)

    def is_silent():
        """`authority` is repeated once a second, whatever the output does."""
        before = len(rig.outputs)
        graph.wait_for_more(rig.authorities, 3)
        return len(rig.outputs) == before

    graph.wait(is_silent, "the output to fall silent")
    assert speed_of(rig.outputs[-1]) == 0


def test_a_request_that_nobody_answers_turns_urgent_and_then_stops(graph, tmp_path):
    plan = tmp_path / "unstable.plan"
    problem = {"dt": 0.1, "horizon": 10, "override_probability": 0.5, "reaction_time": 0.0}
    for holder, loop in ("human", 0.5), ("autonomy", 2.0):
        problem |= {f"{holder}.closed_loop": loop, f"{holder}.state_cost": 1}
        problem[f"{holder}.takeover_cost"] = 0.1
    save_plan(solve(problem_from_parameters(problem)), plan)
    parameters = {"plan_file": str(plan), "initial_authority": "autonomy", "takeover_timeout": 2.0}
    rig = Rig(graph, PATIENT | parameters)
    rig.drive("autonomy/cmd_vel", stamped(2))
    rig.until_speed(2)
    first = len(rig.authorities)
    rig.drive("state", Float64MultiArray(data=[10.0]))
    graph.wait(lambda: "nobody took over in time" in rig.authority.reason, "the stop")
    rig.until_speed(0)
    stages = [(a.urgent, a.stopped) for a in rig.authorities[first:] if a.advice == "take_over"]
    assert list(dict.fromkeys(stages))[-3:] == [(False, False), (True, False), (True, True)]
    assert rig.next_speeds() == {0}
    rig.drive("human/cmd_vel", stamped(0.5))
    rig.until_speed(0.5)
