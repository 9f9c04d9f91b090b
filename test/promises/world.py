"""The real gate among people and devices, who tell the monitor what they really did."""

import math
from functools import partial

from promises.monitor import Monitor
from promises.robot import GUARD, HUMAN

from flipteam_ros.game import Holder
from flipteam_ros.gate import (
    Advice,
    Gate,
    GateConfig,
    HandBack,
    Listener,
    LockConfig,
    RateLimits,
    SourceConfig,
    TakeoverInput,
)

MILLISECOND = 10**6
START = 10**15
"""So far from 0 that no duration can be taken for a time."""


class AnyPlan:
    """Stands in for the advisor, so that the search can give whatever advice a plan might."""

    margin, dt, no_advice_reason, noticed = 0.0, None, "", ""

    def __init__(self):
        self.advice = self.wanted = Advice.NONE
        self.accepts = True

    def review(self, now, holder):
        before = self.advice
        self.advice = self.wanted if holder is Holder.AUTONOMY else Advice.NONE
        return self.advice is not before

    def accepts_hand_back(self, now):
        return self.accepts

    def note_switch(self, now):
        self.advice = self.wanted = Advice.NONE

    def note_driver(self, now, driver):
        pass

    def observe(self, now, state):
        pass


class World(Listener):
    """Time passes a tick at a time, for ever, or for so many `steps` after the last restart.

    Any number of events may come between two steps, also before the tick that notices a step.
    """

    def __init__(self, robot, devices, steps=math.inf, restarts=math.inf, lock_wait=0, gate=Gate):
        self.robot, self.devices = robot, tuple(devices)
        self.monitor = Monitor(robot)
        self.now = START
        self.lock_wait = lock_wait
        self.passed = set()
        self.outputs = None
        """A list, to keep them in."""
        self._config = gate_config(robot, lock_wait)
        self._steps, self._restarts, self._tick_is_due = steps, restarts, False
        self._events = {
            f"{robot.tick} ms pass": (self._may_wait, self._wait),
            "tick": (lambda: self._tick_is_due, self._tick),
            "the arbiter restarts": (lambda: self._restarts > 0, self._restart),
        }
        for device in self.devices:
            for name, is_possible, action in device.events():
                self._events[name] = is_possible, partial(action, self)
        self._make_gate = partial(gate, self._config, self)
        World.replace_the_gate(self)

    def begin(self):
        self.status(self.now, self.gate.status)
        for device in self.devices:
            device.arbiter_starts(self)

    def possible_events(self):
        return [name for name, (is_possible, _) in self._events.items() if is_possible()]

    def do(self, event):
        self._events[event][1]()
        self.monitor.check(ticked=event == "tick")

    def elapse(self, milliseconds):
        self.monitor.elapse(milliseconds)
        for device in self.devices:
            device.elapse(milliseconds)
        self.move_the_clock(milliseconds * MILLISECOND)

    def move_the_clock(self, nanoseconds):
        self.now += nanoseconds

    def replace_the_gate(self):
        self.plan = AnyPlan()
        self.gate = self._make_gate(self.plan)

    def forward(self, now, source, values, message):
        self.passed.add(source)
        self._keep(source, values)
        self.monitor.forwarded(source, values[0])

    def stop(self, now, remaining):
        self._keep("stop", remaining)
        self.monitor.stopped(remaining[0] if remaining else 0.0)

    def status(self, now, status):
        asks = status.advice is Advice.TAKE_OVER
        self.monitor.announced(status.holder.value, status.source, status.urgent, asks)

    def _keep(self, *output):
        if self.outputs is not None:
            self.outputs.append(output)

    def _may_wait(self):
        is_held_up = any(device.holds_up_time(self) for device in self.devices)
        may_pass = self._steps > 0 and (self._steps == math.inf or self._restarts == 0)
        return may_pass and not self._tick_is_due and not is_held_up

    def _wait(self):
        self._steps -= 1
        self._tick_is_due = True
        self.elapse(self.robot.tick)

    def _tick(self):
        self._tick_is_due = False
        self.gate.tick(self.now)

    def _restart(self):
        self._restarts -= 1
        self._tick_is_due = True
        self.replace_the_gate()
        self.monitor.started()
        self.begin()
        self.gate.start(self.now)


def gate_config(robot, lock_wait):
    def seconds(milliseconds):
        return None if milliseconds is None else milliseconds / 1000

    def source(name, role, priority, timeout):
        side = Holder.HUMAN if role == HUMAN else Holder.AUTONOMY
        return SourceConfig(name, side, priority, seconds(timeout), guard=role == GUARD)

    return GateConfig(
        sources=tuple(source(*topic) for topic in robot.sources),
        locks=tuple(LockConfig(t.name, t.priority, seconds(t.timeout)) for t in robot.locks),
        initial_authority=Holder(robot.initial_authority),
        handback=HandBack(robot.handback),
        takeover_on_command=robot.takeover_on_command,
        retake_threshold=robot.retake_threshold,
        rate_limits=robot.rate_limit and RateLimits((robot.rate_limit,)),
        tick_period=seconds(robot.tick),
        takeover_input=TakeoverInput(robot.takeover_input),
        takeover_deadband=robot.takeover_deadband,
        deadman=robot.deadman,
        stop_duration=seconds(robot.stop_duration),
        takeover_timeout=seconds(robot.takeover_timeout),
        lock_wait=seconds(lock_wait),
    )
