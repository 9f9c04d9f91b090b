import numpy as np
import pytest
from game_examples import ROVER
from wiring_messages import Wired, header, message, twist

from flipteam_ros.game import problem_from_parameters, solve
from flipteam_ros.gate import Delivery
from flipteam_ros.wiring.types import MessageError

TAKE_OVER, HAND_BACK = 0, 1
TRUE, FALSE = message("std_msgs/Bool", True), message("std_msgs/Bool", False)
BUTTONS = {"joy.takeover_button": 0, "joy.handback_button": 1}


def intervention(action, attempt, stamp=0):
    return message("flipteam_ros/Intervention", header(stamp), action, attempt)


def joy(*buttons):
    return message("sensor_msgs/Joy", header(), np.zeros(0), np.array(buttons))


def test_an_unknown_action_takes_over():
    assert Wired().hear("intervention", intervention(77, 0)) == "human"


@pytest.mark.parametrize(("stamp", "counted"), [(5, 1), (0, 2)])
def test_a_duplicate_takeover_is_granted_but_not_counted(stamp, counted):
    wired = Wired()
    for _ in range(2):
        assert wired.hear("intervention", intervention(TAKE_OVER, 3, stamp)) == "human"
        assert wired.hear("takeover", FALSE) == "autonomy"
    assert wired.gate.overrides.takeovers == counted


def test_a_late_repeat_of_a_hand_back_does_not_undo_a_takeover():
    wired = Wired(initial_authority="human")
    assert wired.hear("intervention", intervention(HAND_BACK, 1)) == "autonomy"
    assert wired.hear("human/cmd_vel", twist(0.5)) == "human"
    assert wired.hear("intervention", intervention(HAND_BACK, 2), after=0.1) == "human"
    assert wired.hear("intervention", intervention(HAND_BACK, 1)) == "autonomy"
    assert wired.hear("intervention", intervention(TAKE_OVER, 1)) == "human"
    assert wired.hear("intervention", intervention(HAND_BACK, 2)) == "human"


def test_a_refused_hand_back_is_tried_again_by_its_repeats():
    wired = Wired(initial_authority="human", **{"topics.autonomy.timeout": 0.5})
    assert wired.hear("intervention", intervention(HAND_BACK, 1), after=1) == "human"
    wired.hear("autonomy/cmd_vel", twist(2))
    assert wired.hear("intervention", intervention(HAND_BACK, 2)) == "autonomy"


def test_a_switch_that_streams_false_does_not_undo_a_takeover_by_command():
    wired = Wired(initial_authority="human")
    assert {wired.hear("takeover", FALSE, after=0.1) for _ in range(20)} == {"autonomy"}
    wired.hear("human/cmd_vel", twist(0.5))
    assert {wired.hear("takeover", FALSE, after=0.1) for _ in range(20)} == {"human"}
    wired.hear("takeover", TRUE)
    assert wired.hear("takeover", FALSE) == "autonomy"


def test_a_held_takeover_button_wins_and_a_held_hand_back_button_acts_once():
    wired = Wired(**BUTTONS)
    assert wired.hear("joy", joy(1, 1)) == "human"
    assert wired.hear("joy", joy(0, 1)) == "human"
    assert wired.hear("joy", joy(0, 0)) == "human"
    assert wired.hear("joy", joy(0, 1)) == "autonomy"
    assert wired.hear("human/cmd_vel", twist(0.5)) == "human"
    assert wired.hear("joy", joy(0, 1)) == "human"


def test_a_missing_button_is_reported_and_the_takeover_still_counts():
    wired = Wired(**BUTTONS)
    with pytest.raises(MessageError, match="no button 1 among its 1"):
        wired.hear("joy", joy(1))
    assert wired.gate.holder.value == "human"
    assert "joy" not in Wired().inputs


def test_the_dead_mans_button_is_read_by_its_index_and_a_missing_one_is_not_held():
    wired = Wired(**{"joy.deadman_button": 1})
    wired.hear("joy", joy(0, 1))
    wired.hear("autonomy/cmd_vel", twist(2))
    assert wired.gate.status.source == "autonomy"
    with pytest.raises(MessageError, match=r"check joy\.deadman_button"):
        wired.hear("joy", joy(1))
    assert wired.gate.status.stopped


def test_a_latched_condition_does_not_replace_a_newer_one():
    wired = Wired()
    hear = wired.inputs["condition"].handler_for("std_msgs/msg/String")

    def told(name, **delivery):
        hear(0, message("std_msgs/String", name), Delivery(**delivery))
        return wired.gate.conditions.condition

    wired.gate.plans(0, solve(problem_from_parameters(ROVER | {"horizon": 20})))
    assert told("glare", sent=5, latched=True) == "glare"
    assert told("default", sent=4, latched=True) == "glare"
    assert told("default", sent=3) == "default"
