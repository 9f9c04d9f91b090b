"""What people and devices can do to a gate. Each knows which of its messages somebody meant.

A device whose messages have stamps has a budget of deeds, since the gate remembers their times.
"""

import math
from functools import partial

from flipteam_ros.gate import Advice, Delivery


def always():
    return True


class Device:
    route = None
    """The part of the gate that only such a device's messages reach."""

    def events(self):
        """Triples of a name, a test of whether it can happen now, and an action on the world."""
        raise NotImplementedError

    def arbiter_starts(self, world):
        pass

    def elapse(self, milliseconds):
        pass

    def holds_up_time(self, world):
        return False


def plan_agrees(world):
    return world.plan.accepts or world.robot.handback != "agreed"


class Sender(Device):
    def __init__(self, name, *speeds):
        self._name, self._speeds = name, speeds

    def events(self):
        for speed in self._speeds:
            yield f"{self._name} sends {speed}", always, partial(self._send, speed)

    def _send(self, speed, world):
        world.monitor.sent(self._name, speed)
        world.gate.command(world.now, self._name, (speed,))


class Services(Device):
    def events(self):
        yield "takeover by service", always, self._take_over
        yield "hand-back by service", always, self._hand_back

    def _take_over(self, world):
        world.monitor.took_over()
        assert world.gate.take_over(world.now).granted

    def _hand_back(self, world):
        world.monitor.handed_back(plan_agrees(world))
        world.gate.hand_back(world.now)


class OneTakeover(Device):
    """By service or by the stick, a moment after whatever came before."""

    def __init__(self):
        self._is_done = False

    def events(self):
        for device in (Services(), Sender("stick", 1.0)):
            name, _, action = next(device.events())
            yield name, lambda: not self._is_done, partial(self._do, action)

    def _do(self, action, world):
        self._is_done = True
        world.elapse(1)
        action(world)


class Veto(Device):
    def events(self):
        yield "the plan changes its mind about a hand-back", always, self._change

    def _change(self, world):
        world.plan.accepts = not world.plan.accepts


class PlanRequests(Device):
    def events(self):
        yield "the plan asks for a takeover", always, partial(self._advise, Advice.TAKE_OVER)
        yield "the plan withdraws its advice", always, partial(self._advise, Advice.NONE)

    def _advise(self, advice, world):
        world.plan.wanted = advice
        world.gate.state(world.now, ())


class Console(Device):
    """Numbered, stamped attempts at a hand-back, 100 ms apart. Each may arrive at once, late,
    twice or never. Its clock is `skew` nanoseconds ahead."""

    route = "_interventions"

    def __init__(self, presses, attempts, skew=0):
        self._presses, self._attempts, self._skew = presses, attempts, skew
        self._attempt = 0
        self._sent = ()

    def events(self):
        for how, arrives in (("arrives", True), ("is held up", False)):
            press, repeat = partial(self._press, arrives), partial(self._send, arrives, 100)
            yield f"hand-back by console, which {how}", lambda: self._presses > 0, press
            yield f"the console's repeat {how}", lambda: 0 < self._attempt < self._attempts, repeat
        for index in range(self._presses * self._attempts):
            yield (
                f"the console's message {index + 1} arrives late or again",
                lambda index=index: index < len(self._sent),
                partial(self._deliver, index),
            )
        yield "takeover by console", lambda: self._presses > 0, self._take_over

    def _press(self, arrives, world):
        self._presses, self._attempt = self._presses - 1, 0
        world.elapse(1)
        world.monitor.handed_back(arrives and plan_agrees(world))
        self._send(arrives, 0, world)

    def _send(self, arrives, after, world):
        world.elapse(after)
        self._attempt += 1
        self._sent += ((self._attempt, world.now + self._skew),)
        if arrives:
            self._deliver(-1, world)

    def _deliver(self, index, world):
        attempt, stamp = self._sent[index]
        world.gate.intervention(world.now, True, attempt, Delivery("console", stamp, world.now))

    def _take_over(self, world):
        self._presses, self._attempt = self._presses - 1, 0
        world.elapse(1)
        self._send_takeover(world)

    def _send_takeover(self, world):
        world.monitor.took_over()
        delivery = Delivery("console", world.now + self._skew, world.now)
        world.gate.intervention(world.now, False, 1, delivery)

    def arbiter_starts(self, world):
        world.elapse(1)
        if self._skew:
            # No gate can tell that a message is late by a wrong clock that it has never read.
            self._send_takeover(world)


class Switch(Device):
    """A toggle on `takeover` that repeats its position at any rate, with any gaps."""

    route = "_flag"

    def __init__(self, sender="switch"):
        self._sender = sender
        self._position = self._has_spoken = False
        self._heard = self._is_known = self._was_left_on = self._age = None

    def events(self):
        yield "the switch is flipped", always, self._flip
        yield "the switch repeats itself", always, self._repeat
        yield "an old latched false arrives", always, self._fetch

    def _fetch(self, world):
        world.gate.takeover_flag(world.now, False, Delivery(self._sender, latched=True))

    def arbiter_starts(self, world):
        self._heard, self._was_left_on = None, self._has_spoken and not self._position
        self._is_known = world.robot.takeover_input == "switch"
        self._age = math.inf if self._is_known else 0

    def elapse(self, milliseconds):
        self._age = self._age + milliseconds if self._age + milliseconds <= 2500 else math.inf

    def _flip(self, world):
        self._position = not self._position
        if not self._position:
            world.monitor.handed_back(self._heard is True and plan_agrees(world))
        self._send(world)

    def _repeat(self, world):
        if not (self._position or self._is_known):
            # `auto` takes a false for a press until it has been shown a switch.
            is_early = self._was_left_on and self._age < math.inf
            if self._heard is False and (is_early or world.monitor.mode == "autonomy"):
                self._is_known = True
            elif not is_early:
                world.monitor.handed_back(must_count=False)
        self._send(world)

    def _send(self, world):
        if self._position:
            self._was_left_on = False
            world.monitor.took_over(is_held=self._heard is True)
        delivery = Delivery(self._sender, is_first=not self._has_spoken)
        self._has_spoken, self._heard = True, self._position
        world.gate.takeover_flag(world.now, self._position, delivery)


class PushButtons(Device):
    """One message on `takeover` for each press."""

    route = "_flag"

    def events(self):
        yield "the takeover button is pressed", always, self._take_over
        yield "the hand-back button is pressed", always, self._hand_back

    def _take_over(self, world):
        world.monitor.took_over()
        world.gate.takeover_flag(world.now, True)

    def _hand_back(self, world):
        world.monitor.handed_back(plan_agrees(world))
        world.gate.takeover_flag(world.now, False)


class Pad(Device):
    """A Joy message for each change of a button, and any number between."""

    def __init__(self, *buttons):
        self._buttons, self._down, self._is_heard = buttons, frozenset(), False

    def events(self):
        for button in self._buttons:
            yield f"the pad's {button} button changes", always, partial(self._send, {button})
        yield "the pad repeats itself", always, partial(self._send, set())

    def arbiter_starts(self, world):
        self._is_heard = False

    def _send(self, changed, world):
        down = self._down = self._down ^ changed
        world.monitor.deadman("dead man's" in down)
        if "takeover" in down:
            world.monitor.took_over(is_held=self._is_heard and "takeover" not in changed)
        elif "hand-back" in down & changed:
            world.monitor.handed_back(self._is_heard and plan_agrees(world))
        self._is_heard = True
        world.gate.buttons(world.now, "takeover" in down, "hand-back" in down, "dead man's" in down)


class SlowLink(Device):
    """A switch, or with `is_pad` a hand-back button, whose stamped messages queue up on the way.
    Someone else may take over meanwhile, which makes void the hand-backs that are still queued."""

    def __init__(self, changes, is_pad=False):
        self._changes, self._is_pad = changes, is_pad
        self.route = "_buttons" if is_pad else "_flag"
        self._hands_back, self._queue, self._may_take_over = True, (), True

    def events(self):
        name = "the hand-back button" if self._is_pad else "the switch"
        yield f"{name} changes", lambda: self._changes > 0, self._change
        yield "its oldest message arrives", lambda: self._queue, self._deliver
        yield "takeover by service", lambda: self._may_take_over, self._take_over

    def _change(self, world):
        world.elapse(60)
        self._changes, self._hands_back = self._changes - 1, not self._hands_back
        self._queue += ((self._hands_back, world.now, True),)

    def _take_over(self, world):
        world.elapse(1)
        self._may_take_over = False
        self._queue = tuple((hands_back, sent, False) for hands_back, sent, _ in self._queue)
        world.monitor.took_over()
        world.gate.take_over(world.now)

    def _deliver(self, world):
        (hands_back, sent, stands), self._queue = self._queue[0], self._queue[1:]
        delivery = Delivery("far", sent, world.now)
        if hands_back and stands:
            world.monitor.handed_back()
        if self._is_pad:
            world.gate.buttons(world.now, False, hands_back, delivery=delivery)
            return
        if not hands_back:
            world.monitor.took_over()
        world.gate.takeover_flag(world.now, not hands_back, delivery)


class PlainLock(Device):
    """One publisher that is not latched, so a restart loses its word."""

    def __init__(self, name):
        self._name = name

    def events(self):
        for word in (True, False):
            yield f"{self._name} says {word}", always, partial(self._say, word)

    def arbiter_starts(self, world):
        world.monitor.lock_said(self._name, False, is_heard=False)

    def _say(self, word, world):
        world.monitor.lock_said(self._name, word)
        world.gate.lock(world.now, self._name, word)


class Panels(Device):
    """Publishers on one lock, of which those in `latched` keep their last word.

    A word reaches the live subscription at once, or if it is false perhaps late. A latched one
    also reaches the subscription for old values, at any time, and again after each start, within
    `lock_wait`. Unless `named`, the transport does not say who sent a message.
    """

    def __init__(self, lock, panels, latched, words, named=True, late=False):
        self._lock, self._panels, self._latched = lock, panels, latched
        self._words, self._named, self._may_be_late = words, named, late
        self._kept = self._history = self._owed = ()
        self._late = self._newest = None
        self._age = 0

    def events(self):
        for panel in self._panels:
            may_speak = partial(self._may_speak, panel)
            for word in (True, False):
                yield f"panel {panel} says {word}", may_speak, partial(self._say, panel, word, True)
            if self._may_be_late:
                yield (
                    f"panel {panel} says False, which is held up",
                    lambda: self._words > 0 and self._late is None,
                    partial(self._say, panel, False, False),
                )
        for panel in self._latched:
            yield (
                f"a latched word of panel {panel} arrives",
                lambda panel=panel: any(word[0] == panel for word in self._history),
                partial(self._fetch, panel),
            )
        yield "the word that was held up arrives", lambda: self._late, self._deliver_late

    def arbiter_starts(self, world):
        self._history = self._owed = self._kept
        self._late, self._age = None, 0
        if self._newest in self._kept and self._newest[1]:
            world.monitor.lock_said(self._lock, True)
        else:
            world.monitor.lock_unknown(self._lock)

    def elapse(self, milliseconds):
        self._age = self._age + milliseconds if self._owed else 0

    def holds_up_time(self, world):
        return bool(self._owed) and self._age + world.robot.tick + 10 > world.lock_wait

    def _may_speak(self, panel):
        return self._words > 0 and not (self._late and self._late[0] == panel)

    def _say(self, panel, value, arrives, world):
        self._words -= 1
        world.elapse(1)
        word = self._newest = panel, value, world.now
        if panel in self._latched:
            self._kept = tuple(sorted([*(w for w in self._kept if w[0] != panel), word]))
            self._history += (word,)
        if value:
            world.monitor.lock_said(self._lock, True)
        else:
            world.monitor.lock_unknown(self._lock)
        if arrives:
            self._deliver(word, False, world)
        else:
            self._late = word

    def _fetch(self, panel, world):
        word = next(word for word in self._history if word[0] == panel)
        self._history = tuple(other for other in self._history if other != word)
        self._owed = tuple(other for other in self._owed if other != word)
        self._deliver(word, True, world)

    def _deliver_late(self, world):
        word, self._late = self._late, None
        self._deliver(word, False, world)

    def _deliver(self, word, latched, world):
        panel, value, sent = word
        is_named = self._named or (latched and len(self._latched) == 1)
        delivery = Delivery(panel if is_named else None, sent, world.now, latched)
        world.gate.lock(world.now, self._lock, value, delivery)


class RepeatingPanel(Device):
    """A lock's publisher that says false all the time, beside one that a person works."""

    def __init__(self, lock):
        self._lock, self._falses, self._is_engaged = lock, 0, False

    def events(self):
        yield "the idle panel repeats False", always, self._repeat
        for word in (True, False):
            yield f"the other panel says {word}", always, partial(self._say, word)

    def arbiter_starts(self, world):
        self._falses, self._is_engaged = 0, False
        world.monitor.lock_said(self._lock, False, is_heard=False)

    def _repeat(self, world):
        # Until it has said false twice with the lock released, that may be a person's release.
        if not self._is_engaged:
            self._falses = min(self._falses + 1, 2)
        elif self._falses < 2:
            world.monitor.lock_unknown(self._lock)
        world.gate.lock(world.now, self._lock, False, Delivery("idle"))

    def _say(self, word, world):
        self._is_engaged = word
        world.monitor.lock_said(self._lock, word)
        world.gate.lock(world.now, self._lock, word, Delivery("other"))
