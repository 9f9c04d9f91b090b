"""Find the files that ship with the package, however it was installed."""

from pathlib import Path

from flipteam_ros.errors import FlipTeamError


class ResourceError(FlipTeamError):
    """The installation has lost its config, launch and msg folders."""


def resource_path(relative: str) -> Path:
    """The path of a shipped file or folder, such as `config/vehicle.yaml` or `msg`."""
    package = Path(__file__).absolute().parent
    checkout = package.parent
    # pip and colcon put `share` at different heights above the Python package.
    installed = (prefix / "share" / "flipteam_ros" for prefix in package.parents)
    for root in (checkout, *installed):
        if (root / "package.xml").is_file() and (root / "msg").is_dir():
            return root / relative
    raise ResourceError(
        f"cannot find {relative}: there is no share/flipteam_ros above {package}. "
        "Install flipteam_ros again."
    )
