"""Generate the messages against the ROS wheels, with the CMakeLists.txt that colcon uses."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import copytree

from tools.requirements import NO_ROS, ROOT

_OFFLINE_ONLY = f"or set FLIPTEAM_ROS={NO_ROS} for the offline tools alone"


def generate_messages(package: Path, libraries: Path) -> None:
    """Write the generated Python modules to `package`, and the libraries they load beside it."""
    with tempfile.TemporaryDirectory(prefix="flipteam-messages-") as scratch:
        installed = _cmake_install(Path(scratch))
        copytree(installed / "python" / "flipteam_ros", package, ignore=_all_but_generated)
        copytree(installed / "lib", libraries, ignore=_all_but_generated)


def _all_but_generated(folder: str, names: list[str]) -> list[str]:
    if Path(folder).name == "msg":
        return [name for name in names if not name.endswith(".py")]
    return [name for name in names if name != "msg" and not name.endswith(".so")]


def _cmake_install(scratch: Path) -> Path:
    import cmake
    import ninja

    ros = _ros_prefix()
    program = Path(cmake.CMAKE_BIN_DIR, "cmake")
    build, installed = scratch / "build", scratch / "install"
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": installed,
        "CMAKE_MAKE_PROGRAM": Path(ninja.BIN_DIR, "ninja"),
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    definitions = [f"-D{name}={value}" for name, value in settings.items()]
    environment = {**os.environ, "AMENT_PREFIX_PATH": str(ros), "CMAKE_PREFIX_PATH": str(ros)}
    for arguments in (
        ["-S", ROOT, "-B", build, "-G", "Ninja", *definitions],
        ["--build", build, "--target", "install"],
    ):
        if subprocess.run([program, *arguments], env=environment).returncode:
            raise SystemExit(f"CMake could not build the messages: see above, {_OFFLINE_ONLY}")
    return installed


def _ros_prefix() -> Path:
    """Where the generators are. In pip's isolated build that is not sys.prefix."""
    spec = importlib.util.find_spec("rosidl_cmake")
    for prefix in Path(spec.origin).parents if spec and spec.origin else ():
        if (prefix / "share" / "rosidl_default_generators").is_dir():
            return prefix
    raise SystemExit(f"the message generators are missing: build with isolation, {_OFFLINE_ONLY}")
