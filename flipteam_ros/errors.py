"""The errors that reach a user as one message, with no traceback."""


class FlipTeamError(Exception):
    """Bad input. The message names the file, key or topic, and the remedy."""


class ParameterError(FlipTeamError):
    """A parameter is unknown, missing, of the wrong type or out of range."""
