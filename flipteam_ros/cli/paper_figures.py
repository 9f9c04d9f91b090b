"""The paper's figures, each with the true optimum beside the paper's rule."""

import numpy as np
from matplotlib.figure import Figure

from flipteam_ros.cli.plan_figure import add_action_legend, draw_regions, new_figure, paint_actions
from flipteam_ros.game import Holder, paper, solve
from flipteam_ros.game.quadratic.assessment import critical_probability

_SOLVERS = {"paper": "the paper's rule", "optimal": "optimal"}
_HOLDER_COLOURS = {Holder.HUMAN: "#e69f00", Holder.AUTONOMY: "#009e73"}


def _values() -> Figure:
    figure = new_figure(11, 3.6)
    panels = figure.subplots(1, len(paper.FIGURE_PROBABILITIES), sharey=True)
    for axes, probability in zip(panels, paper.FIGURE_PROBABILITIES, strict=True):
        for (solver, label), style in zip(_SOLVERS.items(), ("-", "."), strict=True):
            for holder, values in paper.scalar_schedule(solver, probability).values.items():
                colour = _HOLDER_COLOURS[holder]
                axes.plot(values, style, color=colour, label=f"{holder.value}, {label}")
        axes.set(title=f"p = {probability}", xlabel="step")
    panels[0].set_ylabel("P, where the value is P x²")
    panels[0].legend(frameon=False)
    return figure


def _policies() -> Figure:
    figure = new_figure(11, 4)
    rows = figure.subplots(len(_SOLVERS), len(paper.FIGURE_PROBABILITIES), sharex=True, sharey=True)
    for row, (solver, label) in zip(rows, _SOLVERS.items(), strict=True):
        for axes, probability in zip(row, paper.FIGURE_PROBABILITIES, strict=True):
            actions = np.array(list(paper.scalar_schedule(solver, probability).actions.values()))
            paint_actions(axes, actions, (-0.5, actions.shape[1] - 0.5, -0.5, 1.5))
            axes.axhline(0.5, color="white", linewidth=3)
            axes.set_yticks(range(len(Holder)), [f"{h.value}\nin charge" for h in Holder])
            axes.set_title(f"p = {probability}, {label}")
    for axes in rows[-1]:
        axes.set_xlabel("step")
    add_action_legend(figure)
    return figure


def _overrides() -> Figure:
    figure = new_figure(6, 3.8)
    axes = figure.subplots()
    probabilities = np.linspace(0.1, 0.9, 41).round(2)
    for (solver, label), style in zip(_SOLVERS.items(), ("-", "."), strict=True):
        counts = [paper.scalar_schedule(solver, p).override_steps for p in probabilities]
        axes.plot(probabilities, counts, style, color="#0072b2", label=label)
    published = paper.PUBLISHED_OVERRIDE_STEPS
    axes.plot(list(published), list(published.values()), "x", color="#d55e00", label="published")
    critical, _ = critical_probability(paper.example("scalar"))
    axes.axvline(critical, color="grey", linestyle="--", label=f"p* = {critical:.3f}")
    axes.set(xlabel="override probability p", ylabel="steps at which an override is best")
    axes.legend(frameon=False)
    return figure


def _regions() -> Figure:
    problem = paper.example("vehicle")
    return draw_regions(problem, solve(problem))


FIGURES = {
    "scalar_values": _values,
    "scalar_policies": _policies,
    "scalar_overrides": _overrides,
    "vehicle_regions": _regions,
}
