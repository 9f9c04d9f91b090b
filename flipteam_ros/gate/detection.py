"""Infer the condition from how the state moves: a hidden Markov filter over the closed loops."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from flipteam_ros.game import conditions
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.conditions import HOLDERS, TAIL_DEGREES, log_density
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import nanoseconds

_LONGEST_MOVE = 30
"""Steps. Two states that are further apart say nothing about each other."""
_GAPS_REMEMBERED = 32
_MOVES_CACHED = 256
_PAUSE = 3
"""A gap is a pause if it is this many times a step, and this many times the next gap."""
_BURST = 0.05
"""Steps. States that arrive closer together than this may have been held up together."""
_OFF_TIME = 0.6
_MOST_DRIFT = 0.3
_SOLE_DRIVER_SHARE = 0.8

_MODEL_ERROR = 0.05
"""No closed loop predicts a move better than to this share of it."""
_GLITCH_CHANCE = 0.02
_STANDING = 0.1
"""A state that moves by less than this share of the noise's variance may be standing still."""
_LARGEST_STATE = 1e60

# A condition is named above the first probability, and until it falls below the second.
_NAMED, _UNNAMED = 0.7, 0.4
_SUSPICION = 0.1
_WORDS_STAND = nanoseconds(1)


class Move(NamedTuple):
    """Two states about a step apart, and what is known of the time between them."""

    states: Floats
    """The earlier state, followed by the later."""
    steps: float
    driver: Holder | None
    """None if it is not known who moved the state, or for how long."""
    timing_variance: float
    """Of `steps`, as a share of its square."""


class MoveSampler:
    """Cuts a stream of states, at any rate and with any jitter, into moves of about a step.

    States are taken to be measured at a steady rate, and then delayed. So the length of a move is
    counted in states, and the clock only says how far to trust that.
    """

    def __init__(self, dt: float) -> None:
        self._dt = dt * 1e9
        self._gaps: deque[int] = deque(maxlen=_GAPS_REMEMBERED)
        self._last: list[float] = []
        self._first: list[float] = []
        self._last_at = self._first_at = self._counted_to = 0
        self._count = 0
        self._driver: Holder | None = None
        self._driven: dict[Holder | None, int] = {}
        self._drift = self._variance = self._overdue = 0.0

    def note_driver(self, now: int, driver: Holder | None) -> None:
        """Whose commands move the machine from now on."""
        self._driven[self._driver] = self._driven.get(self._driver, 0) + now - self._counted_to
        self._driver, self._counted_to = driver, now

    def interrupt(self) -> None:
        """The next state does not follow from the last."""
        self._last = []

    def add(self, now: int, state: list[float]) -> Move | None:
        """The move that this state completes, if any."""
        gap, is_first = now - self._last_at, not self._last
        # A repeat is no new measurement, but a belief must fade even while the state is frozen.
        if state == self._last and gap <= _LONGEST_MOVE * self._dt:
            return None
        self._last, self._last_at = state, now
        if is_first:
            self._start(now)
            return None
        if gap <= _LONGEST_MOVE * self._dt:
            self._note_gap(gap)
        self._count += 1
        period = sum(self._gaps) / max(len(self._gaps), 1)
        counted, elapsed = self._count * period, now - self._first_at
        if counted + period / 2 < self._dt and elapsed < 2 * self._dt:
            return None
        self.note_driver(now, self._driver)
        driver = max(self._driven, key=self._driven.__getitem__)
        error = min(elapsed / max(counted, 1) - 1, 1)
        self._drift += 0.3 * (error - self._drift)
        self._variance += 0.1 * (error**2 - self._variance)
        self._overdue *= 0.95
        if abs(error) > _OFF_TIME:
            self._overdue += 1 if error > 0 else -2
        # A late state may follow lost ones. It was only held up if others come early in turn.
        trusted = (
            (error < _OFF_TIME or self._overdue < 0)
            and elapsed < _LONGEST_MOVE * self._dt
            and abs(self._drift) < _MOST_DRIFT
            and self._driven[driver] >= _SOLE_DRIVER_SHARE * elapsed
        )
        move = Move(
            np.array(self._first + state),
            (counted if trusted else elapsed) / self._dt,
            driver if trusted else None,
            self._variance / 2,
        )
        self._start(now)
        return move

    def _note_gap(self, gap: int) -> None:
        """A pause says nothing of the rate. A hold-up does: early states make up for it."""
        gaps = self._gaps
        if gaps and gaps[-1] > _PAUSE * max(gap, self._dt):
            usual = (sum(gaps) - gaps[-1]) / (len(gaps) - 1) if len(gaps) > 1 else self._dt
            if gap > max(usual / 2, _BURST * self._dt):
                gaps.pop()
        gaps.append(gap)

    def _start(self, now: int) -> None:
        self._first, self._first_at, self._count = self._last, now, 0
        self._driven, self._counted_to = {}, now


class ConditionFilter:
    """The probability of each condition, and whether any of them explains the states.

    Beside the conditions, a move may be a standstill or a jump to zero, which are no evidence.
    The noise's level is learnt for each holder, within bounds where the problem states it.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        problems = tuple(problems)
        # A cache that outlived the filter would keep each replaced plan in memory.
        self._move_model = lru_cache(_MOVES_CACHED)(partial(conditions.move_model, problems))
        self._transitions = lru_cache(_MOVES_CACHED)(partial(_transitions, problems))
        self.beliefs: Floats = np.eye(len(problems))[0]
        self.unexplained = False
        self._noise = {holder: conditions.noise_bounds(problems, holder) for holder in HOLDERS}
        self._size = size = len(problems[0].state_names)
        self._levels = {holder: self._noise[holder].start.copy() for holder in HOLDERS}
        self._moves_seen = dict.fromkeys(HOLDERS, 0)
        self._surprising = size + 2 * math.sqrt(2 * size)
        self._surprise, self._motion, self._foretold = 0.0, float(size), 0

    def update(self, move: Move, step: int = 0) -> None:
        """Weigh the evidence of a move that ended at that step of the plan, and let time pass."""
        steps = _rounded(move.steps)
        if move.driver is not None:
            self._weigh(move, move.driver, self._move_model(move.driver, steps, step))
        self.beliefs = self.beliefs.dot(self._transitions(steps))

    def _weigh(self, move: Move, driver: Holder, model: conditions.MoveModel) -> None:
        squares = model.residuals.dot(move.states).reshape(-1, self._size)
        squares *= squares
        levels, bounds = self._levels[driver], self._noise[driver]
        slack = (squares[-1] + squares[-3]) * ((_MODEL_ERROR**2 + move.timing_variance) / 2)
        variances = levels + slack
        distances = squares[:-1].dot(1 / variances)
        *of_conditions, of_standing, _ = distances.tolist()
        self._motion += 0.3 * (min(of_standing, self._size) - self._motion)
        is_still = min(self._motion, 4 * of_standing) < _STANDING * self._size
        self._foretold = self._foretold + 1 if min(of_conditions) < 0.05 * of_standing else 0
        # A creep is no standstill if a condition keeps foretelling it.
        if is_still and self._foretold < 3:
            return

        logs = log_density(distances, self._size) + model.log_heights
        densities = np.exp(logs - max(logs.tolist()))
        weights = self.beliefs * (densities[:-2] + _GLITCH_CHANCE * sum(densities.tolist()[-2:]))
        weights += 1e-300
        self.beliefs = weights / sum(weights.tolist())

        stated = np.minimum(levels, bounds.tolerated) + slack
        surprised = min(squares[:-1].dot(1 / stated).tolist()) > self._surprising
        if self._moves_seen[driver] >= bounds.settling_moves:
            self._surprise += 0.1 * (surprised - self._surprise)
        self.unexplained = self._surprise > (0.3 if self.unexplained else 0.6)

        # One step of expectation-maximisation for a Student-t scale, in which a gust counts little.
        self._moves_seen[driver] += 1
        shares = self.beliefs * ((TAIL_DEGREES + self._size) / (TAIL_DEGREES - 2 + distances[:-2]))
        rate = 1 / (min(self._moves_seen[driver], 150) + bounds.prior_moves)
        levels += rate * (shares.dot(squares[:-3]) - levels)
        np.minimum(np.maximum(levels, bounds.lowest), bounds.highest, out=levels)


class Detector:
    """Feeds the filter from a stream of states, and puts what it finds into names and words."""

    def __init__(
        self,
        names: Sequence[str],
        problems: Sequence[Problem],
        driver: Holder | None,
        earlier: "Detector | None" = None,
    ) -> None:
        """A new plan for the same conditions takes over the belief of the `earlier` detector."""
        self.likeliest = names[0]
        self._names = names
        self._size = len(problems[0].state_names)
        self._filter = ConditionFilter(problems)
        self._sampler = MoveSampler(problems[0].dt)
        self._sampler.note_driver(0, driver)
        self._said = ("", False, 0.0)
        self._said_at = 0
        if earlier and earlier._names == names:
            self._filter.beliefs, self.likeliest = earlier.beliefs, earlier.likeliest

    @property
    def beliefs(self) -> Floats:
        """The probability of each condition, the default first."""
        return self._filter.beliefs

    @property
    def by_name(self) -> dict[str, float]:
        """The same, by name."""
        return dict(zip(self._names, self.beliefs.tolist(), strict=True))

    @property
    def unexplained(self) -> bool:
        """Whether no condition explains the recent states."""
        return self._filter.unexplained

    def note_driver(self, now: int, driver: Holder | None) -> None:
        """Whose commands move the machine from now on."""
        self._sampler.note_driver(now, driver)

    def interrupt(self) -> None:
        """The next state does not follow from the last."""
        self._sampler.interrupt()

    def restart(self, name: str) -> None:
        """That condition is known to have begun."""
        if name in self._names:
            self.likeliest = name
            self._filter.beliefs = np.eye(len(self._names))[self._names.index(name)]

    def observe(self, now: int, state: Sequence[float], step: int) -> None:
        """A state has arrived, from a move that began at that step of the plan."""
        numbers = list(state)
        if len(numbers) != self._size or not sum(map(abs, numbers)) < _LARGEST_STATE:
            self.interrupt()
        elif move := self._sampler.add(now, numbers):
            self._filter.update(move, step)
            beliefs = self.beliefs.tolist()
            self.likeliest = self._names[beliefs.index(max(beliefs))]

    def describe(self, now: int, asking: bool, in_use: bool) -> str:
        """What was noticed, and how surely. While `asking` for a takeover, a suspicion counts."""
        if self.unexplained:
            return "no condition explains how the state moves"
        others = self.beliefs.tolist()[1:] or [0.0]
        chance, (name, asked, said) = max(others), self._said
        least = _UNNAMED if name else _NAMED
        if not in_use or chance < (_SUSPICION if asking else least):
            self._said = ("", False, 0.0)
            return ""
        suspect = self._names[others.index(chance) + 1]
        is_outdated = abs(chance - said) > 0.1 or suspect != name
        is_due = is_outdated and now >= self._said_at + _WORDS_STAND
        if not name or is_due or (asking and not asked):
            self._said, self._said_at = (suspect, asking, chance), now
        name, _, said = self._said
        return f"{name}, {min(said, 0.99):.0%} likely"


def _rounded(steps: float) -> float:
    """To a whole number if that is near, and otherwise finely enough for a small cache."""
    whole = round(steps)
    return whole if abs(steps - whole) < 0.06 * whole else round(steps * 16) / 16


def _transitions(problems: tuple[Problem, ...], steps: float) -> Floats:
    single = conditions.transition_matrix(problems, assume_means=True)
    return conditions.fractional_power(single, steps)
