import pytest
from arbiter_rig import PATIENT, Rig, speed_of, stamped
from ros_harness import LATCHED
from terminal import Terminal

from flipteam_ros.msg import Authority, Intervention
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
