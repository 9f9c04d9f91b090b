"""Publishers that latch, repeat, come and go neither release a lock nor undo a takeover."""

import signal

import pytest
from arbiter_rig import PATIENT, Rig, speed_of, stamped
from geometry_msgs.msg import TwistStamped
from ros_harness import BEST_EFFORT, LATCHED
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool

from flipteam_ros.msg import Intervention

TRUE, FALSE = Bool(data=True), Bool(data=False)
LOCK = {"locks.e_stop.topic": "e_stop", "locks.e_stop.priority": 255}
# A single hand-back must not depend on how soon DDS finds autonomy.
READY = PATIENT | {"topics.autonomy.idles": True}
DRIVING = PATIENT | {"initial_authority": "autonomy"}


def latch(graph, topic, message):
    publisher = graph.publisher(Bool, topic, LATCHED, subscribers=0)
    publisher.publish(message)
    return publisher


def driving(graph, parameters=None):
    rig = Rig(graph, DRIVING | (parameters or {}))
    rig.drive("autonomy/cmd_vel", stamped(2))
    rig.until_speed(2)
    return rig


def until_locked(rig):
    rig.graph.wait(lambda: "locked by e_stop" in rig.authority.reason, "the lock")
    rig.until_speed(0)


def test_an_old_latched_false_releases_nothing_as_publishers_come_and_go(graph):
    boot = latch(graph, "e_stop", FALSE)
    rig = driving(graph, LOCK)
    operator = graph.publisher(Bool, "e_stop")
    operator.publish(TRUE)
    until_locked(rig)
    for qos in (LATCHED, BEST_EFFORT, 10, LATCHED):
        newcomer = graph.publisher(Bool, "e_stop", qos)
        assert rig.next_speeds() == {0}
        graph.node.destroy_publisher(newcomer)
    graph.node.destroy_publisher(boot)
    assert rig.next_speeds() == {0}
    operator.publish(FALSE)
    rig.until_speed(2)


@pytest.mark.parametrize("words", [(FALSE, TRUE), (TRUE, FALSE)], ids=["true last", "true first"])
def test_nothing_passes_a_latched_true_from_the_first_output_on(graph, words):
    for word in words:
        latch(graph, "e_stop", word)
    graph.stream(graph.publisher(TwistStamped, "autonomy/cmd_vel", subscribers=0), stamped(2))
    # A busy machine may take longer than the default to fetch a latched value.
    rig = Rig(graph, DRIVING | LOCK | {"lock_wait": 3.0})
    until_locked(rig)
    graph.wait(lambda: len(rig.outputs) > 100, "the wait to be over")
    assert set(map(speed_of, rig.outputs)) == {0}


def test_a_latched_lock_that_is_found_late_with_the_first_source_is_waited_for(graph):
    rig = Rig(graph, DRIVING | LOCK | {"lock_wait": 2.0})
    graph.wait(lambda: "waits for a latched value" not in rig.authority.reason, "the wait to end")
    before = len(rig.authorities)
    graph.publisher(Bool, "e_stop", LATCHED, subscribers=2)
    rig.drive("autonomy/cmd_vel", stamped(2))
    graph.wait(lambda: rig.authority.source == "autonomy", "the second wait to end")
    assert any("waits for a latched value" in a.reason for a in rig.authorities[before:])


def test_a_start_waits_past_lock_wait_for_a_latched_publisher_that_is_yet_to_be_heard(graph):
    latch(graph, "e_stop", FALSE)
    slow = graph.publisher(Bool, "e_stop", LATCHED, subscribers=0)
    graph.stream(graph.publisher(TwistStamped, "autonomy/cmd_vel", subscribers=0), stamped(2))
    rig = Rig(graph, DRIVING | LOCK | {"lock_wait": 3.0})
    graph.wait(lambda: len(rig.outputs) > 100, "five seconds of output")
    slow.publish(TRUE)
    until_locked(rig)
    assert set(map(speed_of, rig.outputs)) == {0}


def test_a_lock_hears_every_word_while_a_best_effort_publisher_joins(graph):
    rig = driving(graph, LOCK)
    operator = graph.publisher(Bool, "e_stop")
    radio = graph.publisher(Bool, "e_stop", BEST_EFFORT, subscribers=0)
    operator.publish(TRUE)
    until_locked(rig)
    graph.wait(radio.get_subscription_count, "the radio to be heard")
    operator.publish(FALSE)
    rig.until_speed(2)
    graph.stream(radio, TRUE)
    until_locked(rig)


@pytest.mark.parametrize("qos", [10, LATCHED, BEST_EFFORT], ids=["plain", "latched", "best effort"])
def test_a_switch_that_repeats_false_undoes_no_takeover_until_it_is_turned(graph, qos):
    rig = driving(graph)
    switch = graph.publisher(Bool, "takeover", qos)
    stream = graph.stream(switch, FALSE, rate=4)
    graph.wait(lambda: stream.sent > 3, "the switch to repeat itself")
    assert rig.call("take_over").success
    graph.wait(lambda: "comes from a switch" in rig.authority.reason, "the refusal")
    stream.stop()
    assert rig.next_speeds(30) == {0}
    stream = graph.stream(switch, FALSE, rate=4)
    assert rig.next_speeds() == {0}
    stream.message, before = TRUE, stream.sent
    graph.wait(lambda: stream.sent > before + 2, "the switch to say true")
    stream.message = FALSE
    assert rig.until(mode="autonomy").switches == 2


def test_a_switch_latched_on_true_holds_across_a_restart(graph):
    switch = latch(graph, "takeover", TRUE)
    parameters = READY | {"handback": "on_silence", "takeover_input": "switch"}
    rig = Rig(graph, parameters | {"initial_authority": "autonomy"})
    rig.until(mode="human", switches=1)
    rig.drive("autonomy/cmd_vel", stamped(2))
    assert rig.next_speeds() == {0}
    graph.wait(lambda: switch.get_subscription_count() == 2, "both subscriptions")
    switch.publish(FALSE)
    rig.until_speed(2)


def test_a_switch_latched_on_false_hands_nothing_back(graph):
    latch(graph, "takeover", FALSE)
    rig = Rig(graph, PATIENT | {"takeover_input": "button"})
    rig.drive("autonomy/cmd_vel", stamped(2))
    assert rig.next_speeds(30) == {0}
    assert not any("hand" in authority.reason for authority in rig.authorities)


def test_a_toggle_left_on_hands_nothing_back_after_a_restart(graph):
    parameters = READY | {"joy.handback_button": 0}
    rig = Rig(graph, parameters)
    rig.drive("autonomy/cmd_vel", stamped(2))
    pad = rig.drive("joy", Joy(buttons=[0]))
    rig.next_speeds()
    pad.message = Joy(buttons=[1])
    rig.until_speed(2)
    rig.process.stop(signal.SIGKILL)
    graph.start("arbiter", parameters)
    rig.until(mode="human", switches=0)
    rig.until_speed(0)
    assert rig.next_speeds(30) == {0}


def test_a_late_repeat_of_a_hand_back_undoes_no_takeover(graph):
    rig = Rig(graph, PATIENT)
    rig.drive("autonomy/cmd_vel", stamped(2))
    interventions = graph.publisher(Intervention, "intervention")
    rig.hand_back()
    assert rig.call("take_over").success

    def attempt(number):
        request = Intervention(action=Intervention.HAND_BACK, attempt=number)
        request.header.stamp = graph.node.get_clock().now().to_msg()
        interventions.publish(request)

    attempt(1)
    rig.until(mode="autonomy", switches=3)
    assert rig.call("take_over").success
    attempt(2)
    graph.wait(lambda: "before the last takeover" in rig.authority.reason, "the refusal")
    assert rig.authority.mode == "human"
