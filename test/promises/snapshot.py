"""A world's whole state as one tuple, equal for two worlds that will behave alike.

Every attribute of the gate, the monitor and the devices is in it, found by walking the objects, so
that one added later is not missed. The clock stands still and the stored times move back instead.
"""

import math
from collections import deque
from enum import Enum
from operator import getitem, setitem

from promises.world import MILLISECOND, START, World

_DEADLINES = {"deadline", "_bridge_ends", "_settled_until", "_silent_from"}
"""They are only asked whether they have passed."""
_FOR_PEOPLE = {"_switches", "_switch_reason", "_refusal", "_driver"}
"""Texts and counts, which no decision reads."""
_FOR_STAMPS = {"_takeover_at", "_overtaken_at", "_last_true_at"}
"""They are only compared with the time at which a message was sent."""
_NOT_WALKED = {"config", "_config", "_limits", "overrides", "_listener", "_events", "outputs"}
_NOT_WALKED |= {"robot", "_robot", "_make_gate", "passed"}


class Attributes:
    """Saves and loads all that is mutable in some objects."""

    def __init__(self, *roots):
        self.slots, self.containers, self._seen = [], [], set()
        for root in roots:
            self._walk(root)
        self._owners, self._names = zip(*self.slots, strict=True)

    def save(self):
        held = [
            tuple(c.items() if isinstance(c, dict) else c) if c else () for c in self.containers
        ]
        return *map(getitem, self._owners, self._names), tuple(held)

    def load(self, state):
        deque(map(setitem, self._owners, self._names, state), maxlen=0)
        for container, items in zip(self.containers, state[-1], strict=True):
            if container or items:
                container.clear()
                (container.update if isinstance(container, dict) else container.extend)(items)

    def _walk(self, part):
        if id(part) in self._seen:
            return
        self._seen.add(id(part))
        for name, value in vars(part).items():
            members = value.values() if isinstance(value, dict) else value
            if name in _NOT_WALKED:
                continue
            if isinstance(value, dict | list | deque) and not value:
                self.containers.append(value)
            elif isinstance(value, dict | list) or name == "devices":
                for member in members:
                    self._walk(member)
            elif hasattr(value, "__dict__") and not isinstance(value, Enum):
                self._walk(value)
            else:
                self.slots.append((vars(part), name))


class FrozenWorld(World):
    """`memory` is how many milliseconds back the gate can tell two moments apart in this set-up.
    Older ones count as that old. If it `forgets`, a source whose command has gone stale counts as
    one that never spoke."""

    def __init__(self, *arguments, memory=math.inf, forgets=False, **options):
        super().__init__(*arguments, **options)
        # How long a refusal's text shows would only multiply the states.
        self.gate._refusal_shows._timeout = -1
        whole, self._gate_alone = Attributes(self), Attributes(self.gate)
        self._new_gate = self._gate_alone.save()
        self.load, self._whole = whole.load, whole
        robot, gate = self.robot, vars(self.gate)
        oldest = {
            "_applied_at": 2 * robot.tick if robot.rate_limit else 0,
            "_asking_since": (robot.takeover_timeout or 0) + 1,
            "_heard_at": {"auto": math.inf, "button": robot.tick}.get(robot.takeover_input, 0),
        }
        self._memory = memory * MILLISECOND
        parts = Attributes(self.gate, *self.devices)
        self._containers = parts.containers
        self._times = [
            (owner, name, name in _DEADLINES, oldest.get(name, memory) * MILLISECOND)
            for owner, name in parts.slots
            if name != "status"
        ]
        self._fixed = [(gate, name, gate[name]) for name in _FOR_PEOPLE]
        self._fixed.append((vars(self.gate._refusal_shows), "deadline", -math.inf))
        for route in {"_flag", "_interventions"} - {device.route for device in self.devices}:
            self._fixed += [(owner, k, owner[k]) for owner, k in Attributes(gate[route]).slots]
        if robot.takeover_input != "auto":
            self._fixed.append((vars(self.gate._flag.just_started), "deadline", -math.inf))
        if robot.takeover_timeout is None:
            self._fixed.append((gate, "_has_started", False))
        if not memory:
            self._fixed += [(o, name, -math.inf) for o, name in parts.slots if name in _FOR_STAMPS]
        if not robot.rate_limit:
            self._fixed.append((vars(self.gate._outlet), "_applied_at", None))
        sources = self.gate._ranking.sources.values() if forgets else ()
        self._unheard = [(source, dict(vars(source))) for source in sources]
        self.begin()

    def save(self):
        for owner, name, value in self._fixed:
            owner[name] = value
        gate, flag = self.gate, self.gate._flag
        gate.status = gate.status._replace(switches=0, switch_reason="", stop_reason="", refusal="")
        flag._even_gaps = min(flag._even_gaps, 3)
        if flag._is_switch:
            # There is nothing left to learn from its pace.
            flag._even_gaps, flag._gap, flag._heard_at = 0, math.inf, -math.inf
        for source, at_first in self._unheard:
            if source.arrivals.deadline == -math.inf and source is not gate._outlet.mover:
                vars(source).update(at_first)
                self.monitor.forget(source.name)
        return self._whole.save()

    def replace_the_gate(self):
        self._gate_alone.load(self._new_gate)

    def move_the_clock(self, nanoseconds):
        for owner, name, is_deadline, oldest in self._times:
            value = owner[name]
            if isinstance(value, tuple):
                owner[name] = _earlier(value, nanoseconds, oldest)
            elif type(value) in (int, float) and START / 2 < value < math.inf:
                value -= nanoseconds
                if value < START:
                    value = -math.inf if is_deadline else max(value, START - oldest)
                owner[name] = value
        for held in self._containers:
            for key in list(held) if isinstance(held, dict) else range(len(held)):
                held[key] = _earlier(held[key], nanoseconds, self._memory)


def _earlier(value, nanoseconds, oldest):
    if isinstance(value, tuple):
        moved = (_earlier(item, nanoseconds, oldest) for item in value)
        return value._make(moved) if hasattr(value, "_make") else tuple(moved)
    if type(value) in (int, float) and START / 2 < value < math.inf:
        return max(value - nanoseconds, START - oldest)
    return value
