"""`flipteam identify`: from recordings to a problem file."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from flipteam_ros.analysis.bags.folders import find_bags, has_storage_name
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.csv_log import TIME_UNITS, CsvColumns, read_csv_logs
from flipteam_ros.analysis.identification.log import Log
from flipteam_ros.analysis.identification.model import Identification, fit_model
from flipteam_ros.analysis.identification.problem_text import matrix_text, problem_text
from flipteam_ros.cli.replay_options import add_bag_options, protect_inputs, read_request
from flipteam_ros.files.atomic import write_atomically
from flipteam_ros.files.progress import show_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG", help="bags or CSV files of one system")
    add("--out", required=True, type=Path, metavar="FILE", help="the problem file to write")
    add("--dt", type=float, metavar="SECONDS", help="default: the recorded plan's, or the log's")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("CSV files (also --state and --autonomy-flag)").add_argument
    add("--time", metavar="COL", help="the column of times")
    add("--time-unit", choices=TIME_UNITS, help="default: seconds, or what fits a date")
    add("--stop-flag", metavar="COL", help="true in the rows to leave out as stops")
    add("--attempt", metavar="COL", help="the attempt's number, in the row of each override")
    add_bag_options(parser)


def run(options: argparse.Namespace) -> int:
    protect_inputs([*options.logs, *options.params], [options.out])
    model = fit_model(list(_logs(options)), options.dt)
    write_atomically(options.out, problem_text(model))
    if options.json:
        print(json.dumps(model.as_json()))
    else:
        print(*_lines(model), sep="\n")
        print(f"Wrote {options.out}: set the lines marked CHOOSE, then run `flipteam plan` on it.")
    return 0


def _logs(options: argparse.Namespace) -> Iterator[Log]:
    bags = [path for path in options.logs if path.is_dir() or has_storage_name(path)]
    if bags:
        # Imported here, so that CSV files need none of the libraries that read bags.
        from flipteam_ros.analysis.identification.bag_log import read_bag_log

        request = read_request(options)
        for bag in (bag for path in bags for bag in find_bags(path)):
            with show_progress(f"reading {bag}") as progress:
                yield read_bag_log(bag, request, progress)
    for path in (path for path in options.logs if path not in bags):
        if not path.exists():
            raise AnalysisError(f"{path} does not exist: give a bag or a CSV file")
        elif options.time and options.state and options.autonomy_flag:
            named = (options.autonomy_flag, options.stop_flag, options.attempt, options.time_unit)
            yield from read_csv_logs(path, CsvColumns(options.time, options.state, *named))
        else:
            raise AnalysisError(
                f"{path} is not a bag: for a CSV file, name its columns with "
                "--time COL --state COL,COL --autonomy-flag COL"
            )


def _lines(model: Identification) -> Iterator[str]:
    yield f"Steps of {model.dt:g} s, with the state {', '.join(model.state_names)}"
    for condition, fits in model.fits.items():
        for holder, fit in fits.items():
            yield f"{holder.value}{condition and ' in '}{condition}, from {fit.steps} steps"
            yield f"  closed loop      {matrix_text(fit.closed_loop, 4)}"
            yield f"  standard error   {matrix_text(fit.standard_error, 2)}"
            yield f"  held-out error   {matrix_text(fit.held_out_error[None], 3)}"
            yield f"  no-change error  {matrix_text(fit.no_change_error[None], 3)}"
    yield f"Process noise: {matrix_text(model.process_noise[''], 3)}"
    p = model.override_probability
    if p.takeovers:
        yield (
            f"p = {p.mean:.2f} (95% interval {p.lower:.2f} to {p.upper:.2f}), "
            f"from {p.takeovers} overrides in {p.attempts} attempts"
        )
    else:
        yield "p is unknown: no override has an attempt number"
    yield "Steps left out: " + ", ".join(f"{n} for {why}" for why, n in model.left_out.items())
    yield from (f"Note: {note}" for note in model.notes)
