"""Bring a virtual environment up to date: pinned packages, ROS wheels and generated messages."""

from __future__ import annotations

import argparse
import hashlib
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tools import host
from tools.requirements import NO_ROS, ROOT, chosen_distribution, requirements_file

BUILD_INPUTS = ("CMakeLists.txt", "cmake/*", "msg/*", "package.xml", "pyproject.toml", "setup.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--development", action="store_true", help="add the test and lint tools")
    options = parser.parse_args()
    distribution = chosen_distribution()
    if distribution == NO_ROS:
        sys.exit(f"flipteam_ros: make needs ROS, and FLIPTEAM_ROS is {NO_ROS}")
    if obstacle := host.platform_obstacle() or host.compiler_obstacle() or host.venv_obstacle():
        sys.exit(f"flipteam_ros: {obstacle}")

    import fcntl  # only after the platform is known to have it

    environment = Environment(options.folder.absolute())
    environment.folder.mkdir(parents=True, exist_ok=True)
    with environment.log.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        update(environment, distribution, options.development)


class Environment:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.log = folder / "setup.log"
        self.pip_install = [folder / "bin" / "python", "-m", "pip", "install"]

    def step(self, name: str, action: str, command: list[str | Path], inputs: list[Path]) -> None:
        """Run the command, unless it has succeeded before on the same inputs."""
        digest = hashlib.sha256(repr(command).encode())
        for path in inputs:
            digest.update(path.name.encode() + path.read_bytes())
        stamp = self.folder / f"{name}.done"
        if stamp.is_file() and stamp.read_text() == digest.hexdigest():
            return
        stamp.unlink(missing_ok=True)
        print(f"flipteam_ros: {action}", file=sys.stderr)
        with self.log.open("w") as output:
            failed = subprocess.run(command, stdout=output, stderr=subprocess.STDOUT).returncode
        if failed:
            print(*self.log.read_text(errors="replace").splitlines()[-15:], sep="\n")
            sys.exit(f"flipteam_ros: {action} failed; the whole output is in {self.log}")
        stamp.write_text(digest.hexdigest())

    def install(self, name: str, action: str, lists: list[str]) -> None:
        pins, files = requirements_file("pins"), [requirements_file(each) for each in lists]
        command = [*self.pip_install, f"--constraint={pins}"]
        command += [f"--requirement={path}" for path in files]
        self.step(name, action, command, [pins, *files])


def update(environment: Environment, distribution: str, development: bool) -> None:
    folder = environment.folder
    if not (folder / "bin" / "pip").is_file():
        venv.create(folder, symlinks=True, with_pip=True)
    elif not (folder / "lib" / f"python{sysconfig.get_python_version()}").is_dir():
        sys.exit(f"flipteam_ros: {folder} was made with another Python; delete it, or set VENV")
    environment.install(
        "ros",
        f"installing the {distribution.title()} wheels (about a minute)",
        ["base", "build", distribution],
    )
    if development:
        environment.install("development", "installing the test tools", ["cluster", "development"])
    environment.step(
        "messages",
        "generating the messages",
        [*environment.pip_install, "--no-deps", "--no-build-isolation", "--editable", ROOT],
        [
            folder / "ros.done",
            *sorted(path for pattern in BUILD_INPUTS for path in ROOT.glob(pattern)),
        ],
    )


if __name__ == "__main__":
    main()
