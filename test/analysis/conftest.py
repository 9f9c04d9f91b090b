import json

import pytest

from flipteam_ros.cli.main import main


@pytest.fixture
def flipteam(capsys):
    """Run a command with --json: its object, or with `status=2`, its error message."""

    def run(*arguments, status=0):
        found = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else json.loads(printed.out)

    return run
