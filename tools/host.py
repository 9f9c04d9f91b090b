"""What this machine can do: run the ROS wheels, and compile messages for them."""

from __future__ import annotations

import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

WHEEL_PYTHONS = ("3.10", "3.11", "3.12", "3.13")
WHEEL_GLIBC = (2, 28)
SYSTEM_ROS = Path("/opt/ros")


def system_ros_obstacle() -> str | None:
    """The ROS installation that the wheels would be mixed with, if there is one."""
    entries = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    prefixes = [Path(entry) for entry in entries if entry]
    if any((prefix / "pyvenv.cfg").is_file() for prefix in prefixes):
        return None  # what is sourced is itself made of wheels
    if sys.prefix == sys.base_prefix:
        # Outside a virtual environment, the wheels would reach every program of this Python.
        prefixes += SYSTEM_ROS.glob("*")
    if prefixes:
        return f"the ROS wheels would be mixed with {prefixes[-1]}; build the nodes with colcon"
    return None


def platform_obstacle() -> str | None:
    """Why the ROS wheels cannot run here, if they cannot."""
    library, version = platform.libc_ver()
    modern = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= WHEEL_GLIBC
    if (platform.system(), platform.machine()) != ("Linux", "x86_64") or not modern:
        here = f"{platform.system()} {platform.machine()} {library} {version}".strip()
        return (
            "the ROS wheels need x86_64 Linux with glibc {}.{} or later".format(*WHEEL_GLIBC)
            + f", and this is {here}; build with colcon in a ROS workspace instead"
        )
    python = sysconfig.get_python_version() + ("t" if "t" in sys.abiflags else "")
    if python not in WHEEL_PYTHONS or sys.implementation.name != "cpython":
        return (
            f"the ROS wheels need CPython {WHEEL_PYTHONS[0]} to {WHEEL_PYTHONS[-1]}, and this is "
            f"{platform.python_implementation()} {python}; choose another with PYTHON=python3.12"
        )
    return None


def compiler_obstacle() -> str | None:
    """Why the messages cannot be compiled here, if they cannot."""
    for variable, default, language in (("CC", "cc", "c"), ("CXX", "c++", "c++")):
        compiler = os.environ.get(variable) or default
        if not _compiles(compiler, language):
            return (
                f"the messages need a {language.upper()} compiler, and `{compiler}` does not run; "
                "install one (Debian, Ubuntu: apt install g++)"
            )
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        return "the messages need Python's headers (Debian, Ubuntu: apt install python3-dev)"
    return None


def venv_obstacle() -> str | None:
    if importlib.util.find_spec("ensurepip") is None:
        return "this Python cannot make environments (Debian, Ubuntu: apt install python3-venv)"
    return None


def _compiles(compiler: str, language: str) -> bool:
    command = [*shlex.split(compiler), "-fsyntax-only", "-x", language, "-"]
    try:
        result = subprocess.run(command, input=b"#include <stdio.h>\n", capture_output=True)
    except OSError:
        return False
    return result.returncode == 0
