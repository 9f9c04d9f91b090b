"""`flipteam replay`: run bags through the gate, or logs past its advice, and tell what happened."""

import argparse
import functools
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.csv_log import read_csv_logs
from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.analysis.replay.fleet import run_fleet
from flipteam_ros.analysis.replay.journal import Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.analysis.replay.shadow import replay_log
from flipteam_ros.analysis.replay.summary import Json, summarise, summarise_fleet
from flipteam_ros.analysis.report.page import PAGE_NUMBERS, page, timeline
from flipteam_ros.analysis.report.text import events_csv, findings, fleet_table
from flipteam_ros.cli.log_options import add_csv_options, read_csv_columns, split_inputs
from flipteam_ros.cli.replay_options import add_bag_options, protect_inputs, read_request
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files.disk import write_atomically
from flipteam_ros.files.progress import Progress, show_progress

# The modules for bags are imported where they are used: CSV logs need none of their libraries.
if TYPE_CHECKING:
    from flipteam_ros.analysis.bags.folders import BagFiles

_SWITCHES_PRINTED = 200


@dataclass(frozen=True)
class _Recording:
    source: "BagFiles | Log"

    def __str__(self) -> str:
        return self.source.name if isinstance(self.source, Log) else str(self.source)


class _Findings(NamedTuple):
    summary: Json
    timeline: Json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a bag or a CSV log, or a folder of them")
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
    add_csv_options(parser)


def run(options: argparse.Namespace) -> int:
    """Return 2 if any bag failed, after reporting on the others."""
    if options.jobs < 1:
        raise AnalysisError(f"--jobs is {options.jobs}: set it to 1 or more")
    _, tables = split_inputs([path for path in options.bags if path.exists()], options)
    bags = [path for path in options.bags if path not in tables]
    given = [*options.bags, *options.params, *options.baseline]
    protect_inputs(given, [options.report, options.csv])
    logs, notes = _read_logs(tables, options) if tables else ([], [])
    recordings = [*map(_Recording, _find_bags(bags) if bags else []), *map(_Recording, logs)]

    numbers = PAGE_NUMBERS / len(recordings) if options.report else 0
    job = functools.partial(_replay_one, read_request(options, options.baseline), numbers)
    with show_progress("replaying") as progress:
        outcomes = run_fleet(job, recordings, progress, options.jobs, options.scheduler)
    if len(outcomes) == 1 and isinstance(outcomes[0], BaseException):
        raise outcomes[0]
    results = [outcome for outcome in outcomes if isinstance(outcome, _Findings)]
    failures = {
        str(recording): str(error)
        if isinstance(error, FlipTeamError)
        else f"{recording}: {error!r}"
        for recording, error in zip(recordings, outcomes, strict=True)
        if isinstance(error, BaseException)
    }
    _tell(results, failures, notes, options)
    for outcome in outcomes:
        if not isinstance(outcome, _Findings | FlipTeamError):
            raise outcome
    return 2 if failures else 0


def _find_bags(paths: Sequence[Path]) -> list["BagFiles"]:
    from flipteam_ros.analysis.bags.folders import find_bags

    # A cluster's workers have their own working folders.
    return [bag.absolute() for bag in find_bags(*paths)]


def _read_logs(paths: Sequence[Path], options: argparse.Namespace) -> tuple[list[Log], list[str]]:
    with show_progress("reading") as progress:
        logs, notes = read_csv_logs(paths, read_csv_columns(options), progress)
    protect_inputs([Path(log.name) for log in logs], [options.report, options.csv])
    runs, seen = Counter(log.name for log in logs), Counter[str]()
    for index, log in enumerate(logs):
        seen[log.name] += 1
        if runs[log.name] > 1:
            logs[index] = replace(log, name=f"{log.name}, run {seen[log.name]}")
    return logs, notes


def _replay_one(
    options: ReplayOptions, numbers: float, recording: _Recording, progress: Progress | None
) -> _Findings:
    """With `numbers` to spend on curves, the findings have a timeline."""
    traces = Traces(limit=max(numbers, 10_000)) if numbers else None
    if isinstance(recording.source, Log):
        tuning = options.tuning.over(options.baseline or options.tuning)
        replay = replay_log(recording.source, tuning, traces, progress)
    else:
        from flipteam_ros.analysis.replay.bag_replay import replay_bag

        replay = replay_bag(recording.source, options, traces, progress)
    summary = summarise(replay)
    return _Findings(summary, timeline(replay, summary, traces, numbers) if traces else {})


def _tell(
    results: list[_Findings],
    failures: dict[str, str],
    notes: list[str],
    options: argparse.Namespace,
) -> None:
    summaries = [result.summary for result in results]
    fleet = summarise_fleet(summaries, failures) if len(summaries) + len(failures) > 1 else None
    whole = fleet or summaries[0]
    whole["notes"] = [*notes, *whole.get("notes", [])]
    if options.json:
        print(json.dumps(whole))
    elif summaries:
        _show(_fleet_lines(fleet) if fleet else _bag_lines(whole))
    for failure in failures.values():
        print(f"flipteam replay: {failure}", file=sys.stderr)
    if options.csv:
        write_atomically(options.csv, events_csv(summaries).encode(errors="replace"))
    if options.report:
        write_atomically(options.report, page([result.timeline for result in results], fleet))


def _bag_lines(summary: Json) -> list[str]:
    leads = {t["time"]: t["lead"] for t in summary["lead"]["takeovers"]} if summary["lead"] else {}
    switches = []
    for switch in summary["switches"][:_SWITCHES_PRINTED]:
        reason = switch["reason"]
        if summary["advice_only"] and switch["time"] in leads:
            lead = leads[switch["time"]]
            reason = "with no advice" if lead is None else f"{lead:.2f} s after the advice"
        switches.append((f"{switch['time']:.2f} s", f"to {switch['to']}", reason))
    lines = [summary["bag"], *_columns(findings(summary)), *([""] if switches else [])]
    lines += _columns(switches, right={0})
    if (more := len(summary["switches"]) - len(switches)) > 0:
        lines.append(f"  and {more} more, which --csv and --json list")
    return lines


def _fleet_lines(fleet: Json) -> list[str]:
    rows = fleet_table(fleet)
    bags_by_note = defaultdict(list)
    for bag in fleet["bags"]:
        for note in bag["faults"] + bag["notes"]:
            bags_by_note[note].append(bag["bag"])
    return [
        f"{len(fleet['bags'])} {rows[0][0]}s replayed, {len(fleet['failed'])} failed",
        *_columns(findings(fleet)),
        "",
        *_columns(rows, right=set(range(1, len(rows[0])))),
        *(
            f"{'each' if len(bags) == len(fleet['bags']) > 1 else ', '.join(bags)}: {note}"
            for note, bags in bags_by_note.items()
        ),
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
