"""The options by which `identify` and `replay` read CSV logs."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from flipteam_ros.analysis.bags.names import METADATA, has_storage_name
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.csv_log import TIME_UNITS, CsvColumns

_TABLE_SUFFIXES = (".csv", ".tsv")


def add_csv_options(parser: argparse.ArgumentParser) -> None:
    """All but --state and --autonomy-flag, which bags have too."""
    add = parser.add_argument_group("CSV files (also --state and --autonomy-flag)").add_argument
    add("--time", metavar="COL", help="the column of times")
    add("--time-unit", choices=TIME_UNITS, help="default: seconds, or what fits a date")
    add(
        "--autonomy-value",
        action="append",
        default=[],
        metavar="TEXT",
        help="the flag's value while autonomy drives; may be repeated",
    )
    add("--condition", metavar="COL", help="the column, or a bag's topic, that names the condition")
    add("--stop-flag", metavar="COL", help="true in the rows to leave out as stops")
    add("--request-flag", metavar="COL", help="true while the person is asked to take over")
    add("--attempt", metavar="COL", help="the attempt's number, in the row of each override")


def read_csv_columns(options: argparse.Namespace) -> CsvColumns:
    """The columns that the options name."""
    return CsvColumns(
        time=options.time,
        state=tuple(options.state),
        autonomy_flag=options.autonomy_flag,
        stop_flag=options.stop_flag,
        attempt=options.attempt,
        time_unit=options.time_unit,
        autonomy_values=tuple(options.autonomy_value),
        condition=options.condition,
        request_flag=options.request_flag,
    )


def split_inputs(
    paths: Sequence[Path], options: argparse.Namespace
) -> tuple[list[Path], list[Path]]:
    """The paths that are bags or folders of bags, and those that are CSV files or folders of them.

    Raises if there are CSV files, and the options do not name their columns.
    """
    bags = [path for path in paths if _is_for_bags(path, bool(options.time))]
    tables = [path for path in paths if path not in bags]
    for path in tables:
        if not path.exists():
            raise AnalysisError(f"{path} does not exist: give a bag or a CSV file")
        if not (options.time and options.state and options.autonomy_flag):
            raise AnalysisError(
                f"{path} is not a bag: for a CSV file, name its columns with "
                "--time COL --state COL,COL --autonomy-flag COL"
            )
    return bags, tables


def _is_for_bags(path: Path, columns_are_named: bool) -> bool:
    if not path.is_dir():
        return has_storage_name(path)
    files = list(path.rglob("*"))
    has_bags = any(map(has_storage_name, files))
    has_tables = any(file.suffix.lower() in _TABLE_SUFFIXES for file in files)
    is_one_bag = any(has_storage_name(file) for file in files if file.parent == path)
    if columns_are_named:
        return has_bags and (not has_tables or (is_one_bag and (path / METADATA).exists()))
    return has_bags or not has_tables
