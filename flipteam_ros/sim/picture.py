"""A picture of one drive: what the arbiter knew, what it advised, and what came of it."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from flipteam_ros.files import FilePath
from flipteam_ros.files.figure import literal, save_figure
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.sim.car import ROOM
from flipteam_ros.sim.routes import DEFAULT_CONDITION
from flipteam_ros.sim.scenario import Mode
from flipteam_ros.sim.scene import (
    ADVICE_WORDS,
    BELIEF_COLOUR,
    COLOURS,
    FORECAST_COLOUR,
    condition_words,
)
from flipteam_ros.sim.trace import Step, step_cost
from flipteam_ros.sim.world import World

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value = TypeVar("Value", bound=Hashable)

_SHARE_OF_A_LETTER = 0.01
_SHORTEST_LABELLED_SHARE = 0.1
_MODE_WORDS = {Mode.TOLD: "announced", Mode.FORECAST: "on the map", Mode.HIDDEN: "unannounced"}
_BELIEF_STYLES = ("-", "--", ":", "-.")


def draw_drive(
    world: World,
    steps: Sequence[Step],
    estimates: Sequence[ConditionEstimate],
    fixed: Mapping[Holder, Sequence[Step]],
    path: FilePath,
) -> None:
    """There is an estimate for each step. `fixed` has the same drive left to either holder."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.6), dpi=110, layout="constrained")
    panels = figure.subplots(
        6, sharex=True, gridspec_kw={"height_ratios": [0.7, 1.7, 0.45, 0.65, 4, 2.6]}
    )
    forecast, belief, advice, authority, lane, costs = panels
    _draw_forecast(forecast, world, estimates)
    _draw_beliefs(belief, world, estimates)
    _draw_advice(advice, world, steps)
    _draw_authority(authority, world, steps)
    _draw_lane(lane, world, steps, fixed)
    _draw_costs(costs, world, steps, fixed)
    for start, end, (condition, mode) in _spans([_road(world, step.view.step) for step in steps]):
        if condition == DEFAULT_CONDITION:
            continue
        for axes in panels:
            axes.axvspan(start * world.dt, end * world.dt, color="0.93", zorder=0)
        if end - start >= _SHORTEST_LABELLED_SHARE * len(steps):
            title = f"{condition_words(condition).capitalize()}, {_MODE_WORDS[mode]}"
            _write_heading(
                forecast, (start + end) / 2 * world.dt, title, _outcome(world, steps, start, end)
            )
    for axes in panels:
        axes.yaxis.label.set(rotation=0, ha="right", va="center")
    figure.align_ylabels()
    costs.set(xlim=(0, len(steps) * world.dt), xlabel="time (s)")
    save_figure(figure, path)


def _road(world: World, step: int) -> tuple[str, Mode]:
    condition = world.condition(step)
    if world.route.mapped[step % world.steps, 0]:
        return condition, Mode.FORECAST
    return condition, Mode.TOLD if world.told_condition(step) == condition else Mode.HIDDEN


def _outcome(world: World, steps: Sequence[Step], start: int, end: int) -> str:
    """When the driver was asked to take the stretch from `start` to `end`."""
    asked = [step.advice in (Advice.TAKE_OVER, Advice.OVERRIDE) for step in steps]
    for first, after, is_asked in _spans(asked):
        human_until_stretch = all(step.steerer is Holder.HUMAN for step in steps[after : start + 1])
        if is_asked and first < end and human_until_stretch:
            seconds = (first - start) * world.dt
            if first == start:
                return "the driver is asked as it begins"
            if first < start:
                return f"the driver is asked {-seconds:.1f} s ahead"
            noticed = _road(world, start)[1] is Mode.HIDDEN
            return (
                f"{'the arbiter notices, and asks' if noticed else 'asked'} after {seconds:.1f} s"
            )
    return "the driver is not asked"


def _write_heading(axes: "Axes", time: float, title: str, outcome: str) -> None:
    for words, height, weight in ((title, 19, "bold"), (outcome, 5, "normal")):
        axes.annotate(
            literal(words),
            (time, 1),
            (0, height),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            ha="center",
            weight=weight,
        )


def _draw_forecast(axes: "Axes", world: World, estimates: Sequence[ConditionEstimate]) -> None:
    """An arrow for as long as the arbiter expects a change, which ends at that change."""
    coming = [estimate.forecast[0][1] if estimate.forecast else "" for estimate in estimates]
    for start, end, condition in _spans(coming):
        if condition and end - start > 1:
            arrow = {"arrowstyle": "-|>", "color": FORECAST_COLOUR, "lw": 1.5, "shrinkB": 0}
            axes.annotate("", (end * world.dt, 0.15), (start * world.dt, 0.15), arrowprops=arrow)
        if condition and end - start >= _SHORTEST_LABELLED_SHARE * len(estimates):
            words = literal(f"{condition_words(condition)} ahead")
            axes.text((start + end) / 2 * world.dt, 0.4, words, ha="center", color=FORECAST_COLOUR)
    if not any(coming):
        axes.text(0, 0.4, " none", color="0.4")
    _make_a_strip(axes, "forecast")


def _draw_beliefs(axes: "Axes", world: World, estimates: Sequence[ConditionEstimate]) -> None:
    times = np.arange(len(estimates)) * world.dt
    names = list(world.problem.conditions)
    for name, style in zip(names, itertools.cycle(_BELIEF_STYLES)):
        belief = [estimate.beliefs.get(name, 0.0) for estimate in estimates]
        axes.plot(times, belief, style, color=BELIEF_COLOUR, label=literal(condition_words(name)))
        axes.fill_between(times, belief, color=BELIEF_COLOUR, alpha=0.2, linewidth=0)
    if len(names) > 1:
        axes.legend(loc="upper left", frameon=False, fontsize="small", ncol=len(_BELIEF_STYLES))
    subject = condition_words(names[0]) if len(names) == 1 else "each condition"
    axes.set(ylim=(-0.03, 1.05), ylabel=literal(f"arbiter's belief\nin {subject}"))
    axes.set_yticks([0, 1], ["0%", "100%"])


def _draw_advice(axes: "Axes", world: World, steps: Sequence[Step]) -> None:
    advised = [span for span in _spans([s.advice for s in steps]) if span[2] is not Advice.NONE]
    starts = [start for start, _, _ in advised] + [len(steps)]
    free_from = 0.0
    for (start, end, advice), following in zip(advised, starts[1:], strict=True):
        colour = COLOURS[Holder.AUTONOMY if advice is Advice.HAND_BACK else Holder.HUMAN]
        axes.axvspan(start * world.dt, end * world.dt, color=colour, alpha=0.55, linewidth=0)
        words = ADVICE_WORDS[advice]
        width = len(words) * _SHARE_OF_A_LETTER * len(steps)
        fits_after = end + width <= following
        if fits_after:
            axes.text(end * world.dt, 0.45, f" {words}", va="center", c=colour)
        elif start - width >= free_from:
            axes.text(start * world.dt, 0.45, f"{words} ", ha="right", va="center", c=colour)
        free_from = end + width * fits_after
    _make_a_strip(axes, "advice")


def _draw_authority(axes: "Axes", world: World, steps: Sequence[Step]) -> None:
    for start, end, holder in _spans([step.steerer for step in steps]):
        axes.axvspan(start * world.dt, end * world.dt, color=COLOURS[holder], linewidth=0)
        if end - start >= _SHORTEST_LABELLED_SHARE * len(steps):
            middle = (start + end) / 2 * world.dt
            axes.text(middle, 0.45, holder.value, color="white", ha="center", va="center")
    _make_a_strip(axes, "who drives")


def _make_a_strip(axes: "Axes", label: str) -> None:
    axes.set(yticks=[], ylabel=label, frame_on=False)
    axes.tick_params(length=0)


def _draw_lane(
    axes: "Axes", world: World, steps: Sequence[Step], fixed: Mapping[Holder, Sequence[Step]]
) -> None:
    times = np.arange(len(steps)) * world.dt
    offsets = np.array([step.view.offset for step in steps])
    for holder, own in fixed.items():
        label = f"if always {holder.value}"
        axes.plot(
            times, [s.view.offset for s in own], "--", color=COLOURS[holder], lw=1, label=label
        )
    for start, end, holder in _spans([step.steerer for step in steps]):
        axes.plot(times[start : end + 1], offsets[start : end + 1], color=COLOURS[holder], lw=2.5)
    for edge in (-ROOM, ROOM):
        axes.axhline(edge, color="black", lw=1)
    axes.annotate(
        "a wheel touches the line", (0, ROOM), (4, 3), textcoords="offset points", size="small"
    )
    reach = 1.4 * max(ROOM, float(np.abs(offsets).max()))
    axes.set(ylim=(-reach, reach), ylabel="offset in\nthe lane (m)")
    axes.legend(loc="upper right", frameon=False, fontsize="small", ncol=2, borderaxespad=0)


def _draw_costs(
    axes: "Axes", world: World, steps: Sequence[Step], fixed: Mapping[Holder, Sequence[Step]]
) -> None:
    def draw(name: str, own: Sequence[Step], style: str, colour: object, width: float) -> None:
        so_far = np.cumsum([step_cost(world, step) for step in own])
        times = np.arange(1, len(own) + 1) * world.dt
        axes.plot(times, so_far, style, color=colour, lw=width, label=f"{name}: {so_far[-1]:.3g}")

    draw("this drive", steps, "-", "black", 2.5)
    for holder, own in fixed.items():
        draw(f"always {holder.value}", own, "--", COLOURS[holder], 1)
    axes.set(ylabel="cost so far:\nerror, effort\nand handovers")
    axes.legend(loc="best", frameon=False)


def _spans(values: Sequence[Value]) -> Iterator[tuple[int, int, Value]]:
    """Each run of equal values, as its first index, the index after its last, and the value."""
    start = 0
    for value, run in itertools.groupby(values):
        end = start + len(list(run))
        yield start, end, value
        start = end
