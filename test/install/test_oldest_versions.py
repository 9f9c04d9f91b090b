import pytest
from installing import OFFLINE_ONLY, ROOT, Environment, copy_checkout, find_python

pytestmark = pytest.mark.install

_SURFACE = "test/compatibility/test_public_surface.py::test_what_was_released_is_still_there"
# These kinds of released name are read from the nodes and their messages.
WITHOUT_ROS = [
    "--ignore=test/nodes",
    *(
        f"--deselect={_SURFACE}[{kind}]"
        for kind in ("flags", "json_keys", "parameters", "messages")
    ),
]


def oldest_pins(folder):
    """The oldest versions, and the usual pins for all else."""
    oldest, usual = ((ROOT / f"requirements/{name}.txt").read_text() for name in ("oldest", "pins"))
    others = [pin for pin in usual.splitlines() if f"\n{pin.partition('==')[0]}==" not in oldest]
    (folder / "pins.txt").write_text(oldest + "\n".join(others))
    return folder / "pins.txt"


def test_the_offline_tests_pass_on_python_3_10_and_numpy_1_21_with_no_ros(tmp_path):
    python = find_python("3.10")
    if python is None:
        pytest.skip("there is no python3.10 on PATH or in pyenv")
    environment = Environment(tmp_path, python)
    source = copy_checkout(tmp_path / "source")
    environment.install(
        f"{source}[cluster]",
        "commonroad-vehicle-models",
        "hypothesis",
        "playwright",
        "pytest",
        PIP_CONSTRAINT=str(oldest_pins(tmp_path)),
        **OFFLINE_ONLY,
    )
    assert environment.run("python", "-c", "import numpy; print(numpy.__version__)") == "1.21.5\n"
    environment.run("python", "-m", "pytest", *WITHOUT_ROS, cwd=source)
