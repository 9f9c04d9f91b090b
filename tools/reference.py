"""Write docs/parameters.md from the declarations of the parameters, topics and messages."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from tools.requirements import ROOT

PAGE = ROOT / "docs" / "parameters.md"

_INTRODUCTION = """\
# Parameters and interfaces

`python -m tools.reference` writes this page from the declarations in the source.

`ros2 run flipteam_ros NAME` and `flipteam NAME --ros-args ...` start the same node. Every node
also takes `use_sim_time`. A misspelt key is an error. The arbiter, planner, console and
`path_error` take a key unlike any of their own to be another node's, as happens under `/**`, and
leave it alone. [The ideas](concepts.md) explains the terms.\
"""
_ARBITER = """\
The node is `flipteam_arbiter`. It needs no parameters, and they are fixed once it runs. The
default sources are `human` (`human/cmd_vel`, priority 100) and `autonomy` (`autonomy/cmd_vel`,
priority 10), which stand until a source has another name. There may be {limit} sources and
{limit} locks. `qos_overrides.<topic>.<publisher or subscription>.<policy>` sets the depth,
durability, history or reliability of an input or of `cmd_vel_out`.\
"""
_PLANNER = """\
The node is `flipteam_planner`. It publishes `plan`, or `flipteam_plan` where `plan` has another
type, and listens to `override_estimate`. Setting a parameter plans again; a bad value is refused
with the reason, and the old plan stays. A new p from `replan`
replaces `override_probability` at every step, but not a condition's own.\
"""
_PROBLEM = """\
These are the planner's parameters too. `conditions.<name>.<key>` sets any of them for one
condition. [Modelling](modelling.md) explains them, and how to write a matrix.\
"""
_CONSOLE = """\
The node is `flipteam_console`. It publishes `human/cmd_vel` and `intervention`, and listens to
`authority` and `authority/conditions`.\
"""
_PATH_ERROR = """\
The node is `flipteam_path_error`. It hears `path` (nav_msgs/Path) and `odom` (Odometry,
PoseStamped or PoseWithCovarianceStamped), and publishes `state`. [Nav2](nav2.md) explains it.\
"""
_SCENARIO = """\
For `flipteam simulate`, the demo and the simulated nodes. [Simulation](simulation.md) explains
them, and lists those nodes' topics.\
"""


def page() -> str:
    from flipteam_ros.game import problem_keys
    from flipteam_ros.nodes import console, planner
    from flipteam_ros.nodes.configuration import PARAMS_FILE
    from flipteam_ros.nodes.path_error import node as path_error
    from flipteam_ros.sim import scenario
    from flipteam_ros.wiring import keys, sources, topics

    parts = [
        _INTRODUCTION,
        "## Arbiter",
        _ARBITER.format(limit=sources.MAX_MEMBERS),
        _parameters((PARAMS_FILE, *keys.PARAMETERS)),
        _interfaces("Input", topics.INPUTS),
        _interfaces("Output", topics.OUTPUTS),
        _interfaces("Service", topics.SERVICES),
        *("## Planner", _PLANNER, _parameters(planner.PARAMETERS)),
        *("## Problem", _PROBLEM, _parameters(problem_keys.PARAMETERS)),
        *("## Console", _CONSOLE, _parameters(console.PARAMETERS)),
        *("## path_error", _PATH_ERROR, _parameters(path_error.PARAMETERS)),
        *("## Scenario", _SCENARIO, _parameters(scenario.PARAMETERS)),
        "## Messages",
    ]
    for path in sorted((ROOT / "msg").glob("*.msg")):
        parts += [f"### {path.stem}", f"```\n{path.read_text(encoding='utf-8')}```"]
    return "\n\n".join(parts) + "\n"


def _parameters(declared: Iterable[Any]) -> str:
    rows = [(f"`{key.name}`", _default(key), _takes(key), key.description) for key in declared]
    return _table(("Key", "Default", "Takes", "Meaning"), rows)


def _default(key: Any) -> str:
    if key.required:
        return "required"
    return "" if key.default in ("", ()) else f"`{json.dumps(key.default).strip(chr(34))}`"


def _takes(key: Any) -> str:
    return str(key.unit if key.unit.endswith("matrix") else key.expectation)


def _interfaces(kind: str, declared: Iterable[Any]) -> str:
    rows = [(f"`{name}`", f"`{type_name}`", text) for name, type_name, text in declared]
    return _table((kind, "Type", "Meaning"), rows)


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows))


if __name__ == "__main__":
    from flipteam_ros.files import write_atomically

    write_atomically(PAGE, page().encode())
