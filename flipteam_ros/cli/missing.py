"""Say what an installation lacks, and how to get it."""

import re
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from flipteam_ros.errors import FlipTeamError

_MESSAGES = "flipteam_ros.msg"
_ROS_PACKAGE = re.compile(r"rclpy|ament_index_python|rosidl_\w+|\w+_(msgs|srvs|interfaces)")
_GET_NODES = (
    "With a system ROS, build flipteam_ros with colcon and source install/setup.bash. Without "
    "one, run `pip install '.[ros]'` in the source folder, which needs x86_64 Linux, Python 3.10 "
    "to 3.13 with its headers, and a C++ compiler."
)
_BAG_LIBRARIES = "mcap rosbags"  # which bring lz4 and zstandard
# Import name: what pip calls it, and what it is for.
_LIBRARIES = {
    "dask": ("'dask[distributed]'", "replay on a cluster"),
    "distributed": ("'dask[distributed]'", "replay on a cluster"),
    "lz4": (_BAG_LIBRARIES, "bags"),
    "matplotlib": ("matplotlib", "pictures"),
    "mcap": (_BAG_LIBRARIES, "bags"),
    "numpy": ("numpy", "every command"),
    "rosbags": (_BAG_LIBRARIES, "bags"),
    "scipy": ("scipy", "confidence intervals"),
    "yaml": ("PyYAML", "parameter files"),
    "zstandard": (_BAG_LIBRARIES, "bags"),
}


def explain(error: ImportError) -> str | None:
    """One message for the user, or None if the failure is a bug and deserves its traceback."""
    module = error.name or ""
    package = module.partition(".")[0]
    if package in _LIBRARIES and isinstance(error, ModuleNotFoundError):
        requirement, purpose = _LIBRARIES[package]
        return f"{package} is missing, and is needed for {purpose}: {_how_to_install(requirement)}"
    if module != _MESSAGES and not _ROS_PACKAGE.fullmatch(package):
        return None
    if find_spec("rclpy") is None:
        messages = "" if find_spec(_MESSAGES) else f", and so are the generated {_MESSAGES} types"
        return f"ROS 2 (rclpy) is missing{messages}. {_GET_NODES}"
    if module == _MESSAGES:
        return f"the generated messages ({_MESSAGES}) are missing or out of date. {_GET_NODES}"
    if module == package and isinstance(error, ModuleNotFoundError):
        return f"the ROS package {package} is missing: install it with rosdep, or source its setup"
    return None


def _how_to_install(requirement: str) -> str:
    """pip refuses to install into the Python of Ubuntu 24.04 or Debian 12 (PEP 668)."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    if sys.prefix != sys.base_prefix or not marker.exists():
        return f"pip install {requirement}"
    folder, (major, minor) = "~/flipteam-libraries", sys.version_info[:2]
    return (
        f"python3 -m venv --system-site-packages {folder} && {folder}/bin/pip install "
        f"{requirement} && export PYTHONPATH=$PYTHONPATH:{folder}/lib/python{major}.{minor}"
        "/site-packages"
    )


def refuse_mixed_ros() -> None:
    """Raise if pip compiled the messages for the ROS wheels, and rclpy comes from another ROS."""
    messages, rclpy = _package_folder(_MESSAGES), _package_folder("rclpy")
    if messages is None or rclpy is None:
        return
    site = messages.parent.parent
    if not site.samefile(rclpy.parent) and any(site.glob("flipteam_ros-*.dist-info")):
        raise FlipTeamError(
            f"pip built the messages in {site} for the ROS wheels, but rclpy comes from {rclpy}. "
            "Use a shell in which no ROS is sourced, or build flipteam_ros with colcon."
        )


def _package_folder(name: str) -> Path | None:
    spec = find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None
