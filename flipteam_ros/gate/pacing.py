"""When advice may be given, and how long it then stands.

The advisor calls these with numbers. The simulator calls them with an array entry for each run, so
that the policies it compares with the plan are paced just as the plan is.
"""

from typing import Any


def dwell_allows_advice(steps_held: Any, dwell_steps: Any, reaction_steps: Any) -> Any:
    """Whether a person who is advised now would act no sooner than the dwell ends."""
    return steps_held + 0.5 >= dwell_steps - reaction_steps


def steps_advice_stands(reaction_steps: Any, advice_hold: float, dt: float) -> Any:
    """It ends between two states, so that jitter cannot decide at which of them."""
    return reaction_steps + advice_hold / dt + 0.25
