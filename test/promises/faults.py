"""Gates with a known fault put back, the set-up that shows each, and the promise it breaks."""

from dataclasses import replace
from typing import NamedTuple

from promises.robot import ON_SILENCE, WHEN_READY

from flipteam_ros.game import Holder
from flipteam_ros.gate import Delivery, Gate, Verdict
from flipteam_ros.gate.watchdog import Watchdog


class LastArrivalWins(Gate):
    def lock(self, now, name, engaged, delivery=None):
        super().lock(now, name, engaged)


class LastLatchedValueWins(Gate):
    def __init__(self, *arguments):
        self.has_restarted = False
        super().__init__(*arguments)

    def start(self, now):
        self.has_restarted = True
        super().start(now)

    def lock(self, now, name, engaged, delivery):
        if delivery.latched and self.has_restarted:
            super().lock(now, name, engaged)
        else:
            super().lock(now, name, engaged, delivery)


class StartsUnlocked(Gate):
    def start(self, now):
        self.tick(now)


class EveryFalseHandsBack(Gate):
    def takeover_flag(self, now, value, delivery=None):
        (self.take_over if value else self.hand_back)(now)


class FalseAfterAGapHandsBack(Gate):
    def __init__(self, *arguments):
        self.stream, self.has_heard = Watchdog(1.0), False
        super().__init__(*arguments)

    def takeover_flag(self, now, value, delivery):
        super().takeover_flag(now, value, delivery)
        if not value and self.has_heard and self.stream.expired(now):
            self.hand_back(now)
        self.has_heard = True
        self.stream.feed(now)


class StartVoidsNoHandBack(Gate):
    def start(self, now):
        before = self._takeover_at
        super().start(now)
        self._takeover_at = before


class EveryRepeatHandsBack(Gate):
    def intervention(self, now, hands_back, attempt, delivery):
        super().intervention(now, hands_back)


class ButtonsStartReleased(Gate):
    def start(self, now):
        super().start(now)
        self.buttons(now, False, False)


class SwitchStartsTrue(Gate):
    def start(self, now):
        super().start(now)
        self.takeover_flag(now, True, Delivery("switch"))


class ForgetsTakeovers(Gate):
    def take_over(self, now, attempt=0):
        if self.holder is Holder.AUTONOMY:
            return super().take_over(now, attempt)
        self.shut_down(now)
        return Verdict(True, "the human already has authority")


def ignores_takeovers(source):
    """While the human holds and that source passes, or with "", during a stop or its ramp."""

    class IgnoresTakeovers(Gate):
        def take_over(self, now, attempt=0):
            if self.holder is Holder.HUMAN and self.status.source == source:
                return Verdict(True, "the human already has authority")
            return super().take_over(now, attempt)

    return IgnoresTakeovers


class MissesTicks(Gate):
    def tick(self, now):
        if self.status.stopped:
            super().tick(now)


class IdleIsUrgent(Gate):
    def _why_stopped(self, now):
        return super()._why_stopped(now)[0], self.holder is Holder.AUTONOMY


class HidesStops(Gate):
    def _describe(self, now):
        status = super()._describe(now)
        return status._replace(source=status.source or (self.status.source if now else ""))


class NeverHandsBack(Gate):
    def hand_back(self, now):
        return Verdict(False, "no")


def misread(name=None, **changes):
    """A gate that is given other settings than the robot's: for that source, or its own."""

    def make(config, *others):
        if name is None:
            return Gate(replace(config, **changes), *others)
        sources = [replace(s, **changes) if s.name == name else s for s in config.sources]
        return Gate(replace(config, sources=tuple(sources)), *others)

    return make


class Fault(NamedTuple):
    gate: object
    setup: str
    promise: int
    handback: str = WHEN_READY


FAULTS = {
    "an old latched false releases a lock": Fault(LastArrivalWins, "one latched panel", 3),
    "the newer of two latched values loses": Fault(LastLatchedValueWins, "panels and a restart", 3),
    "commands pass a latched lock after a start": Fault(StartsUnlocked, "panels and a restart", 3),
    "a repeated false releases a lock": Fault(LastArrivalWins, "repeating panel", 3),
    "a repeated false undoes a takeover": Fault(EveryFalseHandsBack, "switch", 2),
    "a false after a gap undoes a takeover": Fault(FalseAfterAGapHandsBack, "switch", 2),
    "a late repeat undoes a takeover": Fault(EveryRepeatHandsBack, "console repeats", 2),
    "a repeat hands back after a restart": Fault(StartVoidsNoHandBack, "console and a restart", 2),
    "a button left on hands back after a restart": Fault(ButtonsStartReleased, "pad", 2),
    "a switch left on hands back after a restart": Fault(SwitchStartsTrue, "switch", 2),
    "a takeover from the human is forgotten": Fault(
        ForgetsTakeovers, "stop_duration", 1, ON_SILENCE
    ),
    "a ramp outlasts a takeover": Fault(ignores_takeovers(""), "rate limits", 1),
    "an old command outlasts a takeover": Fault(ignores_takeovers("keys"), "no timeouts", 1),
    "a tracker is taken for a person": Fault(
        misread("dock", side=Holder.HUMAN), "autonomy on top", 1
    ),
    "a second pad is taken for autonomy": Fault(
        misread("keys", side=Holder.AUTONOMY), "everyone", 1
    ),
    "an emergency source loses to a hand-back": Fault(
        misread("brake", guard=False, side=Holder.HUMAN), "rate limits", 4
    ),
    "a person beats a stop source listed as autonomy": Fault(
        misread("stick", priority=255), "autonomy on top", 5, ON_SILENCE
    ),
    "one bumped sample ends autonomy": Fault(misread(takeover_deadband=0.0), "stick", 4),
    "the gate freezes while the robot moves": Fault(MissesTicks, "stop_duration", 6),
    "idle autonomy raises the alarm": Fault(IdleIsUrgent, "stop_duration", 7),
    "authority hides a stop": Fault(HidesStops, "stop_duration", 7),
    "no hand-back is ever granted": Fault(NeverHandsBack, "stop_duration", 2),
}
