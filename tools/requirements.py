"""The packages that each job needs, from requirements/."""

from __future__ import annotations

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DISTRIBUTIONS = ("kilted", "jazzy")
NO_ROS = "none"


def chosen_distribution() -> str:
    """The ROS distribution whose wheels to use, or NO_ROS."""
    choices = (*DISTRIBUTIONS, NO_ROS)
    chosen = os.environ.get("FLIPTEAM_ROS") or choices[0]
    if chosen not in choices:
        raise SystemExit(f"FLIPTEAM_ROS is {chosen!r}; choose from {', '.join(choices)}")
    return chosen


def requirements_file(name: str) -> Path:
    return ROOT / "requirements" / f"{name}.txt"


def listed(name: str) -> list[str]:
    """The lines of a requirements file, without comments."""
    lines = requirements_file(name).read_text(encoding="utf-8").splitlines()
    return [text for line in lines if (text := line.partition("#")[0].strip())]
