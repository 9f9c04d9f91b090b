import itertools

import pytest
from arbiter_rig import PATIENT, Rig, speed_of, stamped, twist
from geometry_msgs.msg import Twist
from ros_harness import LATCHED
from terminal import Terminal

from flipteam_ros.msg import Authority, ConditionChange, Conditions, Intervention
from flipteam_ros.nodes.console.alarm import Alarm, Level

UP_ARROW = "\x1b[A"


@pytest.fixture
def console(graph):
    with Terminal(graph.command("console", {"speed": 0.25}), graph.environment) as terminal:
        graph.wait(lambda: "Mode:" in terminal.text, "the console to start")
        yield terminal


def test_a_person_drives_hands_back_and_takes_over(graph, console):
    def until_shown(*texts):
        graph.wait(lambda: all(text in console.text for text in texts), f"{texts} on the screen")

    def press_until(key, speed):
        """Again and again, as DDS may not have introduced everyone yet."""

        def pressing():
            console.type(key)
            return console.text and speed_of(rig.outputs[-1]) == speed

        graph.wait(pressing, f"an output of {speed}")

    until_shown("NO CONTACT", "where nobody listens")
    rig = Rig(graph, PATIENT)
    until_shown("Mode:   HUMAN", "Output: stop")
    graph.wait(lambda: "nobody listens" not in console.text, "the arbiter to listen")
    press_until(UP_ARROW, 0.25)
    rig.until_speed(0)

    console.type("h")
    until_shown("was not confirmed")
    rig.drive("autonomy/cmd_vel", stamped(2))
    press_until("h", 2)
    until_shown("Mode:   AUTONOMY", "Output: autonomy", "Handed back.")

    console.type(" ")
    until_shown("Mode:   HUMAN", "the human overrode unasked", "You have control.")
    rig.until_speed(0)

    press_until("h", 2)
    console.type("q")
    assert console.process.wait(20) == 0
    assert console.is_in_line_mode
    assert rig.next_speeds() == {2}, "quitting is no takeover"


def command_types(graph, node):
    publishers = graph.node.get_publishers_info_by_topic(f"{graph.namespace}/human/cmd_vel")
    return [p.topic_type.split("/")[-1] for p in publishers if p.node_name == node]


@pytest.mark.parametrize(
    ("keyboard_is_first", "parameters"), [(True, {}), (True, {"use_stamped": True}), (False, {})]
)
def test_it_shares_its_topic_with_a_keyboard_of_the_other_type(
    graph, keyboard_is_first, parameters
):
    def until_it_drives(act, speed):
        graph.wait(lambda: act() or speed_of(rig.outputs[-1]) == speed, f"an output of {speed}")

    rig = Rig(graph, PATIENT | {"initial_authority": "autonomy"})
    rig.drive("autonomy/cmd_vel", stamped(2))
    if keyboard_is_first:
        keyboard = graph.publisher(Twist, "human/cmd_vel")
    with Terminal(graph.command("console", parameters), graph.environment) as console:
        graph.wait(lambda: console.text and command_types(graph, "flipteam_console"), "the console")
        if not keyboard_is_first:
            keyboard = graph.publisher(Twist, "human/cmd_vel")
        graph.wait(
            lambda: console.text and command_types(graph, "flipteam_console") == ["Twist"],
            "the console to use the keyboard's type",
        )
        rig.until(mode="autonomy", source="autonomy", switches=0)
        until_it_drives(lambda: keyboard.publish(twist(-1)), -1)
        until_it_drives(lambda: console.text and console.type("i"), 0.5)
        rig.until_speed(0)
        until_it_drives(lambda: keyboard.publish(twist(-1)), -1)


def test_use_stamped_is_obeyed_where_no_other_publisher_is(graph):
    rig = Rig(graph, PATIENT)
    with Terminal(graph.command("console", {"use_stamped": False}), graph.environment) as console:
        graph.wait(lambda: "Mode:   HUMAN" in console.text, "the console to start")
        assert command_types(graph, "flipteam_console") == []
        graph.wait(
            lambda: console.type("i") or (console.text and speed_of(rig.outputs[-1]) == 0.5),
            "the console to drive",
        )
        graph.wait(lambda: command_types(graph, "flipteam_console") == ["Twist"], "a Twist")


def test_it_shows_the_belief_and_counts_the_forecast_down(graph, console):
    conditions = Conditions(
        names=["default", "fog", "ice", "rain"],
        probabilities=[0.2, 0.75, 0.0, 0.05],
        condition="fog",
        origin=Conditions.INFERRED,
        forecast=[ConditionChange(seconds=1.0, condition="rain"), ConditionChange(seconds=500.0)],
    )
    publisher = graph.publisher(Conditions, "authority/conditions", LATCHED)
    publisher.publish(conditions)
    graph.wait(lambda: "Ahead: default in 4" in console.text, "the first change to have passed")
    assert "Condition: fog (inferred)" in console.text
    assert "[###############.....]  75% fog" in console.text
    assert "% ice" not in console.text

    conditions.unexplained, conditions.warning = True, "the forecast is stale"
    publisher.publish(conditions)
    graph.wait(lambda: "Warning: the forecast is stale" in console.text, "the warning")
    assert "no condition explains" in console.text


def test_a_takeover_is_repeated_with_numbers_until_it_is_granted(graph, console):
    heard = graph.listen(Intervention, "intervention")
    authority = graph.publisher(Authority, "authority", LATCHED)
    state = graph.stream(authority, Authority(mode="autonomy"))
    graph.wait(lambda: "AUTONOMY" in console.text, "the mode")
    console.type("t")
    graph.wait(lambda: len(heard) >= 5 and "Taking over: attempt" in console.text, "five attempts")
    attempts = [message.attempt for message in heard]
    assert attempts == sorted(set(attempts)) and attempts[0] >= 1
    assert {message.action for message in heard} == {Intervention.TAKE_OVER}

    state.message = Authority(mode="human", switches=1)
    graph.wait(lambda: "You have control." in console.text, "the grant")
    console.type("h")
    graph.wait(lambda: heard[-1].action == Intervention.HAND_BACK, "a hand-back")
    assert heard[-1].attempt < attempts[-1]


def test_each_press_hands_back_anew_but_a_key_left_down_does_not_undo_a_takeover(graph):
    def first_attempts():
        return sum(m.action == Intervention.HAND_BACK and m.attempt == 1 for m in heard)

    def hold_until(condition, what):
        def holding():
            # No faster than the console reads, or the keys would pile up.
            console.type("h" * (next(turns) % 5 == 0))
            return console.text and condition()

        turns = itertools.count()
        graph.wait(holding, what)

    heard = graph.listen(Intervention, "intervention")
    authority = graph.publisher(Authority, "authority", LATCHED, subscribers=0)
    state = graph.stream(authority, Authority(mode="human"))
    with Terminal(graph.command("console", {"hold": 10.0}), graph.environment) as console:
        graph.wait(lambda: "HUMAN" in console.text, "the mode")
        hold_until(first_attempts, "a hand-back")
        before = first_attempts()
        console.type("xh")
        graph.wait(lambda: console.text and first_attempts() > before, "a second request")

        state.message = Authority(mode="autonomy", switches=1)
        hold_until(lambda: "AUTONOMY" in console.text, "the grant")
        state.message = Authority(mode="human", switches=2, reason="someone else took over")
        hold_until(lambda: "someone else" in console.text, "the takeover")
        console.type("hhh+")
        graph.wait(lambda: "Keys ask for 0.55" in console.text, "the keys to be read")
        assert "Handing back" not in console.text


def test_a_key_that_the_terminal_sends_as_letters_neither_drives_nor_hands_back(graph, console):
    home, end, function, modified = "\x1b[H\x1bOH", "\x1bOF", "\x1bOP\x1b[25~", "\x1b[1;9H"
    keypad, focus = "\x1bOo\x1bOj\x1bOm", "\x1b[I\x1b[O"
    console.type(f"{home}{end}{function}{modified}{keypad}{focus}\x1b+")
    graph.wait(lambda: "Keys ask for 0.28" in console.text, "the keys to be read")
    assert "attempt" not in console.text and "confirmed" not in console.text
    console.type("\x1b[ ")
    graph.wait(lambda: "Taking over" in console.text, "a takeover in the middle of a sequence")


def test_a_hand_back_after_an_unanswered_request_is_repeated_until_the_stop_ends(graph, console):
    heard = graph.listen(Intervention, "intervention")
    authority = graph.publisher(Authority, "authority", LATCHED)
    state = graph.stream(authority, Authority(mode="autonomy", stopped=True, urgent=True))
    graph.wait(lambda: "AUTONOMY" in console.text, "the mode")
    console.type("h")
    graph.wait(lambda: "was not confirmed" in console.text, "the hand-back to lapse")
    assert max(message.attempt for message in heard) > 1
    state.message = Authority(mode="autonomy", source="nav")
    graph.wait(lambda: console.type("xh") or "Handed back." in console.text, "the grant")


def test_an_unanswered_request_escalates_in_words_colour_and_bells(graph, console):
    authority = graph.publisher(Authority, "authority", LATCHED)
    graph.stream(authority, Authority(mode="autonomy", advice="take_over", reason="a\x1b[2J\x07b"))
    colours = []
    for words in ("Please take over", "TAKE OVER (t)", "TAKE OVER NOW"):
        graph.wait(lambda words=words: words in console.text, words)
        colours.append(console.screen.buffer[0][0].fg)
    assert colours == ["brown", "red", "red"]
    graph.wait(lambda: console.text and console.screen.buffer[0][0].reverse, "a flash")
    graph.wait(lambda: console.text and console.bells > 6, "bells")
    assert "Reason: a[2Jb" in console.text


def test_bells_come_faster_with_each_level_and_at_once_when_urgent():
    alarm = Alarm()
    rings = [tick / 20 for tick in range(100) if alarm.update(tick / 20, True, False)]
    assert rings == [0, 2, 3, 4, 4.25, 4.5, 4.75]
    assert not alarm.update(5, False, False) and alarm.level is Level.QUIET
    assert alarm.update(5.01, True, True) and alarm.level is Level.EMERGENCY


def test_without_a_terminal_it_says_so(graph):
    process = graph.start("console")
    assert process.wait() == 2
    assert "needs a terminal" in process.output and "Traceback" not in process.output
