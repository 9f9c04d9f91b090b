"""How large a problem and its plan may be."""

from flipteam_ros.game.errors import ProblemError

MAX_STATES = 64
MAX_HORIZON = 10_000
MAX_MATRIX_ENTRIES = 1_000_000
"""Of a matrix over all steps and conditions: their number times the square of that of states."""
MAX_MATRIX_CHARACTERS = 250_000
MAX_CONDITIONS = 32
MAX_GRID_AXES = 6
MAX_POINTS = 250_000
"""Of a grid or a finite state space."""
MAX_TRANSITIONS = 8_000_000
"""Of one holder's dynamics in memory: points, times outcomes, times the corners of a grid's cell.

Dynamics that vary by step count once for each step of a dwell or a reaction time.
"""
MAX_PLAN_BYTES = 64 * 2**20
"""Of a plan file, both as stored and unpacked."""

MAX_ENTRY = 1e30
"""Of any number in a problem."""
MAX_COST = 1e150
"""Of a value's coefficients. Times the square of `MAX_STATE`, it is still a finite number."""
MAX_STATE = 1e70
"""A larger state is scaled down to this before it is priced."""


def check_total_steps(steps: int, size: int) -> None:
    """Refuse more steps, summed over the conditions, than so many states allow."""
    if steps * size**2 > MAX_MATRIX_ENTRIES:
        raise ProblemError(
            f"horizon comes to {steps:,} steps over all conditions: the limit for {size} states "
            f"is {MAX_MATRIX_ENTRIES // size**2:,}"
        )
