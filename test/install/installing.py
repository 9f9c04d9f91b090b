"""Fresh virtual environments, used the way a user would use them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from flipteam_ros.isolation import private_domain

ROOT = Path(__file__).resolve().parents[2]
_THIS_ROS = (
    "AMENT_PREFIX_PATH",
    "CMAKE_PREFIX_PATH",
    "COLCON_PREFIX_PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "_ROS_WHEELS_BOOTSTRAP_COMPLETE",
)
NO_COMPILER = {"CC": "no-such-compiler", "CXX": "no-such-compiler"}
OFFLINE_ONLY = {"FLIPTEAM_ROS": "none"}


def run(command, *, cwd, status=0, **variables):
    """Run with no trace of the ROS that runs the tests. Return all that was printed."""
    with private_domain() as environment:
        for name in _THIS_ROS:
            environment.pop(name, None)
        environment["PIP_CONSTRAINT"] = str(ROOT / "requirements" / "pins.txt")
        # Compile only the modules that get imported, and each only once.
        environment |= {"PIP_COMPILE": "false", "PYTHONDONTWRITEBYTECODE": ""}
        result = subprocess.run(
            command,
            cwd=cwd,
            env=environment | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=2400,
        )
    assert result.returncode == status, result.stdout[-8000:]
    return result.stdout


def copy_checkout(destination):
    """Copy what git would keep, uncommitted changes included."""
    listing = run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    for name in listing.split("\0"):
        if (ROOT / name).is_file():
            (destination / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, destination / name)
    return destination


class Environment:
    def __init__(self, folder, python=sys._base_executable):
        self.prefix = folder / "environment"
        self.home = folder / "home"
        self.home.mkdir()
        run([python, "-m", "venv", self.prefix], cwd=folder)

    def run(self, program, *arguments, cwd=None, **options):
        return run([self.prefix / "bin" / program, *arguments], cwd=cwd or self.home, **options)

    def install(self, *requirements, **variables):
        return self.run("pip", "install", *requirements, **variables)

    def ros_wheels(self):
        names = (path.name for path in self.prefix.glob("lib/*/site-packages/*.dist-info"))
        return [name for name in names if name.startswith("ros_")]

    def check_offline_tools(self):
        problem = self.prefix / "share" / "flipteam_ros" / "config" / "vehicle.yaml"
        plan = json.loads(self.run("flipteam", "plan", problem, "--json"))
        assert round(plan["worst_case"]["autonomy"], 2) == 176.97

    def refusal(self, command, **variables):
        [line] = self.run("flipteam", command, status=2, **variables).splitlines()
        return line

    def check_nodes(self):
        self.run("python", Path(__file__).with_name("node_check.py"), self.prefix / "bin/flipteam")
        assert "always" in self.run("flipteam", "demo", "--seconds", "3")
        assert (self.home / "flipteam_demo.png").read_bytes().startswith(b"\x89PNG")


def find_python(version):
    """A working interpreter of that version from PATH or pyenv, or None."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    on_path = shutil.which(f"python{version}")
    for candidate in filter(None, [on_path, *pyenv.glob(f"versions/{version}.*/bin/python")]):
        if (
            subprocess.run([candidate, "-c", "import ensurepip"], capture_output=True).returncode
            == 0
        ):
            return candidate
    return None
