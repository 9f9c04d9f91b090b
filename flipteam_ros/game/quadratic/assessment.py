"""The figures that put a plan in perspective."""

import math

import numpy as np

from flipteam_ros.game.arrays import Floats, distinct_steps
from flipteam_ros.game.plan import Plan
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.legs import Legs
from flipteam_ros.game.quadratic.pieces import matrices_of, pack
from flipteam_ros.game.rules import Holder

_FIRST_SAMPLES = 2048
_CLIMBERS = 8
_TRIALS = 24
_ROUNDS = 60


def fixed_authority_worst_case(problem: Problem, holder: Holder) -> float:
    """The largest cost over unit states if authority never changes. Infinite if that overflows."""
    with np.errstate(all="ignore"):
        whole = Legs.single_steps(problem, holder).repeated(problem.horizon)
        terminal = pack(problem.agent(holder).terminal_cost[None], 0)
        piece = whole.price(0) + whole.expected(terminal, 0)[0]
    if not np.isfinite(piece).all():
        return math.inf
    return float(np.linalg.eigvalsh(matrices_of(piece))[-1] + piece[-1])


def worst_case(plan: Plan, holder: Holder) -> float:
    """The largest value over unit states, by climbing from the worst of many samples.

    The value has ridges where pieces meet, so each step mixes the slope with a random direction.
    """
    size = len(plan.state_names)
    random = np.random.default_rng(0)
    samples = _unit(np.concatenate([np.eye(size), random.normal(size=(_FIRST_SAMPLES, size))]))
    states = samples[np.argsort(plan.value(samples, holder))[-_CLIMBERS:]]
    nudges = 1e-6 * np.eye(size)
    for _ in range(_ROUNDS):
        here = states[:, None]
        rises = plan.value(_unit(here + nudges), holder) - plan.value(here, holder)
        trials = (_CLIMBERS, _TRIALS, 1)
        detours = random.random(trials) * _unit(random.normal(size=(_CLIMBERS, _TRIALS, size)))
        moves = 10 ** random.uniform(-4.5, 0, trials) * (_unit(rises)[:, None] + 3 * detours**3)
        candidates = np.concatenate([here, _unit(here + moves)], axis=1)
        states = candidates[np.arange(_CLIMBERS), plan.value(candidates, holder).argmax(axis=1)]
    return float(plan.value(states, holder).max())


def critical_probability(problem: Problem) -> tuple[float, float]:
    """The least and greatest p* = h / (h + a) over states and steps. Below it, no override pays."""
    human, autonomy = problem.human, problem.autonomy
    shares = []
    pairs = distinct_steps(np.stack([human.takeover_cost, autonomy.takeover_cost], axis=1))
    constants = np.reshape([human.fixed_takeover_cost, autonomy.fixed_takeover_cost], (2, 1, 1))
    for own, other in (*pairs, constants):
        totals, axes = np.linalg.eigh(own + other)
        costly = totals > 1e-12 * totals[-1]
        whitened = axes[:, costly] / np.sqrt(totals[costly])
        shares += np.linalg.eigvalsh(whitened.T @ own @ whitened).clip(0, 1).tolist()
    return min(shares, default=0.0), max(shares, default=0.0)


def growth_rate(problem: Problem, holder: Holder) -> float:
    """The factor by which errors grow each step in the long run: the loop's spectral radius."""
    loops = distinct_steps(problem.agent(holder).closed_loop)
    product = np.eye(len(problem.state_names))
    scale = 1.0
    for loop in loops:
        product = loop @ product
        size = float(np.abs(product).max()) or 1.0
        product /= size
        scale *= size ** (1 / len(loops))
    return float(scale * np.abs(np.linalg.eigvals(product)).max() ** (1 / len(loops)))


def _unit(vectors: Floats) -> Floats:
    scaled = vectors / np.maximum(np.abs(vectors).max(axis=-1, keepdims=True), 1e-300)
    units: Floats = scaled / np.maximum(np.linalg.norm(scaled, axis=-1, keepdims=True), 1)
    return units
