"""The files of docs/nav2.md, as its reader would save them, and its simulated robot."""

import re
import runpy
from pathlib import Path

import yaml

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game.problem_file import PLANNER_NODE

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "path_follower.py"


def example():
    return runpy.run_path(str(EXAMPLE))


def save_files(folder):
    """Each block of YAML that starts with its file's name."""
    page = (ROOT / "docs" / "nav2.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```yaml\n(# (\w+\.yaml).*?)```", page, re.DOTALL):
        (folder / name).write_text(text)


def make_choices(fitted, choices):
    """Edit the fitted problem as the page says."""
    values = read_parameters(fitted, PLANNER_NODE) | read_parameters(choices, PLANNER_NODE)
    fitted.write_text(yaml.safe_dump({PLANNER_NODE: {"ros__parameters": values}}))
