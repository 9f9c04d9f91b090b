"""The console's keys, and what it shows."""

import argparse
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from flipteam_ros.msg import Authority, Conditions
from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters
from flipteam_ros.nodes.console.alarm import Alarm, Level
from flipteam_ros.nodes.console.requester import Requester
from flipteam_ros.nodes.console.screen import Line, Screen, Style, open_screen
from flipteam_ros.nodes.console.teleop import Teleop
from flipteam_ros.nodes.runtime import Runtime, latched, start_node
from flipteam_ros.parameters import Parameter, foreign_keys, reject_unknown
from flipteam_ros.wiring import topics

SPEED = Parameter("speed", 0.5, "The speed that a key asks for.", "m/s", 0)
TURN = Parameter("turn", 1.0, "The turn rate that a key asks for.", "rad/s", 0)
HOLD = Parameter(
    "hold", 0.6, "How long a press drives: just over the keyboard's repeat delay.", "s", 0.05, 10
)
USE_STAMPED = Parameter(
    "use_stamped",
    True,
    "Publish TwistStamped, or with false, Twist. If it is not set, the subscribers' type is used. "
    "Beside another publisher, that one's type always is.",
)
FRAME_ID = Parameter("frame_id", "base_link", "The frame of stamped commands.")
PARAMETERS: tuple[Parameter[Any], ...] = (PARAMS_FILE, SPEED, TURN, HOLD, USE_STAMPED, FRAME_ID)

_NODE = "flipteam_console"
_DIRECTIONS = {
    "u": (1, 1),
    "i": (1, 0),
    "o": (1, -1),
    "j": (0, 1),
    "l": (0, -1),
    "m": (-1, -1),
    ",": (-1, 0),
    ".": (-1, 1),
}
_SCALINGS = {"+": 1.1, "=": 1.1, "-": 1 / 1.1}
_HELP = (
    "u i o    arrows drive too     t, k, space   take over and stop",
    "j   l    + - change speed     h             hand back",
    "m , .                         q             quit",
)
_DEMANDS = {
    Level.NOTICE: "Please take over (t)",
    Level.WARNING: "TAKE OVER (t)",
    Level.EMERGENCY: "!!! TAKE OVER NOW (t) !!!",
}
# The arbiter repeats `authority` every second.
_SECONDS_UNTIL_CONTACT_IS_LOST = 2.5
_FLASHES_A_SECOND = 2
_BELIEFS_SHOWN = 3
_CHANGES_SHOWN = 3
_BAR_WIDTH = 20


def run(options: argparse.Namespace) -> int:
    """Run the console until a person quits it."""
    with start_node(_NODE, options.ros_args) as runtime:
        values = given_parameters(runtime, _NODE)
        reject_unknown(values.keys() - foreign_keys(values, PARAMETERS), PARAMETERS)
        declare(runtime, PARAMETERS, values)
        console = Console(runtime, values)
        with open_screen() as screen:
            console.run(screen)
    return 0


class Console:
    """Turns keys into commands and requests, and shows what the arbiter says."""

    def __init__(self, runtime: Runtime, values: Mapping[str, object]) -> None:
        node = runtime.node
        self._runtime = runtime
        self._speed, self._turn = SPEED.read(values), TURN.read(values)
        stamped = USE_STAMPED.read(values) if USE_STAMPED.name in values else None
        self._hold = HOLD.read(values)
        self._last_key, self._last_key_at = "", -math.inf
        self._switches_at_press = 0
        self._teleop = Teleop(node, stamped, FRAME_ID.read(values), self._hold)
        self._requester = Requester(node)
        self._alarm = Alarm()
        self._authority = Authority()
        self._heard_at = -math.inf
        self._subscription = node.create_subscription(
            Authority, topics.AUTHORITY.name, self._hear, latched()
        )
        self._conditions, self._conditions_at = Conditions(), 0.0
        node.create_subscription(
            Conditions, topics.CONDITIONS.name, self._hear_conditions, latched()
        )

    def run(self, screen: Screen) -> None:
        """Read keys and draw until the node ends. A drive under way is stopped first."""
        try:
            while self._runtime.running:
                key = screen.key()
                now = time.monotonic()
                self._obey(now, key)
                self._runtime.spin(0)
                self._teleop.repeat(now)
                self._requester.repeat(now)
                advice = self._authority.advice
                wanted = advice in (Authority.ADVICE_TAKE_OVER, Authority.ADVICE_OVERRIDE)
                if self._alarm.update(now, wanted, self._authority.urgent):
                    screen.ring()
                screen.show(self._lines(now))
        finally:
            self._teleop.close(time.monotonic())

    def _hear(self, authority: Authority) -> None:
        if authority.switches != self._authority.switches:
            self._requester.outcome = ""
        self._authority, self._heard_at = authority, time.monotonic()
        self._requester.hear(authority)

    def _hear_conditions(self, conditions: Conditions) -> None:
        self._conditions, self._conditions_at = conditions, time.monotonic()

    def _obey(self, now: float, key: str) -> None:
        if not key:
            return
        is_held = key == self._last_key and now <= self._last_key_at + self._hold
        self._last_key, self._last_key_at = key, now
        if key in _DIRECTIONS:
            forward, left = _DIRECTIONS[key]
            if self._authority.mode != Authority.HUMAN or self._requester.is_handing_back:
                self._requester.take_over(now)
            self._teleop.press(now, forward * self._speed, left * self._turn)
        elif key in ("t", "k", " "):
            self._requester.take_over(now)
            self._teleop.release(now)
        elif key == "h":
            self._teleop.release(now)
            self._hand_back(now, is_held)
        elif key in _SCALINGS:
            self._speed *= _SCALINGS[key]
            self._turn *= _SCALINGS[key]
        elif key == "q":
            self._runtime.running = False

    def _hand_back(self, now: float, is_held: bool) -> None:
        """A key that stays down keeps asking until autonomy drives, and then counts no more."""
        switches = self._authority.switches
        if not is_held:
            self._switches_at_press = switches
        is_spent = switches != self._switches_at_press or self._authority.mode == Authority.AUTONOMY
        if not is_held or not (is_spent or self._requester.is_handing_back):
            self._requester.hand_back(now)

    def _lines(self, now: float) -> list[Line]:
        authority, teleop = self._authority, self._teleop
        speed, turn = teleop.command
        unheard = "" if teleop.is_heard else ", where nobody listens"
        plain = (
            f"Output: {authority.source or 'stop'}",
            f"Advice: {authority.advice.replace('_', ' ')}",
            f"Reason: {authority.reason}",
            "",
            *_describe_conditions(self._conditions, now - self._conditions_at),
            f"Sending {speed:.2f} m/s and {turn:.2f} rad/s on {teleop.topic.name}{unheard}",
            f"Keys ask for {self._speed:.2f} m/s and {self._turn:.2f} rad/s",
            self._requester.outcome,
            "",
            *_HELP,
        )
        mode = (f"Mode:   {authority.mode.upper() or 'unknown'}", Style.STRONG)
        return [self._banner(now), ("", Style.PLAIN), mode, *((t, Style.PLAIN) for t in plain)]

    def _banner(self, now: float) -> Line:
        if now > self._heard_at + _SECONDS_UNTIL_CONTACT_IS_LOST:
            return f"NO CONTACT: nothing heard on {self._subscription.topic_name}", Style.ALARM
        level = self._alarm.level
        if level is Level.QUIET:
            offered = self._authority.advice == Authority.ADVICE_HAND_BACK
            return "Autonomy offers to drive (h)" if offered else "", Style.GOOD
        if level is Level.EMERGENCY and now * _FLASHES_A_SECOND % 1 < 0.5:
            return _DEMANDS[level], Style.ALARM
        return _DEMANDS[level], Style.NOTICE if level is Level.NOTICE else Style.WARNING


def _describe_conditions(conditions: Conditions, age: float) -> Iterator[str]:
    """The condition in use, the likeliest ones as bars, and the forecast, counted down."""
    if len(conditions.names) < 2 and not conditions.warning:
        return
    doubt = ", but no condition explains the motion" if conditions.unexplained else ""
    yield f"Condition: {conditions.condition} ({conditions.origin}){doubt}"
    beliefs = dict(zip(conditions.names, conditions.probabilities, strict=False))
    likeliest = sorted(beliefs, key=lambda name: -beliefs[name])[:_BELIEFS_SHOWN]
    for name, belief in beliefs.items():
        if name in likeliest and 0 <= belief <= 1.001:
            yield f"  [{'#' * round(belief * _BAR_WIDTH):.<{_BAR_WIDTH}}] {belief:4.0%} {name}"
    ahead = [
        f"{change.condition or 'default'} in {change.seconds - age:.0f} s"
        for change in conditions.forecast
        if change.seconds > age
    ]
    if ahead:
        yield f"Ahead: {', '.join(ahead[:_CHANGES_SHOWN])}"
    if conditions.warning:
        yield f"Warning: {conditions.warning}"
    yield ""
