import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from installing import NO_COMPILER, OFFLINE_ONLY, Environment, copy_checkout, run

pytestmark = pytest.mark.install


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = copy_checkout(tmp_path_factory.mktemp("repository"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=Test"]):
        run([*git, *arguments], cwd=folder)
    return folder


@pytest.fixture(scope="module")
def git_url(repository):
    # Older pips refuse a file URL with no host.
    return f"git+file://localhost{repository}"


@pytest.fixture(scope="module")
def sdist(repository):
    """Made with no ROS, which must not stop it from building the nodes elsewhere."""
    run([sys.executable, "-m", "build", "--sdist"], cwd=repository, **OFFLINE_ONLY)
    [archive] = repository.glob("dist/*.tar.gz")
    return archive


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, sdist):
    builder = Environment(tmp_path_factory.mktemp("builder"))
    builder.run("pip", "wheel", "--no-deps", sdist)
    [archive] = builder.home.glob("*.whl")
    return archive


@pytest.fixture
def environment(tmp_path):
    yield Environment(tmp_path)
    shutil.rmtree(tmp_path)


def test_the_wheel_gives_the_offline_tools_and_its_extra_adds_the_nodes(environment, wheel):
    environment.install(wheel)
    assert environment.ros_wheels() == []
    environment.check_offline_tools()
    for command in ("arbiter", "demo", "planner"):
        assert "ROS 2 (rclpy) is missing" in environment.refusal(command)

    environment.install(f"{wheel}[ros]")
    environment.run("pip", "check")
    environment.check_nodes()

    another_ros = environment.home / "another_ros"
    shutil.copytree(Path(find_spec("rclpy").origin).parent, another_ros / "rclpy")
    assert "no ROS is sourced" in environment.refusal("arbiter", PYTHONPATH=str(another_ros))


def test_the_wheel_holds_every_shipped_file_and_uninstalls_whole(environment, wheel, repository):
    environment.install("--no-deps", wheel)
    [site] = environment.prefix.glob("lib/*/site-packages")
    share = environment.prefix / "share" / "flipteam_ros"
    for folder in ("config", "flipteam_ros", "launch", "msg"):
        root = site if folder == "flipteam_ros" else share
        files = run(["git", "ls-files", folder], cwd=repository).splitlines()
        assert files
        assert [name for name in files if not (root / name).is_file()] == []

    environment.run("pip", "uninstall", "--yes", "flipteam_ros")
    left = (path for path in environment.prefix.rglob("*") if path.is_file())
    assert [path for path in left if "flipteam" in str(path.relative_to(environment.prefix))] == []


def test_the_sdist_with_the_extra_gives_the_nodes(environment, sdist):
    environment.install(f"{sdist}[ros]")
    environment.check_nodes()


def test_a_git_url_with_the_extra_gives_the_nodes(environment, git_url):
    environment.install(f"flipteam_ros[ros] @ {git_url}")
    environment.check_nodes()


def test_with_no_compiler_the_extra_gives_the_offline_tools(environment, git_url):
    environment.install(f"flipteam_ros[ros] @ {git_url}", **NO_COMPILER)
    assert environment.ros_wheels() == []
    environment.check_offline_tools()
    assert "C++ compiler" in environment.refusal("arbiter")


def test_the_extra_adds_no_wheels_to_a_sourced_ros(environment, sdist, tmp_path):
    said = environment.install("--verbose", f"{sdist}[ros]", AMENT_PREFIX_PATH=str(tmp_path))
    assert f"would be mixed with {tmp_path}" in said
    assert environment.ros_wheels() == []
    assert "colcon" in environment.refusal("arbiter")
