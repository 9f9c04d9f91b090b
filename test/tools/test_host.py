import importlib.util
import platform
import sys
import sysconfig
from pathlib import Path

import pytest

# By its path: the checkout on sys.path would hide the installed package from `colcon test`.
SPEC = importlib.util.spec_from_file_location("host", Path(__file__).parents[2] / "tools/host.py")
host = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(host)


@pytest.mark.parametrize(
    ("system", "machine", "libc", "python", "named"),
    [
        ("Linux", "x86_64", ("glibc", "2.28"), "3.10", None),
        ("Linux", "x86_64", ("glibc", "2.39"), "3.13", None),
        ("Linux", "aarch64", ("glibc", "2.35"), "3.10", "Linux aarch64"),
        ("Linux", "x86_64", ("glibc", "2.9"), "3.10", "glibc 2.9"),
        ("Linux", "x86_64", ("musl", "1.2"), "3.12", "musl"),
        ("Darwin", "arm64", ("", ""), "3.12", "Darwin arm64"),
        ("Windows", "AMD64", ("", ""), "3.12", "Windows"),
        ("Linux", "x86_64", ("glibc", "2.39"), "3.14", "CPython 3.14"),
        ("Linux", "x86_64", ("glibc", "2.31"), "3.9", "CPython 3.9"),
    ],
)
def test_an_unsupported_platform_is_named(monkeypatch, system, machine, libc, python, named):
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "libc_ver", lambda: libc)
    monkeypatch.setattr(sysconfig, "get_python_version", lambda: python)
    obstacle = host.platform_obstacle()
    assert obstacle is None if named is None else named in obstacle


def test_missing_python_headers_are_named(monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setenv("CC", "true")
    monkeypatch.setenv("CXX", "true")
    assert "python3-dev" in host.compiler_obstacle()


@pytest.mark.parametrize(
    ("sourced", "in_a_venv", "named"),
    [
        ([], True, None),
        ([], False, "ros/jazzy"),
        (["workspace", "ros/jazzy"], True, "ros/jazzy"),
        (["workspace", "wheels"], True, None),
    ],
)
def test_the_wheels_keep_away_from_a_system_ros(monkeypatch, tmp_path, sourced, in_a_venv, named):
    for folder in ("ros/jazzy", "wheels"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "wheels" / "pyvenv.cfg").touch()
    monkeypatch.setattr(host, "SYSTEM_ROS", tmp_path / "ros")
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "wheels") if in_a_venv else sys.base_prefix)
    monkeypatch.setenv("AMENT_PREFIX_PATH", ":".join(str(tmp_path / name) for name in sourced))
    obstacle = host.system_ros_obstacle()
    assert obstacle is None if named is None else str(tmp_path / named) in obstacle
