"""The options by which `replay` and `identify` read a bag."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from flipteam_ros.analysis.bags.names import METADATA, has_storage_name
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.options import ReplayOptions, Topics, read_tuning
from flipteam_ros.files.progress import show_progress
from flipteam_ros.wiring.terms import split_terms


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """The parameters, and what a bag's topics mean."""
    add = parser.add_argument_group("bags (one from `flipteam record` needs none)").add_argument
    add(
        "--params",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="an arbiter, twist_mux or problem file; may be repeated",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one parameter, over the files; may be repeated",
    )
    add("--human", metavar="TOPIC", help="the person's commands")
    add("--autonomy", metavar="TOPIC", help="autonomy's commands")
    add("--state-topic", metavar="TOPIC", help="the topic of the state")
    add(
        "--state",
        type=split_terms,
        default=(),
        metavar="TERM,TERM",
        help="fields or CSV columns, and terms of them: pose.pose.position.y, or e,rate(e)",
    )
    add(
        "--autonomy-flag",
        metavar="NAME",
        help="a Bool topic, or a CSV file's column, that is true while autonomy drives",
    )
    add("--namespace", help="the robot to read, if the bag holds several")


def read_request(options: argparse.Namespace, baseline: Sequence[Path] = ()) -> ReplayOptions:
    """Read the files that the options name, and solve a problem among them."""
    topics = Topics(
        options.human,
        options.autonomy,
        options.state_topic,
        tuple(options.state),
        options.autonomy_flag,
        options.namespace,
        options.condition,
        tuple(options.autonomy_value),
    )
    with show_progress("planning") as progress:
        original = read_tuning(baseline, (), progress) if baseline else None
        return ReplayOptions(topics, read_tuning(options.params, options.set, progress), original)


def protect_inputs(inputs: Sequence[Path], outputs: Iterable[Path | None]) -> None:
    """A slip of the hand must not replace a recording."""
    for output in filter(None, outputs):
        in_bag = has_storage_name(output) or output.name == METADATA
        if output.exists() and (in_bag or any(p.exists() and p.samefile(output) for p in inputs)):
            raise AnalysisError(f"{output} is an input or part of a bag: write to another file")
