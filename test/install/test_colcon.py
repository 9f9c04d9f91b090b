"""colcon, on an underlay of ROS wheels that has only what rosdep would install."""

import shlex
import shutil
from pathlib import Path

import pytest
from installing import ROOT, Environment, copy_checkout, run

from flipteam_ros.cli.main import NODES

pytestmark = pytest.mark.install
ROSDEP = ["hypothesis", "matplotlib", "numpy", "pytest", "PyYAML", "scipy"]


@pytest.fixture(scope="module")
def underlay(tmp_path_factory):
    environment = Environment(tmp_path_factory.mktemp("underlay"))
    lists = [
        f"--requirement={ROOT}/requirements/{name}.txt" for name in ("build", "colcon", "kilted")
    ]
    environment.install(*lists, *ROSDEP)
    yield environment
    shutil.rmtree(environment.prefix)


@pytest.mark.parametrize("option", ["", "--symlink-install"], ids=["copied", "symlinked"])
def test_colcon_builds_and_tests_a_workspace(underlay, tmp_path, option):
    def shell(script, **variables):
        prefix = str(underlay.prefix)
        activate = f". {shlex.quote(prefix)}/bin/activate"
        variables |= {"AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
        return run(["sh", "-ec", f"{activate}; {script}"], cwd=tmp_path, **variables)

    def sourced(script):
        return shell(f". install/setup.sh; {script}")

    source = copy_checkout(tmp_path / "src" / "flipteam_ros")
    before = {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}
    assert "CMake Warning" not in shell(f"colcon build {option}")
    assert {path: path.read_bytes() for path in before} == before

    prefix = tmp_path / "install" / "flipteam_ros"
    assert (prefix / "share/ament_index/resource_index/packages/flipteam_ros").is_file()
    assert (prefix / "share/flipteam_ros/launch/arbiter.launch.py").is_symlink() == bool(option)
    assert {path.name for path in (prefix / "lib/flipteam_ros").iterdir()} == {*NODES, "flipteam"}
    assert "usage: flipteam arbiter" in sourced(f"{prefix}/lib/flipteam_ros/arbiter --help")
    sourced(f"python {shlex.quote(str(Path(__file__).with_name('node_check.py')))} flipteam")

    # Every test file is collected or skipped, and a few tests run.
    shell("colcon test --return-code-on-test-failure", PYTEST_ADDOPTS="-k test_resources")
    shell("colcon test-result")
    [results] = tmp_path.glob("build/flipteam_ros/test_results/*/pytest.xunit.xml")
    assert "test_shipped_files_are_found" in results.read_text()
    assert "pip install" in results.read_text()
