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


@pytest.mark.parametrize("is_managed", [True, False])
def test_a_python_that_pip_refuses_gets_a_way_that_works(monkeypatch, tmp_path, is_managed):
    monkeypatch.setattr(missing.sysconfig, "get_path", lambda _: tmp_path)
    monkeypatch.setattr(missing.sys, "prefix", missing.sys.base_prefix)
    if is_managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    assert ("venv --system-site-packages" in missing.explain(absent("mcap"))) == is_managed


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
