"""The set-ups that are searched. Run as a module, it searches each under every `handback`."""

import argparse
import itertools
import math
import sys
from typing import NamedTuple

from promises import devices as d
from promises.robot import (
    AGREED,
    AUTONOMY,
    GUARD,
    HANDBACKS,
    HUMAN,
    ON_SILENCE,
    WHEN_READY,
    Robot,
    Topic,
)
from promises.search import explore
from promises.snapshot import FrozenWorld
from promises.world import World

from flipteam_ros.gate import Gate

BRAKE = Topic("brake", GUARD, 200)
STICK = Topic("stick", HUMAN, 100)
KEYS = Topic("keys", HUMAN, 90)
NAV = Topic("nav", AUTONOMY, 10)
STEADY_NAV = NAV._replace(timeout=0)
LOCK = Topic("e_stop", None, 95, 0)
FINE, COARSE = 300, 600
"""Steps of time. A command outlasts one fine step, and no coarse one."""
_ALSO_UNDER_ON_SILENCE = (
    "stick",
    "no timeouts",
    "autonomy on top",
    "guard in between",
    "rate limits",
    "stop_duration",
    "takeover_timeout",
    "switch",
    "push buttons",
    "pad",
    "console repeats",
)


class Setup(NamedTuple):
    robot: Robot
    devices: object
    """Makes them anew."""
    memory: float = 0
    bounds: tuple = ()
    forgets: bool = False

    def frozen(self, gate=Gate):
        options = dict(self.bounds, memory=self.memory, forgets=self.forgets, gate=gate)
        return FrozenWorld(self.robot, self.devices(), **options)

    def running(self, gate=Gate):
        world = World(self.robot, self.devices(), gate=gate, **dict(self.bounds))
        world.begin()
        return world


def setups(handback, large=False):
    """Each by its name. The large ones take finer steps, or allow more deeds."""
    step, more = (FINE, 1) if large else (COARSE, 0)

    def robot(*sources, tick=FINE, **options):
        return Robot(sources, handback=handback, tick=tick, **options)

    def drivers(*stick):
        return [d.Sender("stick", *(stick or (0.0, 1.0))), d.Sender("nav", 2.0)]

    def stamped(robot, devices, **bounds):
        return Setup(robot, devices, math.inf, tuple(bounds.items()))

    def panels(*latched, words=3, restarts=0, **options):
        return stamped(
            robot(STEADY_NAV, locks=(LOCK,), initial_authority=AUTONOMY, tick=COARSE),
            lambda: [
                d.Sender("nav", 2.0),
                d.Panels("e_stop", "AB", latched, words + more, **options),
            ],
            steps=restarts,
            restarts=restarts,
            lock_wait=500,
        )

    def console(presses, attempts, restarts=0, **options):
        return stamped(
            robot(STICK, STEADY_NAV, tick=COARSE),
            lambda: [
                d.Sender("nav", 2.0),
                d.OneTakeover(),
                d.Console(presses, attempts, **options),
            ],
            steps=0,
            restarts=restarts,
        )

    def slow_link(**options):
        return stamped(
            robot(STEADY_NAV, takeover_input="switch"),
            lambda: [d.Sender("nav", 2.0), d.SlowLink(4, **options)],
            steps=more,
            restarts=0,
        )

    return {
        "everyone": Setup(
            robot(BRAKE, STICK, KEYS, NAV, locks=(LOCK,), tick=step),
            lambda: [
                *drivers(),
                d.Sender("keys", 1.0),
                d.Sender("brake", 0.0),
                d.PlainLock("e_stop"),
                d.Services(),
            ],
            forgets=True,
        ),
        "stick": Setup(
            robot(STICK, NAV, takeover_deadband=0.05, tick=step),
            lambda: [*drivers(0.01, 0.5, 1.0, math.nan), d.Services()],
        ),
        "veto": Setup(robot(STICK, NAV), lambda: [*drivers(), d.Services(), d.Veto()]),
        "no takeover by command": Setup(
            robot(STICK, NAV, takeover_on_command=False, initial_authority=AUTONOMY, tick=step),
            lambda: [*drivers(), d.Services()],
        ),
        "no timeouts": Setup(
            robot(STICK, KEYS._replace(timeout=0), STEADY_NAV, tick=step),
            lambda: [*drivers(), d.Sender("keys", 1.0, *[0.0] * more), d.Services()],
        ),
        "autonomy on top": Setup(
            robot(STICK, NAV, Topic("dock", AUTONOMY, 150), tick=step),
            lambda: [*drivers(), d.Sender("dock", 2.0), d.Services()],
        ),
        "guard in between": Setup(
            robot(STICK, BRAKE._replace(priority=50), NAV, tick=step),
            lambda: [*drivers(), d.Sender("brake", -1.0, math.nan), d.Services()],
        ),
        "rate limits": Setup(
            robot(BRAKE, STICK, NAV, rate_limit=1.0, tick=1000),
            lambda: [*drivers(2.0), d.Sender("brake", 0.0), d.Services()],
        ),
        "rate limits and a lock with a timeout": Setup(
            robot(STICK, NAV, locks=(Topic("e_stop", None, 255),), rate_limit=1.0, tick=1000),
            lambda: [*drivers(2.0), d.PlainLock("e_stop"), d.Services()],
        ),
        "stop_duration": Setup(
            robot(STICK, NAV, stop_duration=500, tick=step),
            lambda: [d.Sender("stick", 0.0, 1.0), d.Sender("nav", 0.0, 2.0), d.Services()],
        ),
        "takeover_timeout": Setup(
            robot(STICK, NAV, takeover_timeout=500, tick=step),
            lambda: [*drivers(), d.Services(), d.PlanRequests()],
        ),
        "switch": Setup(
            robot(STICK, NAV, takeover_input="switch", tick=step),
            lambda: [*drivers(), d.Services(), d.Switch()],
        ),
        "switch under auto": Setup(
            robot(STEADY_NAV, tick=1300),
            lambda: [d.Sender("nav", 2.0), d.Services(), d.Switch()],
            bounds=(("steps", 2 + more), ("restarts", 1)),
        ),
        "push buttons": Setup(
            robot(STICK, NAV, takeover_input="button", tick=step),
            lambda: [*drivers(), d.PushButtons()],
        ),
        "pad": Setup(
            robot(STICK, NAV, tick=step), lambda: [*drivers(), d.Pad("takeover", "hand-back")]
        ),
        "dead man's button": Setup(
            robot(STICK, NAV, deadman=True, tick=step),
            lambda: [*drivers(), d.Services(), d.Pad("dead man's")],
        ),
        "console repeats": console(1, 3),
        "console presses": console(2, 1 + more),
        "console and a restart": console(1, 2 + more, restarts=1),
        "console with a wrong clock": console(2, 1, skew=3600 * 10**9),
        "switch on a slow link": slow_link(),
        "pad on a slow link": slow_link(is_pad=True),
        "latched panels": panels("A", "B"),
        "one latched panel": panels("A"),
        "panels and a restart": panels("A", "B", words=2, restarts=1),
        "unnamed panels": panels("A", named=False),
        "late panels": panels(late=True),
        "repeating panel": Setup(
            robot(STEADY_NAV, locks=(LOCK,), initial_authority=AUTONOMY),
            lambda: [d.Sender("nav", 2.0), d.RepeatingPanel("e_stop")],
        ),
    }


def searched():
    """What CI searches, as pairs of `handback` and a name. `main` searches every pair."""
    return [
        *((handback, "everyone") for handback in HANDBACKS),
        (AGREED, "veto"),
        *((WHEN_READY, name) for name in setups(WHEN_READY) if name not in ("everyone", "veto")),
        *((ON_SILENCE, name) for name in _ALSO_UNDER_ON_SILENCE),
    ]


def every_assignment_of_roles(*priorities, timeouts=(500, 500, 500), lock=LOCK, tick=COARSE):
    """Three sources under `on_silence`. Nobody makes a request, so twist_mux is the judge."""

    def devices():
        return [*map(d.Sender, "abc", (0.0, 1.0, 1.0)), d.PlainLock("e_stop")]

    for roles in itertools.product((HUMAN, AUTONOMY, GUARD), repeat=3):
        sources = tuple(map(Topic, "abc", roles, priorities, timeouts))
        yield Setup(Robot(sources, (lock,), ON_SILENCE, tick), devices, forgets=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the set-ups to search (default: all)")
    parser.add_argument("--large", action="store_true", help="take finer steps, and more deeds")
    options = parser.parse_args()
    if unknown := set(options.names) - set(setups(WHEN_READY)):
        parser.error(f"no set-up is called {unknown.pop()!r}: choose from {[*setups(WHEN_READY)]}")
    failed = False
    for handback in HANDBACKS:
        for name, setup in setups(handback, options.large).items():
            if name in options.names or not options.names:
                outcome = explore(setup.frozen(), most_states=2_000_000)
                print(f"{handback}, {name}: {outcome}", flush=True)
                failed |= outcome.violation is not None
    return failed


if __name__ == "__main__":
    sys.exit(main())
