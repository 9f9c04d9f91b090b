"""Breadth-first search of every state that a world can reach."""

import gc
from collections import deque
from typing import NamedTuple

from promises.monitor import Violation


class Outcome(NamedTuple):
    states: int
    transitions: int
    depth: int
    """The most events that any state needs to be reached."""
    passed: frozenset[str]
    """The sources of which some command came out."""
    violation: Violation | None = None
    trace: tuple[str, ...] = ()
    """No shorter list of events breaks a promise."""

    def __str__(self):
        if self.violation is None:
            return f"{self.states} states, {self.transitions} transitions, {self.depth} deep"
        steps = (f"  {number}. {event}" for number, event in enumerate(self.trace, 1))
        return "\n".join([str(self.violation), *steps])


class TooManyStates(Exception):
    """Some part of the state counts on for ever, or the set-up is too large."""


def explore(world, most_states=50_000):
    """Try every event in every state, until no new state appears or a promise is broken."""
    start = world.save()
    came_by = {start: None}
    queue, transitions, depth = deque([(start, 0)]), 0, 0
    gc.disable()
    try:
        while queue:
            state, depth = queue.popleft()
            world.load(state)
            for event in world.possible_events():
                world.load(state)
                transitions += 1
                try:
                    world.do(event)
                except Violation as violation:
                    trace = (*_path(came_by, state), event)
                    return Outcome(len(came_by), transitions, depth, frozenset(), violation, trace)
                reached, step = world.save(), (state, event)
                if came_by.setdefault(reached, step) is step:
                    queue.append((reached, depth + 1))
            if len(came_by) > most_states:
                raise TooManyStates(f"over {most_states}, the last by {_path(came_by, state)}")
    finally:
        gc.enable()
    return Outcome(len(came_by), transitions, depth, frozenset(world.passed))


def _path(came_by, state):
    events = []
    while came_by[state] is not None:
        state, event = came_by[state]
        events.append(event)
    return events[::-1]
