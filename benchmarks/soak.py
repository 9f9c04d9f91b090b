"""A seeded soak of a live arbiter, judged by the monitor of test/promises.

Exits with 0 if every promise held, 1 after a violation, and 3 if the run proves neither: the
machine stalled where a promise seemed broken, or some source never got a command through.
"""

import argparse
import bisect
import collections
import itertools
import math
import os
import pty
import random
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from soak_scene import HANDBACK_BUTTON, TAKEOVER_BUTTON, Scene, milliseconds

from flipteam_ros.isolation import private_domain

sys.path.append(str(Path(__file__).parents[1] / "test"))
from promises.monitor import Monitor, Violation
from promises.robot import AUTONOMY, GUARD, HANDBACKS, HUMAN, Robot, Topic

# The roles are not stated: the arbiter guesses them from these names.
ROBOT = Robot(
    sources=(
        Topic("emergency", GUARD, 200),
        Topic("joystick", HUMAN, 100),
        Topic("keyboard", HUMAN, 90),
        Topic("navigation", AUTONOMY, 10),
    ),
    locks=(Topic("e_stop", None, 255, 0),),
    tick=50,
    takeover_input="switch",
)
DEEDS_IN_A_LIFE = 30
SECONDS_TO_START = 60
MILLISECONDS_OF_TWO_DEEDS = 2500
HELD, BROKEN, UNDECIDED = 0, 1, 3
CTRL_S, CTRL_Q = b"\x13", b"\x11"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="how long (default: 600)")
    parser.add_argument("--seed", type=int, default=0, help="chooses the deeds")
    parser.add_argument("--allowance", type=int, default=150, help="ms for a message's transport")
    parser.add_argument("--discovery", type=int, default=1500, help="ms to find a new publisher")
    parser.add_argument("--arbiter", help="a folder with another flipteam_ros package to try")
    options = parser.parse_args()
    with private_domain() as environment:
        os.environ.clear()
        os.environ.update(environment)
        rclpy.init()
        try:
            soak = Soak(options)
            soak.run()
        finally:
            rclpy.try_shutdown()
    journal = sorted(soak.scene.journal, key=lambda entry: entry[0])
    return report(soak, journal, judge(journal, options.allowance), options.allowance)


class Soak:
    """Starts and kills one arbiter after another, each with the next `handback`."""

    def __init__(self, options):
        self._options = options
        self._random = random.Random(options.seed)
        node = rclpy.create_node("soak")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.scene = Scene(node, ROBOT, self._random, options.discovery / 1000, self._wait)
        self.stalls = Stalls()
        self._terminal, self._arbiters_terminal = pty.openpty()
        os.set_blocking(self._terminal, False)
        self._arbiter = None
        self._log = b""

    def run(self):
        end = time.monotonic() + self._options.seconds
        for handback in itertools.cycle(HANDBACKS):
            if time.monotonic() > end:
                return
            try:
                self._start(ROBOT._replace(handback=handback))
                self._live(end)
            finally:
                self._kill()

    def _start(self, robot):
        self.scene.arbiter_starts(robot)
        command = [sys.executable, "-m", "flipteam_ros.cli", "arbiter", "--ros-args"]
        for name, value in parameters(robot).items():
            command += ["-p", f"{name}:={value}"]
        output = self._arbiters_terminal
        self._arbiter = subprocess.Popen(
            command, cwd=self._options.arbiter, stdin=output, stdout=output, stderr=output
        )
        patience = time.monotonic() + SECONDS_TO_START
        while self.scene.up_at == math.inf:
            if time.monotonic() > patience:
                raise SystemExit(f"the arbiter put nothing out in {SECONDS_TO_START} s")
            self._wait(0.1)
        self._wait(self._options.discovery / 1000)

    def _live(self, end):
        paused_from = self._random.randrange(2 * DEEDS_IN_A_LIFE)
        for deed in range(DEEDS_IN_A_LIFE):
            if time.monotonic() > end:
                return
            if deed in (paused_from, paused_from + 5):
                paused = deed == paused_from
                self.scene.note("deed", f"the terminal is {'paused' if paused else 'resumed'}")
                os.write(self._terminal, CTRL_S if paused else CTRL_Q)
            self.scene.act()
            self._pause()
        self.scene.before_a_kill()
        self._pause()

    def _pause(self):
        """Long enough that two deeds cannot overtake each other on different topics."""
        self._wait(self._options.allowance / 1000 + self._random.uniform(0.05, 0.9))

    def _kill(self):
        arbiter, self._arbiter = self._arbiter, None
        if arbiter is not None:
            self.scene.note("killed")
            arbiter.kill()
            arbiter.wait()
            os.write(self._terminal, CTRL_Q)

    def _wait(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.scene.repeat()
            self._executor.spin_once(0.01)
            self._read_the_terminal()
            if self._arbiter.poll() is not None:
                raise SystemExit(f"the arbiter ended:\n{self._log.decode(errors='replace')}")
            self.stalls.sample(self._arbiter.pid)

    def _read_the_terminal(self):
        try:
            self._log = (self._log + os.read(self._terminal, 65536))[-2000:]
        except BlockingIOError:
            return


def parameters(robot):
    values = {
        "handback": robot.handback,
        "use_stamped": "true",
        "takeover_input": robot.takeover_input,
        "joy.takeover_button": TAKEOVER_BUTTON,
        "joy.handback_button": HANDBACK_BUTTON,
    }
    for group, topics in (("topics", robot.sources), ("locks", robot.locks)):
        for name, _, priority, timeout in topics:
            entry = {"topic": name, "priority": priority, "timeout": timeout / 1000}
            values |= {f"{group}.{name}.{key}": value for key, value in entry.items()}
    return values


class Stalls:
    """How long the machine kept this process or the arbiter waiting for a processor."""

    _PERIOD = 25

    def __init__(self):
        self._times, self._totals = [milliseconds()], [0.0]
        self._waited = {}
        self.longest = 0.0

    def sample(self, pid):
        now = milliseconds()
        gap = now - self._times[-1]
        if gap < self._PERIOD:
            return
        waited = {}
        for thread in Path(f"/proc/{pid}/task").glob("*/schedstat"):
            try:
                waited[thread] = int(thread.read_text().split()[1]) / 1e6
            except OSError:
                continue
        queued = [total - self._waited.get(thread, total) for thread, total in waited.items()]
        stall = max(gap - 2 * self._PERIOD, 0, *queued)
        self._waited, self.longest = waited, max(self.longest, stall)
        self._times.append(now)
        self._totals.append(self._totals[-1] + stall)

    def explain(self, start, end, allowance):
        """Whether a stall may have caused what looks like a violation from `start` to `end`."""
        if self.between(start - allowance, end) >= (allowance + end - start) / 2:
            return True
        # One deed may have overtaken another, which has lasting effects.
        moments = range(start - MILLISECONDS_OF_TWO_DEEDS, start, self._PERIOD)
        return any(self.between(at, at + allowance) >= allowance for at in moments)

    def between(self, start, end):
        """The milliseconds of stall in that time."""
        first = max(bisect.bisect_right(self._times, start) - 1, 0)
        last = min(bisect.bisect_left(self._times, end), len(self._times) - 1)
        return self._totals[last] - self._totals[first]


def judge(journal, allowance):
    """Each violation as [start, end, text]. One that goes on, or comes again at once, is one."""
    violations, latest, monitor, before = [], {}, None, 0
    for at, event, *arguments in journal:
        if event in ("started", "killed"):
            monitor = Monitor(*arguments, allowance) if arguments else None
        elif monitor is not None and event != "deed":
            monitor.elapse(at - before)
            try:
                getattr(monitor, event)(*arguments)
                monitor.check()
            except Violation as violation:
                text = str(violation)
                if text not in latest or at > latest[text][1] + 1000:
                    violations.append([at, at, text])
                    latest[text] = violations[-1]
                latest[text][1] = at
        before = at
    return violations


def report(soak, journal, violations, allowance):
    origin, stalls, stalled = journal[0][0], soak.stalls, 0
    for start, end, text in violations:
        waited = stalls.between(start - allowance, end)
        is_a_stall = stalls.explain(start, end, allowance)
        stalled += is_a_stall
        print(f"{'In a stall' if is_a_stall else 'VIOLATION'}: {text}")
        story = [e for e in journal if e[0] <= start and e[1] in ("deed", "started")][-8:]
        for at, event, detail in story:
            told = detail if event == "deed" else f"the arbiter starts, {detail.handback}"
            print(f"  {(at - origin) / 1000:8.3f} s  {told}")
        print(f"  {(start - origin) / 1000:8.3f} s  for {end - start} ms, {waited:.0f} ms stalled")
    events = collections.Counter(entry[1] for entry in journal)
    passed = collections.Counter(entry[2] for entry in journal if entry[1] == "forwarded")
    seconds = (journal[-1][0] - origin) / 1000
    print(
        f"{seconds:.0f} s, {events['started']} starts, {soak.scene.publishers} publishers, "
        f"{events['took_over']} takeovers, {events['handed_back']} hand-backs, "
        f"{events['lock_said']} words on the lock, {events['sent']} commands"
    )
    print("passed:", ", ".join(f"{passed[name]} of {name}" for name, *_ in ROBOT.sources))
    share = stalls.between(origin, math.inf) / 10 / seconds
    print(f"stalled for {share:.1f}% of the time, and for {stalls.longest:.0f} ms at most")
    print(f"violations: {len(violations) - stalled}, and {stalled} in stalls of the machine")
    if stalled:
        print("A stall leaves the question open: run it again on a quiet machine.")
    unheard = [name for name, *_ in ROBOT.sources if not passed[name]]
    if unheard:
        print(f"Nothing of {' or '.join(unheard)} passed, so the run shows too little.")
    if len(violations) > stalled:
        return BROKEN
    return UNDECIDED if stalled or unheard else HELD


if __name__ == "__main__":
    sys.exit(main())
