import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_page_of_parameters_matches_their_declarations():
    script = "from tools.reference import page; print(page(), end='')"
    written = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, encoding="utf-8")
    kept = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert kept == written, "run: python -m tools.reference"
