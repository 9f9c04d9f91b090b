"""`flipteam identify`: from recordings to a problem file."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from flipteam_ros.analysis.identification.model import Identification, fit_model
from flipteam_ros.analysis.identification.problem_text import matrix_text, problem_text
from flipteam_ros.analysis.identification.regression import Fit
from flipteam_ros.analysis.identification.review import describe, distinct_fits
from flipteam_ros.analysis.logs.csv_log import read_csv_logs
from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.cli.log_options import add_csv_options, read_csv_columns, split_inputs
from flipteam_ros.cli.replay_options import add_bag_options, protect_inputs, read_request
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files import write_atomically
from flipteam_ros.files.figure import figure_format, literal, save_figure
from flipteam_ros.files.progress import show_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_STATES, _PLOTTED_FITS = 6, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG", help="bags, CSV files or folders of them")
    add("--out", required=True, type=Path, metavar="FILE", help="the problem file to write")
    add("--dt", type=float, metavar="SECONDS", help="default: the recorded plan's, or what suits")
    add(
        "--find-conditions",
        action="store_true",
        help="look for a good and a poor regime of autonomy in logs that name no conditions",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the held-out errors: .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")
    add_csv_options(parser)
    add_bag_options(parser)


def run(options: argparse.Namespace) -> int:
    """Fit the logs, write the problem file, and say how far it can be trusted."""
    outputs = [options.out, options.plot]
    if options.plot:
        figure_format(options.plot)
    protect_inputs([*options.logs, *options.params], outputs)
    logs, notes = _read_logs(options)
    protect_inputs([Path(log.name) for log in logs], outputs)
    try:
        with show_progress("fitting") as progress:
            model = fit_model(logs, options.dt, options.find_conditions, progress)
    except FlipTeamError as error:
        # A file that was skipped may be just what is missing.
        raise type(error)("\n".join([str(error), *notes])) from error
    model = replace(model, notes=notes + model.notes)
    write_atomically(options.out, problem_text(model))
    if options.plot:
        save_figure(_figure(model), options.plot)
    if options.json:
        print(json.dumps(model.as_json()))
    else:
        print(*_lines(model), sep="\n")
        print(f"Wrote {options.out}: set the lines marked CHOOSE, then run `flipteam plan` on it.")
    return 0


def _read_logs(options: argparse.Namespace) -> tuple[list[Log], list[str]]:
    bags, tables = split_inputs(options.logs, options)
    logs: list[Log] = []
    notes: list[str] = []
    if tables:
        with show_progress("reading") as progress:
            logs, notes = read_csv_logs(tables, read_csv_columns(options), progress)
    if bags:
        # Imported here, so that CSV files need none of the libraries that read bags.
        from flipteam_ros.analysis.bags.folders import find_bags
        from flipteam_ros.analysis.identification.bag_log import read_bag_log

        request = read_request(options)
        for bag in find_bags(*bags):
            with show_progress(f"reading {bag}") as progress:
                logs.append(read_bag_log(bag, request, progress))
    return logs, notes


def _lines(model: Identification) -> Iterator[str]:
    yield from (f"Warning: {warning}" for warning in model.warnings)
    yield f"Steps of {model.dt:g} s, with the state {', '.join(model.state_names)}"
    for condition, holder, fit in distinct_fits(model.fits):
        yield (
            f"{holder.value}{condition and ' in '}{condition}, from {fit.steps} steps, "
            f"fitted up to {fit.fitted_ahead:g} s ahead"
        )
        yield f"  closed loop      {matrix_text(fit.closed_loop, 4)}"
        yield f"  standard error   {matrix_text(fit.standard_error, 2)}"
        yield from _error_table(fit, model.state_names)
    yield f"Process noise: {matrix_text(model.process_noise[''], 3)}"
    for condition, means in model.means.items():
        yield (
            f"{condition} lasts {means.duration:.3g} s on average, "
            f"with {means.interval:.4g} s of the default between"
        )
    if reaction := model.reaction:
        yield f"Reaction time: {reaction.median:.2f} s, the median of {reaction.takeovers}"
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


def _error_table(fit: Fit, names: tuple[str, ...]) -> Iterator[str]:
    width = max(len("held-out error"), *map(len, names))
    yield f"  {'held-out error':{width}}   ahead      model  no change       zero  model/no change"
    for state, name in enumerate(names):
        for row, each in enumerate(fit.predictions):
            errors = "".join(f"{e[state]:11.3g}" for e in (each.model, each.no_change, each.zero))
            label = "" if row else name
            yield f"  {label:{width}}{each.seconds:6.3g} s{errors}{each.ratios[state]:17.2f}"


def _figure(model: Identification) -> "Figure":
    from matplotlib.figure import Figure

    fits, names = distinct_fits(model.fits)[:_PLOTTED_FITS], model.state_names[:_PLOTTED_STATES]
    figure = Figure((1 + 3.2 * len(fits), 1.2 + 2.3 * len(names)), constrained_layout=True)
    grid = figure.subplots(len(names), len(fits), sharex=True, sharey="row", squeeze=False)
    for column, (condition, holder, fit) in enumerate(fits):
        by_lead = {each.seconds: each for each in (fit.one_step, *fit.predictions)}
        for state, axes in enumerate(grid[:, column]):
            for label, style, colour, errors in (
                ("model", "o-", "C0", [each.model[state] for each in by_lead.values()]),
                ("no change", "s--", "C1", [each.no_change[state] for each in by_lead.values()]),
                ("zero", "^:", "0.4", [each.zero[state] for each in by_lead.values()]),
            ):
                axes.plot(list(by_lead), errors, style, color=colour, label=label)
        grid[0, column].set_title(literal(describe(holder, condition)))
        grid[-1, column].set_xlabel("seconds ahead")
    for axes, name in zip(grid[:, 0], names, strict=True):
        axes.set_ylabel(literal(name))
        axes.set_ylim(bottom=0)
        axes.set_xlim(left=0)
    grid[0, 0].legend()
    figure.suptitle("Root mean square error on held-out data")
    return figure
