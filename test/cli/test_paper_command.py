import json
from pathlib import Path

import pytest

from flipteam_ros.cli.main import main

# The horizon, the row, and its reproduced, as printed and optimal figures.
VEHICLE = [
    ("20", "always_autonomy", [270.195] * 3),
    ("20", "always_human", [222.544] * 3),
    ("20", "fixed_interval", [230.21] * 3),
    ("20", "from_autonomy", [219.796, 314.96, 176.97]),
    ("20", "from_human", [219.547, 309.51, 176.72]),
    ("30", "always_autonomy", [349.653] * 3),
    ("30", "always_human", [299.275] * 3),
    ("30", "from_autonomy", [295.886, 431.32, 203.57]),
    ("30", "from_human", [295.636, 420.31, 203.32]),
]


def computed(row):
    return [row[column] for column in ("reproduced", "as_printed", "optimal")]


def test_the_table_the_scalar_results_and_the_figures(tmp_path, capsys):
    assert main(["paper", "--json", f"--out={tmp_path / 'new'}"]) == 0
    result = json.loads(capsys.readouterr().out)
    for horizon, name, figures in VEHICLE:
        assert computed(result["vehicle"][horizon][name]) == pytest.approx(figures, abs=0.0051)
    for row in result["vehicle"]["20"].values():
        assert 0 <= row["reproduced"] - row["published"] < 0.01
    scalar = result["scalar"]
    assert scalar["p*"]["optimal"] == pytest.approx(0.35 / 0.55)
    for probability, count in {0.66: 0, 0.68: 1, 0.7: 4, 0.9: 31}.items():
        assert computed(scalar[f"override_steps_at_p_{probability}"]) == [count] * 3
    assert computed(scalar["from_autonomy_at_p_0.1"]) == pytest.approx(
        [8.5373, 8.5373, 7.32775], abs=1e-5
    )
    assert [Path(path).read_bytes()[:4] for path in result["figures"]] == [b"\x89PNG"] * 4


def test_the_text_sets_the_figures_side_by_side(tmp_path, capsys):
    assert main(["paper", f"--out={tmp_path}"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "published reproduced as printed optimal" in words
    assert "from autonomy 219.79 219.80 314.96 176.97" in words
