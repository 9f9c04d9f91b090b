"""Drives whose truth is known, as the columns of a CSV log."""

import numpy as np

HUMAN = np.array([[1, 1.5], [-0.015, 0.8]])
GOOD = np.array([[1, 1.5], [-0.03, 0.68]])
POOR = np.array([[1, 1.5], [-0.003, 0.968]])
NOISE = np.array([0.005, 0.004])


def turns(count, each):
    """Whether autonomy drives, for holders who take turns."""
    return np.arange(count) // each % 2 == 1


def spells(count, duration, interval, seed=0):
    """Whether a condition holds, which comes and goes at random with these means in steps."""
    random, flags, on = np.random.default_rng(seed), [], False
    while len(flags) < count:
        flags += [on] * (1 + int(random.exponential(duration if on else interval)))
        on = not on
    return np.array(flags[:count])


def linear_drive(autonomy, poor=None, seed=0, gusts=0.0, loops=(HUMAN, GOOD), disturb=None):
    """Steps of 0.1 s. `disturb(step, before, after)` may put another state in place of the next."""
    random, state, states = np.random.default_rng(seed), np.zeros(2), []
    for step, auto in enumerate(autonomy):
        states.append(state)
        loop = POOR if auto and poor is not None and poor[step] else loops[int(auto)]
        size = 10 if random.random() < gusts else 1
        after = loop @ state + size * NOISE * random.normal(size=2)
        state = disturb(step, state, after) if disturb else after
    offset, heading = np.array(states).T
    return {"t": np.arange(len(states)) / 10, "e": offset, "h": heading, "auto": autonomy}


def delayed_drive(seconds, rate=60, seed=0):
    """Drivers who act on what they saw a while ago, in a wind that changes smoothly."""
    random, count = np.random.default_rng(seed), seconds * rate
    autonomy, offset, speed, wind = turns(count, 30 * rate), [0.0] * rate, [0.0] * rate, 0.0
    for auto, kick in zip(autonomy, random.normal(size=count), strict=True):
        seen = -1 - round((0.15 if auto else 0.4) * rate)
        wind += -wind / (0.3 * rate) + kick / rate**0.5
        speed.append(speed[-1] + (wind - 0.8 * offset[seen] - 1.3 * speed[seen]) / rate)
        offset.append(offset[-1] + speed[-1] / rate)
    return {"t": np.arange(count) / rate, "e": np.array(offset[rate:]), "auto": autonomy}


def write_log(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [columns, *rows]))
    return path
