import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
HAS_WHEELS = platform.machine() == "x86_64" and sys.version_info < (3, 14)


def refusal(tmp_path, target, *wrapper, **variables):
    """All that make prints, apart from its own closing line."""
    folder = tmp_path / "venv"
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    result = subprocess.run(
        [*wrapper, "make", target, f"VENV={folder}", f"PYTHON={sys._base_executable}"],
        cwd=ROOT,
        env=inherited | variables,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout, folder.exists()) == (2, "", False)
    [line] = result.stderr.splitlines()[:-1]
    return line


@pytest.mark.skipif(not HAS_WHEELS, reason="the platform is refused before the compiler is tried")
@pytest.mark.parametrize(("target", "compiler"), [("demo", "CC"), ("test", "CXX")])
def test_a_missing_compiler_gets_one_line(tmp_path, target, compiler):
    line = refusal(tmp_path, target, **{compiler: "no-such-compiler"})
    assert "`no-such-compiler` does not run" in line


def test_an_unsupported_platform_gets_one_line(tmp_path):
    assert "need x86_64 Linux" in refusal(tmp_path, "demo", "setarch", "linux32")


def test_an_unknown_distribution_gets_one_line(tmp_path):
    assert "choose from kilted, jazzy" in refusal(tmp_path, "demo", FLIPTEAM_ROS="foxy")


def requirements(name):
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@pytest.mark.parametrize("name", ["jazzy", "kilted", "oldest", "pins"])
def test_pins_are_exact_and_name_no_host(name):
    pins = requirements(name)
    assert pins
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+( ; [^:/]+)?", pin)] == []


def test_all_that_make_installs_is_pinned():
    def names(*lists):
        lines = (line for name in lists for line in requirements(name))
        return {re.match(r"[\w.-]+", line)[0].lower() for line in lines}

    assert names("base", "build", "cluster", "colcon", "development") <= names("pins")
