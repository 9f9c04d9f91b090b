"""The errors of this layer."""

from collections.abc import Iterator
from contextlib import contextmanager

from flipteam_ros.errors import FlipTeamError, ParameterError


class GameError(FlipTeamError):
    """A problem or a plan cannot be used."""


class ProblemError(GameError):
    """A problem is invalid, over a limit, or overflows."""


class PlanError(GameError):
    """A plan is corrupt, over a limit, or from a later release."""


@contextmanager
def problem_errors(place: str = "") -> Iterator[None]:
    """Raise any bad key or problem as a `ProblemError` that starts with `place`."""
    try:
        yield
    except (ParameterError, ProblemError) as error:
        raise ProblemError(f"{place}{error}") from error
