"""Judges an arbiter by the seven promises of docs/safety.md. It imports nothing of the package.

It is told what people and devices did, and what came out. It is never told of a message that nobody
meant, such as a repeat, a duplicate or an old latched value: those must change nothing.

`allowance` is the longest that a message may take to the arbiter and its answer back. A fact that
permits an output counts at once, and one that forbids it counts after the allowance. With none, the
monitor also knows which commands must pass and which requests must be granted.

Its state is numbers, strings and tuples, and its timers stop counting once they no longer matter,
so that a search can compare two states.
"""

import math

from promises.robot import AUTONOMY, GUARD, HUMAN, ON_SILENCE
from promises.twist_mux_model import TwistMux

NEVER = math.inf
HALF_A_SECOND = 500
"""How long a pad counts as heard, a command with no timeout as fresh, and a changeover lasts."""


class Violation(Exception):
    def __init__(self, promise, text):
        super().__init__(f"promise {promise}: {text}")
        self.promise = promise


class Stream:
    """What one source has sent."""

    def __init__(self, topic, robot, allowance):
        self.name, self.role, self.priority, self.timeout = topic
        self.gap = self.timeout or HALF_A_SECOND
        """A longer silence ends a stream."""
        self._longest = self.gap + allowance
        self._allowance = allowance
        self._robot = robot
        self.restart()

    def restart(self):
        self.age = NEVER
        self.has_spoken = False
        self.speed = 0.0
        self.excused = 0.0
        self.heard_in = NEVER
        self.void_in = NEVER
        """Counts down from a takeover that its last command was too old for."""

    def elapse(self, milliseconds):
        self.age = self.age + milliseconds if self.age + milliseconds <= self._longest else NEVER
        self.heard_in = max(self.heard_in - milliseconds, 0)
        self.void_in = max(self.void_in - milliseconds, 0)

    def send(self, speed, sure):
        """Return whether a person who sends this takes hold of the controls."""
        starts = self.age > self._longest
        if not sure or not math.isfinite(speed):
            self.heard_in = NEVER
        elif self.heard_in == NEVER or self.age + self._allowance > self.gap:
            self.heard_in = self._allowance
        self.age, self.has_spoken, self.speed, self.void_in = 0, True, speed, NEVER
        if starts or not math.isfinite(speed) or not self.is_deflected:
            self.excused = 0.0
            return starts or not math.isfinite(speed)
        held = min(max(speed, min(self.excused, 0.0)), max(self.excused, 0.0))
        eases_off = self.excused and abs(speed - held) <= self._robot.retake_threshold
        self.excused = held if eases_off else 0.0
        return not eases_off

    @property
    def is_deflected(self):
        return self.speed != 0 and abs(self.speed) >= self._robot.takeover_deadband

    @property
    def is_fresh(self):
        """Beyond doubt, whatever the delays."""
        in_time = self.age + self._allowance <= self.timeout if self.timeout else self.has_spoken
        return in_time and self.heard_in == 0

    @property
    def may_be_silent(self):
        return bool(self.timeout) and self.age + self._allowance > self.timeout

    def outranks(self, other):
        return (-self.priority, self.name) < (-other.priority, other.name)


class LockWord:
    """The newest word on one lock: True, False, or None where the arbiter cannot know it."""

    def __init__(self, topic, allowance):
        self.name, _, self.priority, self.timeout = topic
        self._longest = self.timeout + allowance
        self.word, self.binds_in, self.age = False, 0, NEVER

    def elapse(self, milliseconds):
        self.age = self.age + milliseconds if self.age + milliseconds <= self._longest else NEVER
        self.binds_in = max(self.binds_in - milliseconds, 0)

    @property
    def is_engaged(self):
        return bool(self.word and self.binds_in == 0)

    @property
    def is_silent(self):
        return bool(self.timeout) and self.age == NEVER

    @property
    def is_released(self):
        return self.word is False and not self.is_silent


class Monitor:
    def __init__(self, robot, allowance=0):
        self._robot, self._allowance = robot, allowance
        self._streams = {topic.name: Stream(topic, robot, allowance) for topic in robot.sources}
        self._locks = {topic.name: LockWord(topic, allowance) for topic in robot.locks}
        self._on_silence = robot.handback == ON_SILENCE
        self._twist_mux = TwistMux(robot.sources, robot.locks) if self._on_silence else None
        self.started()

    # What people and devices did.

    def started(self):
        """The arbiter starts, or starts again. Until it speaks, the actuator has timed out."""
        consent = self._on_silence or self._robot.initial_authority == AUTONOMY
        self._barred_in = NEVER if consent else 0
        self._drivers = ()
        self._as_twist_mux = self._on_silence and self._robot.takeover_on_command
        self._has_driven = False
        self._mover, self._is_ramp, self._speed, self._output_age = None, False, 0.0, 0
        self.mode = self._told_source = None
        self._urgent = False
        self._mode_age = self._untrue_for = 0
        self._pad_age = NEVER
        self._unanswered_for = None
        self._forget_the_event()
        for stream in self._streams.values():
            stream.restart()
        for lock in self._locks.values():
            lock.binds_in, lock.age = 0, NEVER
        if self._twist_mux:
            self._twist_mux.restart()

    def elapse(self, milliseconds):
        robot = self._robot
        for part in (*self._streams.values(), *self._locks.values()):
            part.elapse(milliseconds)
        if self._twist_mux:
            self._twist_mux.elapse(milliseconds)
        self._barred_in = max(self._barred_in - milliseconds, 0)
        if self._drivers and all(self._streams[name].may_be_silent for name in self._drivers):
            self._barred_in, self._drivers = NEVER, ()
        if self._mover is None:
            self._output_age = min(self._output_age + milliseconds, robot.stop_duration or 0)
        elif self._streams[self._mover].timeout and not self._is_ramp:
            self._output_age += milliseconds
        if self._is_changeover():
            self._mode_age += milliseconds
        if self._untruth():
            self._untrue_for += milliseconds
        self._pad_age += milliseconds
        if self._pad_age > HALF_A_SECOND + robot.tick + self._allowance:
            self._pad_age = NEVER
        if self._unanswered_for is not None:
            self._unanswered_for = min(self._unanswered_for + milliseconds, self._patience() + 1)
            self._as_twist_mux &= self._unanswered_for <= robot.takeover_timeout

    def sent(self, name, speed, sure=True):
        """A source sent a command. It is not `sure` if the arbiter may not know its publisher."""
        stream = self._streams[name]
        takes_hold = stream.send(speed, sure) and stream.role == HUMAN
        self._just_sent = name
        if not math.isfinite(speed):
            self._as_twist_mux = False
        if self._twist_mux:
            self._twist_mux_forwards = self._twist_mux.command(name)
        if stream.role == HUMAN and self._on_silence:
            self._drove_under_on_silence(stream, takes_hold and sure)
        elif takes_hold and self._robot.takeover_on_command:
            if sure:
                self._bar_autonomy()
        elif not self._on_silence:
            self._mode_due = self.mode

    def took_over(self, is_held=False):
        """A person asked to take over, by any route but a command, or still holds the button."""
        is_new = not is_held or self.mode == AUTONOMY
        self._bar_autonomy()
        self._drivers, self._as_twist_mux = (), False
        if not is_new:
            return
        for stream in self._streams.values():
            too_old = stream.age > stream.gap or not math.isfinite(stream.speed)
            if too_old and stream.has_spoken:
                stream.void_in = min(stream.void_in, self._allowance)

    def handed_back(self, must_count=True):
        """A person asked to hand back. `must_count` is false if the arbiter has reason to refuse,
        or if the message is still on its way."""
        self._barred_in, self._drivers, self._as_twist_mux = NEVER, (), False
        self._unanswered_for = None
        for stream in self._streams.values():
            if stream.role == HUMAN and math.isfinite(stream.speed) and stream.age != NEVER:
                stream.excused = stream.speed
        if must_count and self._autonomy_is_ready():
            self._mode_due = AUTONOMY

    def lock_said(self, name, word, discovery=0, is_heard=True):
        """Somebody set a lock. A new publisher has `discovery` more to be heard in."""
        lock = self._locks[name]
        binds_in = self._allowance + discovery if word else 0
        lock.binds_in = min(lock.binds_in, binds_in) if lock.word else binds_in
        lock.word, lock.age = word, 0 if lock.timeout and is_heard else NEVER
        if self._twist_mux and is_heard:
            self._twist_mux.lock(name, bool(word))

    def lock_unknown(self, name):
        """The arbiter has no way to know the newest word on this lock, so either will do."""
        self._locks[name].word = None

    def forget(self, name):
        """Treat that source as one that never spoke."""
        self._streams[name].restart()

    def deadman(self, held):
        """The pad was heard."""
        self._pad_age = 0 if held else NEVER

    # What the arbiter did.

    def forwarded(self, name, speed):
        stream = self._streams[name]
        self._mover, self._is_ramp, self._speed = name, False, speed
        self._output_age = (
            min(stream.age, stream.gap + self._allowance + 1) if stream.timeout else 0
        )
        self._just_forwarded = name
        self._has_driven = self._robot.takeover_timeout is not None
        if not math.isfinite(speed):
            raise Violation(6, f"an invalid command of {name} passed")
        if stream.timeout and stream.age == NEVER:
            raise Violation(6, f"a stale command of {name} passed")
        self._check_the_mover()

    def stopped(self, remaining=0.0):
        """A stop came out, or with some speed `remaining`, a step of the ramp toward one."""
        self._just_stopped = True
        if abs(remaining) > abs(self._speed):
            raise Violation(6, "a stop speeds up")
        if self._mover is not None:
            self._output_age = 0
        self._speed, self._is_ramp = remaining, bool(remaining)
        if not remaining:
            self._mover = None
        self._check_the_mover()

    def announced(self, mode, source, urgent, asks_for_takeover):
        """`authority` was published. `source` is empty during a stop."""
        self.mode, self._told_source, self._urgent = mode, source or None, urgent
        if self._robot.takeover_timeout is None or self._has_given_up():
            return
        if not (asks_for_takeover and self._has_driven):
            self._unanswered_for = None
        elif self._unanswered_for is None:
            self._unanswered_for = 0

    def check(self, ticked=False):
        """Call once the arbiter has dealt with an event, and say whether that was a tick."""
        try:
            self._check_the_mover(ticked)
            self._check_the_watchdog(ticked)
            self._check_authority()
            if ticked:
                self._check_the_alarm()
            if self._just_sent and not self._allowance:
                self._check_the_command(self._streams[self._just_sent])
        finally:
            self._forget_the_event()

    # The promises.

    def _check_the_mover(self, ticked=False):
        """May the machine move by the command that it does?"""
        if self._mover is None:
            return
        mover, robot = self._streams[self._mover], self._robot
        if mover.role == AUTONOMY and self._barred_in == 0:
            raise Violation(1, f"{mover.name} moves the machine, and nobody has handed back")
        if mover.void_in == 0:
            raise Violation(1, f"an old command of {mover.name} outlasts a takeover")
        # Silence shows only at a tick or a command, so a standing output has until then.
        noticed = ticked or self._just_forwarded
        for lock in self._locks.values():
            if lock.priority > mover.priority and (lock.is_engaged or (lock.is_silent and noticed)):
                raise Violation(3, f"{mover.name} moves the machine under the lock {lock.name}")
        for other in self._streams.values():
            if other.priority > mover.priority and other.is_fresh:
                if other.role == GUARD:
                    raise Violation(4, f"{mover.name} moves the machine over {other.name}")
                if self._as_twist_mux:
                    raise Violation(5, f"{mover.name} moves the machine over {other.name}")
        if mover.role == AUTONOMY and not self._is_ramp and noticed:
            if robot.deadman and self._pad_age > HALF_A_SECOND + self._allowance:
                raise Violation(2, f"{mover.name} drives without the dead man's button")
            if self._has_given_up():
                raise Violation(6, f"{mover.name} drives on after an unanswered request")

    def _check_the_watchdog(self, ticked):
        robot = self._robot
        if self._mover is None:
            repeats = robot.stop_duration is None or self._output_age < robot.stop_duration
            if ticked and repeats and not self._just_stopped:
                raise Violation(6, "the stop is not repeated")
            return
        mover = self._streams[self._mover]
        if self._is_ramp:
            if ticked and not self._just_stopped:
                raise Violation(6, "the ramp toward a stop has stalled")
            return
        grace = 0 if ticked else robot.tick + self._allowance
        if self._output_age > mover.timeout + grace:
            raise Violation(6, f"a stale command of {mover.name} stands")

    def _check_authority(self):
        if self.mode == AUTONOMY and self._barred_in == 0:
            raise Violation(2, "autonomy has authority, and nobody has handed back")
        if self._mode_due not in (None, self.mode):
            if self._just_sent:
                raise Violation(4, f"a command of {self._just_sent} changed the authority")
            raise Violation(2, "a hand-back did not count")
        if not self._is_changeover():
            self._mode_age = 0
        untruth = self._untruth()
        if not untruth:
            self._untrue_for = 0
        elif self._untrue_for >= self._allowance:
            raise Violation(7, untruth)

    def _check_the_alarm(self):
        """Autonomy that falls silent at speed needs a person, and one that ends on a stop none."""
        robot = self._robot
        others = [stream for stream in self._streams.values() if stream.role != HUMAN]
        if len(others) != 1 or robot.locks or robot.deadman or robot.takeover_timeout is not None:
            return
        (last,) = others
        fell_silent = last.has_spoken and last.timeout and last.age == NEVER
        is_stopped = self.mode == AUTONOMY and self._told_source is None
        if fell_silent and is_stopped and self._urgent != (last.speed != 0):
            alarm = "urgent" if self._urgent else "calm"
            raise Violation(7, f"authority is {alarm} after {last.name} ended on {last.speed}")

    def _untruth(self):
        if self.mode is None:
            return ""
        passing = None if self._is_ramp else self._mover
        if self._told_source != passing:
            return f"authority names {self._told_source}, and the output is {passing}'s"
        if passing and self._urgent and self._streams[passing].role == AUTONOMY:
            return f"authority is urgent while {passing} drives"
        if passing and self._streams[passing].role not in (GUARD, self.mode):
            changeover = HALF_A_SECOND + self._robot.tick + self._allowance
            if not self._is_changeover() or self._mode_age > changeover:
                return f"authority says {self.mode}, and {passing} drives"
        return ""

    def _check_the_command(self, stream):
        passed = self._just_forwarded == stream.name
        if any(lock.word is None for lock in self._locks.values()) or self._robot.deadman:
            as_twist_mux = False
        else:
            as_twist_mux = self._as_twist_mux and self._unanswered_for is None
        if as_twist_mux and passed != self._twist_mux_forwards:
            what = "drops" if passed else "forwards"
            raise Violation(5, f"twist_mux {what} this command of {stream.name}")
        if not passed and self._must_pass(stream):
            promise = {HUMAN: 1, AUTONOMY: 2, GUARD: 4}[stream.role]
            raise Violation(promise, f"nothing stands in the way of {stream.name}, yet it is held")

    def _must_pass(self, stream):
        """So that a gate which never lets anything through does not count as keeping promises."""
        if stream.role not in (GUARD, self.mode) or not self._is_usable(stream):
            return False
        rivals = [other for other in self._streams.values() if other.outranks(stream)]
        if not self._on_silence:
            rivals = [other for other in rivals if other.role in (GUARD, self.mode)]
            guards = [o for o in self._streams.values() if o.role == GUARD and o is not stream]
            rivals += [guard for guard in guards if guard.priority == stream.priority]
        return not any(other.age != NEVER or not other.timeout for other in rivals)

    def _is_usable(self, stream):
        locks = self._locks.values()
        if not stream.is_fresh or (self._on_silence and stream.priority == 0):
            return False
        if any(lock.priority > stream.priority and not lock.is_released for lock in locks):
            return False
        if stream.role == AUTONOMY and self._unanswered_for is not None:
            return False
        return stream.role != AUTONOMY or not self._robot.deadman or self._pad_age <= HALF_A_SECOND

    def _autonomy_is_ready(self):
        autonomy = [stream for stream in self._streams.values() if stream.role == AUTONOMY]
        return not self._allowance and any(map(self._is_usable, autonomy))

    def _bar_autonomy(self):
        self._barred_in = min(self._barred_in, self._allowance)
        self._unanswered_for = None

    def _drove_under_on_silence(self, stream, takes_hold):
        """Here a command takes over only from autonomy of lower priority, as in twist_mux."""
        after_a_request = self._barred_in != NEVER and not self._drivers
        autonomy = [other for other in self._streams.values() if other.role == AUTONOMY]
        on_top = stream.priority > 0 and all(stream.outranks(other) for other in autonomy)
        if after_a_request:
            drives = stream.is_deflected
        else:
            drives = takes_hold and on_top and self._robot.takeover_on_command
        if drives:
            self._bar_autonomy()
            self._drivers = tuple(sorted({*self._drivers, stream.name}))

    def _is_changeover(self):
        """After a hand-back, the human's last command may stand until autonomy's next."""
        mover = self._streams.get(self._mover)
        return bool(mover and mover.role == HUMAN and self.mode == AUTONOMY and not self._is_ramp)

    def _patience(self):
        return self._robot.takeover_timeout + self._robot.tick + self._allowance

    def _has_given_up(self):
        return self._unanswered_for is not None and self._unanswered_for > self._patience()

    def _forget_the_event(self):
        self._just_sent = self._just_forwarded = self._mode_due = None
        self._just_stopped = self._twist_mux_forwards = False
