"""A picture of one drive, beside what either holder would have done alone."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from flipteam_ros.files.figure import literal, save_figure
from flipteam_ros.files.text import FilePath
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.car import ROOM
from flipteam_ros.sim.scene import ADVICE_WORDS, COLOURS
from flipteam_ros.sim.trace import Step, step_cost
from flipteam_ros.sim.world import DEFAULT_CONDITION, World

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value = TypeVar("Value", bound=Hashable)

_MOST_LABELLED_ADVICE = 8
_SHORTEST_LABELLED_SHARE = 0.1


def draw_drive(
    world: World, steps: Sequence[Step], alone: Mapping[Holder, Sequence[Step]], path: FilePath
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.6), dpi=110, layout="constrained")
    strip, lane, costs = figure.subplots(3, sharex=True, gridspec_kw={"height_ratios": [1, 4, 3]})
    _draw_authority(strip, world, steps)
    _draw_lane(lane, world, steps, alone)
    _draw_costs(costs, world, steps, alone)
    for start, end, condition in _spans([world.condition(step.view.step) for step in steps]):
        if condition != DEFAULT_CONDITION:
            span = (start * world.dt, end * world.dt)
            for axes in (lane, costs):
                axes.axvspan(*span, color="0.93", zorder=0)
            name = literal(condition.replace("_", " "))
            costs.text(sum(span) / 2, 0.9, name, ha="center", transform=costs.get_xaxis_transform())
    costs.set(xlim=(0, len(steps) * world.dt), xlabel="time (s)")
    save_figure(figure, path)


def _draw_authority(axes: "Axes", world: World, steps: Sequence[Step]) -> None:
    for start, end, holder in _spans([step.steerer for step in steps]):
        axes.axvspan(start * world.dt, end * world.dt, 0, 0.5, color=COLOURS[holder], linewidth=0)
        if end - start >= _SHORTEST_LABELLED_SHARE * len(steps):
            middle = (start + end) / 2 * world.dt
            axes.text(middle, 0.25, holder.value, color="white", ha="center", va="center")
    advised = [span for span in _spans([s.advice for s in steps]) if span[2] is not Advice.NONE]
    for start, end, advice in advised:
        axes.axvspan(start * world.dt, end * world.dt, 0.6, 0.9, color="0.35", linewidth=0)
        if len(advised) <= _MOST_LABELLED_ADVICE:
            axes.text(end * world.dt, 0.75, f" {ADVICE_WORDS[advice]}", va="center", clip_on=True)
    axes.set_yticks([0.25, 0.75], ["authority", "advice"])
    axes.tick_params(length=0)
    axes.set_frame_on(False)


def _draw_lane(
    axes: "Axes", world: World, steps: Sequence[Step], alone: Mapping[Holder, Sequence[Step]]
) -> None:
    times = np.arange(len(steps)) * world.dt
    offsets = np.array([step.view.offset for step in steps])
    for holder, own in alone.items():
        axes.plot(times, [step.view.offset for step in own], "--", color=COLOURS[holder], lw=1)
    for start, end, holder in _spans([step.steerer for step in steps]):
        axes.plot(times[start : end + 1], offsets[start : end + 1], color=COLOURS[holder], lw=2.5)
    for edge in (-ROOM, ROOM):
        axes.axhline(edge, color="black", lw=1)
    axes.annotate(
        "a wheel touches the line", (0, ROOM), (4, 3), textcoords="offset points", size="small"
    )
    reach = 1.3 * max(ROOM, float(np.abs(offsets).max()))
    axes.set(ylim=(-reach, reach), ylabel="offset in the lane (m)")


def _draw_costs(
    axes: "Axes", world: World, steps: Sequence[Step], alone: Mapping[Holder, Sequence[Step]]
) -> None:
    def draw(name: str, own: Sequence[Step], style: str, colour: object, width: float) -> None:
        so_far = np.cumsum([step_cost(world, step) for step in own])
        times = np.arange(1, len(own) + 1) * world.dt
        axes.plot(times, so_far, style, color=colour, lw=width, label=f"{name}: {so_far[-1]:.3g}")

    draw("this drive", steps, "-", "black", 2.5)
    for holder, own in alone.items():
        draw(f"always {holder.value}", own, "--", COLOURS[holder], 1)
    axes.set(ylabel="cost so far")
    axes.legend(loc="upper left", frameon=False)


def _spans(values: Sequence[Value]) -> Iterator[tuple[int, int, Value]]:
    """Each run of equal values, as its first index, the index after its last, and the value."""
    start = 0
    for value, run in itertools.groupby(values):
        end = start + len(list(run))
        yield start, end, value
        start = end
