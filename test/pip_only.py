"""A pytest plugin for `colcon test`: skip what needs a package that rosdep does not install.

A test file is skipped if it imports an absent one, by itself or through our modules. What a test
needs only as it runs, as through a command or a node, is listed in NEEDED_TO_RUN.
"""

import ast
from fnmatch import fnmatch
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
BAGS = {"lz4", "mcap", "rosbags", "zstandard"}
PIP_ONLY = {*BAGS, "dask", "distributed", "libfaketime", "playwright", "pyte", "vehiclemodels"}
ON_PYPI = {"vehiclemodels": "commonroad-vehicle-models"}
ABSENT = {name for name in PIP_ONLY if find_spec(name) is None}
NEEDED_TO_RUN = {
    "analysis/*": BAGS,
    "compatibility/*::*[[]flags]": BAGS,
    "compatibility/*::*[[]json_keys]": BAGS,
    "compatibility/*::*recording*": BAGS,
    "nodes/test_demo.py::*record*": BAGS,
    "nodes/*::*system_clock_is_set_back*": {"libfaketime"},
    "nodes/test_launching.py::*keyboard*": {"pyte"},
    "nodes/test_nav2_tutorial.py::*degrading*": BAGS,
    "nodes/test_signals.py::*[[]record]": BAGS,
    "test_published_car.py::*": {"vehiclemodels"},
}


def skip_reason(needed):
    absent = sorted(ON_PYPI.get(name, name) for name in ABSENT.intersection(needed))
    return f"needs `pip install {' '.join(absent)}`" if absent else ""


@cache
def imported_names(path):
    """What a file imports as it loads. Its functions may import more."""
    names = []
    for statement in ast.parse(path.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    return names


def packages_behind(test_file):
    """The packages that get imported with a test file."""
    packages, seen, waiting = set(), set(), [test_file]
    while waiting:
        path = waiting.pop()
        seen.add(path)
        for name in imported_names(path):
            packages.add(name.partition(".")[0])
            waiting += set(our_files(name, test_file.parent)) - seen
    return packages


def our_files(name, folder):
    """The files of the package, or of the tests' helpers, that importing a dotted name runs."""
    parts = name.split(".")
    for root in (folder, TESTS, TESTS.parent):
        for length in range(1, len(parts) + 1):
            stem = root.joinpath(*parts[:length])
            yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


class Unimportable(pytest.Module):
    def collect(self):
        pytest.skip(skip_reason(packages_behind(self.path)), allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    if skip_reason(packages_behind(module_path)):
        return Unimportable.from_parent(parent, path=module_path)
    return None


def pytest_collection_modifyitems(items):
    for item in items:
        name = f"{item.path.relative_to(TESTS).as_posix()}::{item.name}"
        for pattern, needed in NEEDED_TO_RUN.items():
            if fnmatch(name, pattern) and (reason := skip_reason(needed)):
                item.add_marker(pytest.mark.skip(reason=reason))
