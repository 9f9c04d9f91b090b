"""`flipteam replay`: run bags through the gate, and tell what happened."""

import argparse
import functools
import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from flipteam_ros.analysis.bags.folders import find_bags
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.events import events_csv
from flipteam_ros.analysis.replay.findings import FLEET_COLUMNS, findings, fleet_row
from flipteam_ros.analysis.replay.fleet import run_fleet
from flipteam_ros.analysis.replay.request import Request
from flipteam_ros.analysis.replay.run import replay_bag
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.analysis.replay.summary import Json, summarise, summarise_fleet
from flipteam_ros.analysis.report.page import PAGE_NUMBERS, page, timeline
from flipteam_ros.cli.replay_options import add_bag_options, protect_inputs, read_request
from flipteam_ros.files.atomic import write_atomically
from flipteam_ros.files.progress import Progress, show_progress

_SWITCHES_PRINTED = 200


class _Outcome(NamedTuple):
    summary: Json
    timeline: Json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a folder or file, or a folder of bags")
    add("--json", action="store_true", help="print one JSON object")
    add("--report", type=Path, metavar="HTML", help="write a page with a zoomable timeline")
    add("--csv", type=Path, metavar="FILE", help="write the events as a table")
    add(
        "--baseline",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="the parameters to compare with, for a bag that does not hold its own",
    )
    add("--jobs", type=int, default=1, metavar="N", help="replay this many bags at a time")
    add("--scheduler", metavar="ADDRESS", help="replay on the Dask cluster at this address")
    add_bag_options(parser)


def run(options: argparse.Namespace) -> int:
    if options.jobs < 1:
        raise AnalysisError(f"--jobs is {options.jobs}: set it to 1 or more")
    bags = list({b.resolve(): b for path in options.bags for b in find_bags(path)}.values())
    protect_inputs([*bags, *options.params, *options.baseline], [options.report, options.csv])
    numbers = PAGE_NUMBERS / len(bags) if options.report else 0
    job = functools.partial(_replay_one, read_request(options, options.baseline), numbers)
    with show_progress("replaying") as progress:
        outcomes, failures = run_fleet(job, bags, progress, options.jobs, options.scheduler)
    if len(bags) == 1 and failures:
        raise AnalysisError(*failures.values())
    summaries = [outcome.summary for outcome in outcomes.values()]
    fleet = None
    if len(bags) > 1:
        fleet = summarise_fleet(summaries, {str(bag): why for bag, why in failures.items()})

    if options.json:
        print(json.dumps(fleet or summaries[0]))
    elif summaries:
        _show(_fleet_lines(fleet) if fleet else _bag_lines(summaries[0]))
    for failure in failures.values():
        print(f"flipteam replay: {failure}", file=sys.stderr)
    if options.csv:
        write_atomically(options.csv, events_csv(summaries).encode(errors="replace"))
    if options.report:
        write_atomically(options.report, page([o.timeline for o in outcomes.values()], fleet))
    return 2 if failures else 0


def _replay_one(
    request: Request, numbers: float, path: Path, progress: Progress | None
) -> _Outcome:
    """With `numbers` to spend on curves, the outcome has a timeline."""
    traces = Traces(limit=max(numbers, 10_000)) if numbers else None
    replay = replay_bag(path, request, traces, progress)
    summary = summarise(replay)
    return _Outcome(summary, timeline(replay, summary, traces, numbers) if traces else {})


def _bag_lines(summary: Json) -> list[str]:
    switches = [
        (f"{switch['time']:.2f} s", f"to {switch['to']}", switch["reason"])
        for switch in summary["switches"][:_SWITCHES_PRINTED]
    ]
    lines = [summary["bag"], *_columns(findings(summary)), *([""] if switches else [])]
    lines += _columns(switches, right={0})
    if (more := len(summary["switches"]) - len(switches)) > 0:
        lines.append(f"  and {more} more, which --csv and --json list")
    return lines


def _fleet_lines(fleet: Json) -> list[str]:
    rows = [FLEET_COLUMNS, *map(fleet_row, fleet["bags"])]
    notes = [
        f"{bag['bag']}: {note}" for bag in fleet["bags"] for note in bag["faults"] + bag["notes"]
    ]
    return [
        f"{len(fleet['bags'])} bags replayed, {len(fleet['failed'])} failed",
        *_columns(findings(fleet)),
        "",
        *_columns(rows, right=set(range(1, len(FLEET_COLUMNS)))),
        *notes,
    ]


def _columns(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if index in right else "<" for index in range(len(widths))]
    return [
        "".join(f"  {c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip()
        for row in rows
    ]


def _show(lines: Iterable[str]) -> None:
    # Names come from the bag, and must not steer the terminal.
    for line in lines:
        print("".join(character if character.isprintable() else "?" for character in line))
