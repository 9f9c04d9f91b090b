import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flipteam_ros import resources

ASK = "from flipteam_ros.resources import resource_path; print(resource_path('config/a.yaml'))"


def ask_a_copy(site):
    package = site / "flipteam_ros"
    package.mkdir(parents=True)
    for name in ("__init__.py", "errors.py", "resources.py"):
        shutil.copy(Path(resources.__file__).with_name(name), package)
    return subprocess.run([sys.executable, "-c", ASK], cwd=site, capture_output=True, text=True)


@pytest.mark.parametrize(
    "name", ["config/vehicle.yaml", "launch/arbiter.launch.py", "msg/Plan.msg"]
)
def test_shipped_files_are_found(name):
    assert resources.resource_path(name).is_file()


@pytest.mark.parametrize(
    "site",
    [
        "lib/python3.12/site-packages",
        "local/lib/python3.10/dist-packages",
        "Lib/site-packages",
        ".",
    ],
)
def test_the_share_folder_is_found_from_each_layout(tmp_path, site):
    share = tmp_path / "share" / "flipteam_ros"
    (share / "msg").mkdir(parents=True)
    (share / "package.xml").touch()
    assert ask_a_copy(tmp_path / site).stdout == f"{share}/config/a.yaml\n"


def test_a_lost_share_folder_names_the_file_and_the_remedy(tmp_path):
    said = ask_a_copy(tmp_path).stderr
    assert "ResourceError: cannot find config/a.yaml" in said
    assert "Install flipteam_ros again" in said
