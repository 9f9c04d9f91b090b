"""A pytest plugin for `colcon test`: skip what needs a package that rosdep does not install."""

import re
from importlib.util import find_spec

import pytest

PIP_ONLY = [
    "dask",
    "distributed",
    "libfaketime",
    "lz4",
    "mcap",
    "playwright",
    "pyte",
    "rosbags",
    "zstandard",
]
ABSENT = {name for name in PIP_ONLY if find_spec(name) is None}
# As Python, importlib.metadata and the flipteam command say it.
COMPLAINT = re.compile(r"No module named '(\w+)|metadata was found for (\w+)|(\w+) is missing")


def skip_if_a_package_is_absent(report):
    if not report.failed:
        return
    said = "\n".join([report.longreprtext, *(text for _, text in report.sections)])
    if needed := ABSENT.intersection(map("".join, COMPLAINT.findall(said))):
        report.outcome = "skipped"
        report.longrepr = (report.fspath, 1, f"needs `pip install {' '.join(sorted(needed))}`")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    skip_if_a_package_is_absent((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_if_a_package_is_absent((yield).get_result())
