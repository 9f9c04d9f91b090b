"""The keys of the problem file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flipteam_ros.game.limits import MAX_ENTRY, MAX_HORIZON
from flipteam_ros.game.rules import Holder
from flipteam_ros.parameters import Parameter

ENDLESS = 0
"""The horizon of a problem that has none."""

DT = Parameter("dt", 0.1, "The length of one step.", "s", 1e-6, 1e6, required=True)
HORIZON = Parameter(
    "horizon",
    ENDLESS,
    "L, the number of steps to plan. Leave it out to plan for an endless drive.",
    "steps",
    1,
    MAX_HORIZON,
)
OVERRIDE_PROBABILITY = Parameter(
    "override_probability",
    0.0,
    "p, the chance that an unrequested takeover gets through. A list gives one for each step.",
    minimum=0,
    maximum=1,
    required=True,
)
STATE_NAMES: Parameter[tuple[str, ...]] = Parameter(
    "state_names", (), "A name for each of the n states. The default is x1, x2 and so on."
)
STATE_MATRIX = Parameter(
    "state_matrix", "", "E, the dynamics with no input. Needed with a gain.", "n x n matrix"
)
MIN_DWELL = Parameter(
    "min_dwell", 0.0, "The shortest planned time between two changes of authority.", "s", 0, 1e9
)
REACTION_TIME = Parameter(
    "reaction_time", 0.0, "How long a person takes to act on advice.", "s", 0, 1e9
)
PROCESS_NOISE = Parameter(
    "process_noise", "0", "The covariance of the noise added at each step.", "n x n matrix"
)
SOLVER = Parameter(
    "solver",
    "optimal",
    "`paper` is the largest-eigenvalue rule, and `paper_as_printed` the paper's Corollary 1.",
    choices=("optimal", "paper", "paper_as_printed"),
)


class AgentKeys:
    """The keys under `human` or `autonomy`."""

    def __init__(self, holder: Holder) -> None:
        who = "the human" if holder is Holder.HUMAN else "autonomy"

        def matrix(name: str, size: str, text: str, required: bool = False) -> Parameter[str]:
            key = f"{holder.value}.{name}"
            return Parameter(key, "", text, f"{size} matrix", required=required)

        def constant(name: str, text: str) -> Parameter[float]:
            return Parameter(f"{holder.value}.{name}", 0.0, text, "cost", 0, MAX_ENTRY)

        self.input_matrix = matrix("input_matrix", "n x m", f"B, how the input of {who} acts.")
        self.gain = matrix("gain", "m x n", f"K: the input of {who} is K x.")
        self.closed_loop = matrix(
            "closed_loop", "n x n", "E + B K, in place of `input_matrix` and `gain`."
        )
        self.state_cost = matrix(
            "state_cost", "n x n", f"G: a step with {who} in charge costs x'Gx.", required=True
        )
        self.takeover_cost = matrix(
            "takeover_cost", "n x n", f"The quadratic cost for {who} to act.", required=True
        )
        self.terminal_cost = matrix(
            "terminal_cost", "n x n", "The cost of the final state. The default is the last G."
        )
        self.fixed_takeover_cost = constant(
            "fixed_takeover_cost", f"A constant cost for {who} to act."
        )
        self.workload = constant("workload", f"A constant cost of each step with {who} in charge.")


AGENT_KEYS = {holder: AgentKeys(holder) for holder in Holder}

PARAMETERS: tuple[Parameter[Any], ...] = (
    DT,
    HORIZON,
    OVERRIDE_PROBABILITY,
    STATE_NAMES,
    STATE_MATRIX,
    *(parameter for keys in AGENT_KEYS.values() for parameter in vars(keys).values()),
    MIN_DWELL,
    REACTION_TIME,
    PROCESS_NOISE,
    SOLVER,
)
"""Any of these may also be set for one condition, as `conditions.<name>.<key>`."""

MEAN_DURATION = Parameter(
    "conditions.<name>.mean_duration",
    0.0,
    "How long the condition lasts, on average. Left out, a plan expects it to last for ever.",
    "s",
    1e-6,
    1e12,
)
MEAN_INTERVAL = Parameter(
    "conditions.<name>.mean_interval",
    0.0,
    "How long the default lasts between two of them. Left out, a plan does not expect it.",
    "s",
    1e-6,
    1e12,
)
CONDITION_PARAMETERS = (MEAN_DURATION, MEAN_INTERVAL)
"""The keys that only a named condition has."""
MEANS = {
    name: replace(key, name=name)
    for key in CONDITION_PARAMETERS
    for name in [key.name.rpartition(".")[2]]
}
"""The same, as they are called inside a condition."""


def read_means(values: Mapping[str, object]) -> tuple[float | None, float | None]:
    """A condition's mean duration and mean interval. None stands for one that is left out."""
    duration, interval = (key.read(values) or None for key in MEANS.values())
    return duration, interval
