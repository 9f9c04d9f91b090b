"""Draw the states at which a plan changes authority."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from flipteam_ros.files.figure import literal
from flipteam_ros.game import ACTIONS, Holder, Plan, PlanSet, Problem
from flipteam_ros.game.arrays import Floats, Indices

ACTION_COLOURS = dict(zip(ACTIONS, ("#e6e6e6", "#d55e00", "#0072b2"), strict=True))

_PIXELS = 301
_MAX_STEPS_SHOWN = 200


def draw_regions(problem: Problem, plans: PlanSet) -> Figure:
    """A row for each condition. With more than two states, the others are held at zero."""
    named = {"": plans.default, **plans.conditions}
    figure = new_figure(9, 0.6 + 3.4 * len(named))
    rows = figure.subplots(len(named), len(Holder), squeeze=False)
    reach = _reach(problem, plans.default)
    for row, (name, plan) in zip(rows, named.items(), strict=True):
        for axes, holder in zip(row, Holder, strict=True):
            condition = f"{name}: " if name else ""
            axes.set_title(literal(f"{condition}{holder.value} in charge"))
            (_draw_steps if len(reach) == 1 else _draw_plane)(axes, plan, holder, reach)
    add_action_legend(figure)
    return figure


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that size, in inches."""
    return Figure(figsize=(width, height), dpi=110, constrained_layout=True)


def add_action_legend(figure: Figure) -> None:
    """Name the colour of each action, above the panels."""
    patches = [Patch(color=colour, label=action.value) for action, colour in ACTION_COLOURS.items()]
    figure.suptitle(" ", fontsize=18)  # makes room for the legend
    figure.legend(handles=patches, loc="upper center", ncol=len(patches), frameon=False)


def paint_actions(axes: Axes, actions: Indices, extent: tuple[float, float, float, float]) -> None:
    """Colour a grid of actions over (left, right, bottom, top)."""
    axes.imshow(
        actions,
        cmap=ListedColormap(list(ACTION_COLOURS.values())),
        vmin=0,
        vmax=len(ACTIONS) - 1,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )


def _draw_plane(axes: Axes, plan: Plan, holder: Holder, reach: Floats) -> None:
    states = np.zeros((_PIXELS, _PIXELS, len(reach)))
    across = np.linspace(-1, 1, _PIXELS)
    states[..., 0], states[..., 1] = np.meshgrid(reach[0] * across, reach[1] * across)
    actions, _ = plan.decide_many(states, holder)
    paint_actions(axes, actions, (-reach[0], reach[0], -reach[1], reach[1]))
    axes.locator_params(nbins=5)
    axes.set(xlabel=literal(plan.state_names[0]), ylabel=literal(plan.state_names[1]))


def _draw_steps(axes: Axes, plan: Plan, holder: Holder, reach: Floats) -> None:
    states = np.linspace(0, reach[0], _PIXELS + 1)[1:, None]
    horizon = max(plan.horizon, 1)
    steps = np.linspace(0, horizon - 1, min(horizon, _MAX_STEPS_SHOWN)).round()
    actions = np.column_stack([plan.decide_many(states, holder, int(step))[0] for step in steps])
    paint_actions(axes, actions, (-0.5, horizon - 0.5, 0, reach[0]))
    axes.set(xlabel="step", ylabel=literal(f"size of {plan.state_names[0]}"))
    if plan.endless:
        axes.set(xlabel="every step", xticks=[])


def _reach(problem: Problem, plan: Plan) -> Floats:
    """How far to draw each state: all equally costly, and well past what the constants decide."""
    size = len(plan.state_names)
    values = plan.value(np.eye(size + 1, size), Holder.AUTONOMY)
    weights = values[:-1] - values[-1]
    weights = np.where(weights > 1e-12 * values.max(), weights, weights.max() or 1)
    agents = (problem.human, problem.autonomy)
    constants = sum(agent.fixed_takeover_cost for agent in agents)
    constants += abs(problem.human.workload - problem.autonomy.workload) * max(plan.dwell_steps, 1)
    reach: Floats = np.sqrt((50 * constants or weights[0]) / weights)
    return reach
