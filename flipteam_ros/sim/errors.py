from flipteam_ros.errors import FlipTeamError


class SimulationError(FlipTeamError):
    """A scenario is invalid, or does not fit its problem."""
