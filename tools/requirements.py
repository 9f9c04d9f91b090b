"""The packages that each job needs, from requirements/."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "requirements"
PINS = FOLDER / "pins.txt"
WHEEL_PREFIXES = {"kilted": "ros-", "jazzy": "ros-jazzy-"}
NO_ROS = "none"


def chosen_distribution() -> str:
    """The ROS distribution whose wheels to use, or NO_ROS."""
    choices = [*WHEEL_PREFIXES, NO_ROS]
    chosen = os.environ.get("FLIPTEAM_ROS") or choices[0]
    if chosen not in choices:
        raise SystemExit(f"FLIPTEAM_ROS is {chosen!r}; choose from {', '.join(choices)}")
    return chosen


def listed(name: str) -> list[str]:
    """The lines of requirements/NAME.txt, without comments."""
    lines = (FOLDER / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    return [text for line in lines if (text := line.partition("#")[0].strip())]


def ros_wheels(name: str, distribution: str) -> list[str]:
    """The ROS packages of requirements/NAME.txt as pinned wheels of that distribution."""
    versions = dict(line.split("==") for line in listed(distribution))
    wheels = (WHEEL_PREFIXES[distribution] + package for package in listed(name))
    # Not every distribution has every package. The pins say which it has.
    return [f"{wheel}=={versions[wheel]}" for wheel in wheels if wheel in versions]


def build_requirements(distribution: str) -> list[str]:
    return listed("build") + ros_wheels("ros-build", distribution)
