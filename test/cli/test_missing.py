"""Real installations that lack ROS, or mix two, are in test/install."""

import pytest

from flipteam_ros.cli import missing


def absent(name):
    return ModuleNotFoundError(f"No module named {name!r}", name=name)


@pytest.mark.parametrize(
    ("module", "remedy"),
    [
        ("rosbags.typesys", "pip install mcap rosbags"),
        ("zstandard", "pip install mcap rosbags"),
        ("distributed", "pip install 'dask[distributed]'"),
        ("yaml", "pip install PyYAML"),
        ("flipteam_ros.msg", "colcon"),
        ("sensor_msgs", "is missing"),
    ],
)
def test_a_missing_package_gets_one_line_with_its_remedy(module, remedy):
    [line] = missing.explain(absent(module)).splitlines()
    assert remedy in line


@pytest.mark.parametrize(
    "error",
    [
        absent("flipteam_ros.misspelt"),
        ImportError("cannot import name 'misspelt'", name="numpy"),
        ImportError("no name at all"),
    ],
)
def test_a_bug_keeps_its_traceback(error):
    assert missing.explain(error) is None
