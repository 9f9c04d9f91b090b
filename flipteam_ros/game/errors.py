"""The errors of this layer."""

from flipteam_ros.errors import FlipTeamError


class GameError(FlipTeamError):
    """A problem or a plan cannot be used."""


class ProblemError(GameError):
    """A problem is invalid, over a limit, or overflows."""


class PlanError(GameError):
    """A plan is corrupt, over a limit, or from a later release."""
