"""The error of this layer."""

from flipteam_ros.errors import FlipTeamError


class AnalysisError(FlipTeamError):
    """A bag or log cannot be read, or does not hold what the analysis needs."""
