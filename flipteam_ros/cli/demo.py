"""`flipteam demo`: the lane-keeping nodes as separate processes, on a private ROS domain."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flipteam_ros.cli.demo_processes import DemoError, Processes, private_graph
from flipteam_ros.cli.demo_status import LiveStatus
from flipteam_ros.files.figure import figure_format
from flipteam_ros.game.rules import Holder
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.car import ROOM
from flipteam_ros.sim.drive import drive_fixed
from flipteam_ros.sim.picture import draw_drive
from flipteam_ros.sim.scenario import SEED
from flipteam_ros.sim.scenario_file import DEMO_DRIVE, load_drive
from flipteam_ros.sim.trace import Handover, Logbook, Step, cost_of
from flipteam_ros.sim.world import MAX_STEPS, World

_LONGEST_DEFAULT_DRIVE = 30.0
_SECONDS_TO_START = 60.0
_SECONDS_FOR_STOPS = 10.0
_SECONDS_A_FRAME = 0.05
_STEERING_NODES = {Holder.HUMAN: "driver", Holder.AUTONOMY: "controller"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help=f"default: {DEMO_DRIVE}")
    parser.add_argument("--seed", type=int, metavar="N", help="default: the scenario's")
    parser.add_argument(
        "--seconds",
        type=float,
        help=f"how long to drive (default: the scenario's duration, {_LONGEST_DEFAULT_DRIVE:g} "
        "at most)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("flipteam_demo.png"),
        metavar="PICTURE",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--record",
        nargs="?",
        type=Path,
        const=Path(time.strftime("flipteam_demo_%Y%m%d_%H%M%S")),
        metavar="DIR",
        help="also write a bag, to a new folder (default: flipteam_demo_<date>_<time>)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Drive, then print the costs and draw the picture."""
    path = options.file or resource_path(DEMO_DRIVE)
    world = load_drive(path, {} if options.seed is None else {SEED.name: options.seed})
    wanted = _steps_to_drive(world, options.seconds)
    _check_outputs(options.out, options.record)
    logbook = Logbook(world)
    status = LiveStatus(logbook, sys.stderr if options.json else sys.stdout)

    if not _drive(world, path, options.record, wanted, logbook, status):
        status.say("Interrupted. Every node has stopped.")
        _mention_bag(options.record, status)
        return 130
    steps = logbook.steps[:wanted]
    switches = [switch for switch in logbook.switches if world.in_steps(switch.time) < wanted]
    fixed = {holder: drive_fixed(world, holder, len(steps)) for holder in Holder}
    summary = _summary(world, steps, switches, fixed)
    status.say()
    if len(steps) < wanted:
        status.say("The drive was cut short, as the car stood still for too long.")
    if options.json:
        bag = options.record and str(options.record)
        print(json.dumps({**summary, "picture": str(options.out), "bag": bag}))
    else:
        print(_as_text(summary))
    draw_drive(world, steps, logbook.estimates[:wanted], fixed, options.out)
    status.say(f"Picture: {options.out}")
    _mention_bag(options.record, status)
    return 0


def _mention_bag(bag: Path | None, status: LiveStatus) -> None:
    if bag and bag.exists():
        status.say(f"Bag: {bag}")


def _steps_to_drive(world: World, seconds: float | None) -> int:
    if seconds is None:
        return max(min(world.steps, world.in_steps(_LONGEST_DEFAULT_DRIVE)), 1)
    if not world.dt <= seconds <= MAX_STEPS * world.dt:
        raise DemoError(
            f"--seconds is {seconds:g}: set it from {world.dt:g} to {MAX_STEPS * world.dt:g}"
        )
    return world.in_steps(seconds)


def _check_outputs(picture: Path, bag: Path | None) -> None:
    figure_format(picture)
    if bag is not None and bag.exists():
        raise DemoError(f"{bag} exists: give --record the name of a new folder")


def _drive(
    world: World, path: Path, bag: Path | None, steps: int, logbook: Logbook, status: LiveStatus
) -> bool:
    """False if a signal ended it."""
    from flipteam_ros.nodes.simulated.spectator import spectate

    with private_graph() as (logs, domain), spectate(logbook) as spectator:
        processes = Processes(logs)
        first = world.scenario.initial_authority

        def awaited() -> list[str]:
            return spectator.awaited(
                _STEERING_NODES[first.other],
                recording=bag is not None,
                forecasts=world.forecast_steps > 0,
            )

        def spin_until(done: Callable[[], bool], seconds: float) -> None:
            deadline = time.monotonic() + seconds
            while spectator.runtime.running and not done() and time.monotonic() < deadline:
                spectator.runtime.spin(_SECONDS_A_FRAME)
                processes.check()
                status.update(spectator.stopped, spectator.reason)

        try:
            status.say(f"Starting the nodes on this machine alone, with ROS_DOMAIN_ID={domain}.")
            simulated = {"params_file": path, SEED.name: world.scenario.seed}
            processes.start("planner", problem_file=path)
            processes.start("arbiter", params_file=path)
            for node in ("vehicle", _STEERING_NODES[first.other], "markers"):
                processes.start(node, **simulated)
            if bag:
                processes.start("record", f"--out={bag}")
            spin_until(lambda: not awaited(), _SECONDS_TO_START)
            if spectator.runtime.running:
                if silent := awaited():
                    raise DemoError(f"no word from {', '.join(silent)} in {_SECONDS_TO_START:g} s")
                # The car waits for whoever has authority, so nobody misses its first step.
                processes.start(_STEERING_NODES[first], **simulated, wait_for_recorder=bool(bag))
            spin_until(lambda: len(logbook.steps) >= steps, steps * world.dt + _SECONDS_FOR_STOPS)
        finally:
            processes.stop(last="record")
        if spectator.runtime.running and not logbook.steps:
            raise DemoError(f"the car never moved. The arbiter says: {spectator.reason}")
        return spectator.runtime.running


def _summary(
    world: World,
    steps: Sequence[Step],
    switches: Sequence[Handover],
    fixed: Mapping[Holder, Sequence[Step]],
) -> dict[str, Any]:
    drives = {"flipteam": steps, **{f"always_{h.value}": own for h, own in fixed.items()}}
    return {
        "seconds": round(len(steps) * world.dt, 9),
        "switches": [
            {"time": round(switch.time, 9), "to": switch.to.value, "reason": switch.reason}
            for switch in switches
        ],
        "policies": {
            name: {
                "cost": cost_of(world, own),
                "largest_offset": max(abs(step.view.offset) for step in own),
                "human_share": sum(step.steerer is Holder.HUMAN for step in own) / len(own),
            }
            for name, own in drives.items()
        },
    }


def _as_text(summary: Mapping[str, Any]) -> str:
    lines = [
        f"{summary['seconds']:g} s of driving. Changes of authority: {len(summary['switches'])}. "
        "On the same road, from the same start:",
        f"{'':<16}{'cost':>10}{'human':>8}{'largest offset':>17}",
    ]
    for name, policy in summary["policies"].items():
        offset = policy["largest_offset"]
        lines.append(
            f"{name:<16}{policy['cost']:>10.2f}{policy['human_share']:>8.0%}{offset:>15.2f} m  "
            + ("in its lane" if offset <= ROOM else "over the line")
        )
    return "\n".join(lines)
