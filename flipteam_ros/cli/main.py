"""Dispatch to a command or a node, importing only the one that runs."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from flipteam_ros.cli.missing import explain, refuse_mixed_ros
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.nodes.signals import exit_quietly_on_signals

COMMANDS = {
    "demo": "drive a simulated car through the real nodes",
    "check": "show the roles, locks and warnings of parameter files",
    "plan": "solve a problem file and explain the result",
    "simulate": "compare policies by Monte Carlo",
    "paper": "reproduce the paper's table and figures",
    "replay": "run bags through the gate",
    "identify": "fit a problem file to recordings",
}
_SIMULATED = {
    "vehicle": "simulate the car",
    "controller": "keep the simulated car in its lane",
    "driver": "simulate a person who follows the advice",
    "markers": "draw the simulated drive for RViz",
}
NODES = {
    "planner": "solve the game and publish the plan",
    "arbiter": "decide who has authority and gate the commands",
    "console": "drive, take over and hand back from a terminal",
    "record": "write all that the arbiter hears and says to a bag",
    "path_error": "publish how far the robot is from its path, as the state",
    **_SIMULATED,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `flipteam` with these arguments, and give its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    overview = _overview()
    name = overview.parse_args(arguments[:1]).command
    try:
        if name in NODES:
            with exit_quietly_on_signals():
                refuse_mixed_ros()
                return _run_node(name, arguments[1:])
        if name == "demo":
            refuse_mixed_ros()
        return _run_command(name, arguments[1:])
    except FlipTeamError as error:
        return _fail(name, str(error))
    except ImportError as error:
        if explanation := explain(error):
            return _fail(name, explanation)
        raise
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _fail(name: str, message: str) -> int:
    print(f"flipteam {name}: {message}", file=sys.stderr)
    return 2


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="flipteam", description="Decide when control passes between a person and autonomy."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    for name, summary in NODES.items():
        commands.add_parser(name, help=f"node: {summary}")
    return parser


def _run_command(name: str, arguments: list[str]) -> int:
    module = importlib.import_module(f"flipteam_ros.cli.{name}")
    parser = argparse.ArgumentParser(prog=f"flipteam {name}", description=COMMANDS[name])
    module.add_arguments(parser)
    return int(module.run(parser.parse_args(arguments)))


def _run_node(name: str, arguments: list[str]) -> int:
    package = "flipteam_ros.nodes.simulated" if name in _SIMULATED else "flipteam_ros.nodes"
    module = importlib.import_module(f"{package}.{name}")
    parser = argparse.ArgumentParser(
        prog=f"flipteam {name}",
        description=NODES[name],
        epilog="ROS arguments follow --ros-args, as in: --ros-args --params-file FILE",
    )
    if hasattr(module, "add_arguments"):
        module.add_arguments(parser)
    split = arguments.index("--ros-args") if "--ros-args" in arguments else len(arguments)
    options = parser.parse_args(arguments[:split])
    options.ros_args = arguments[split:]
    return int(module.run(options))
