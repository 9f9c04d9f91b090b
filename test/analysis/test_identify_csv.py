import json

import numpy as np
import pytest

from flipteam_ros.analysis.logs import csv_table
from flipteam_ros.cli.main import main
from flipteam_ros.game import load_problem, solve

LOOPS = {
    "human": np.array([[1, 1.5], [-0.08, 0.85]]),
    "autonomy": np.array([[1, 1.5], [-0.05, 0.9]]),
}
HEADER = ["time", "offset", "cap", "auto"]
COLUMNS = ["--time", "time", "--state", "offset,cap", "--autonomy-flag", "auto"]


def drive(steps=600, noise=(0.01, 0.005), period=0.1):
    random, state, rows = np.random.default_rng(0), np.array([1.0, 0.0]), []
    for step in range(steps):
        autonomy = step // 50 % 2 == 1
        rows.append([round(step * period, 6), *state.round(9).tolist(), autonomy])
        state = LOOPS["autonomy" if autonomy else "human"] @ state + random.normal(size=2) * noise
    return rows


def text_of(rows, header=HEADER, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows])


ROWS = drive()
CLEAN = text_of(ROWS)
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf_16": CLEAN.encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "code_page": text_of([[*row, "été"] for row in ROWS], [*HEADER, "météo"]).encode("cp1252"),
    "semicolons": text_of(ROWS, separator=";"),
    "decimal_commas": text_of(ROWS, separator=";").replace(".", ","),
    "quoted_decimal_commas": text_of([[f'"{c}"'.replace(".", ",") for c in r] for r in ROWS]),
    "tabs": text_of(ROWS, separator="\t"),
    "spaces": "# " + text_of(ROWS, separator="  "),
    "unnamed_index": text_of([[i, *row] for i, row in enumerate(ROWS)], ["", *HEADER]),
    "flags_as_digits": CLEAN.replace("True", "1").replace("False", "0"),
    "flags_as_floats": CLEAN.replace("True", "1.0").replace("False", "0.0"),
    "flags_in_capitals": CLEAN.replace("True", "TRUE").replace("False", "FALSE"),
    "exponents": text_of([[t, f"{x:.12e}", f"{y:.12E}", flag] for t, x, y, flag in ROWS]),
    "title_and_blank_lines": "Monday, dry\n\n" + CLEAN.replace("\n", "\n\n"),
    "full_width_digits": CLEAN.replace("1", "\uff11"),
    "epoch_milliseconds": text_of([[round(1.7e12 + 1000 * t), *rest] for t, *rest in ROWS]),
    "dates": text_of([[f"2025-01-31T12:00:{t:06.3f}Z", *rest] for t, *rest in ROWS]),
    "rows_written_twice": text_of([row for row in ROWS for _ in range(2)]),
    "units_under_the_header": text_of([["s", "m", "rad", "-"], *ROWS]),
    "flags_as_names": CLEAN.replace("True", "ACC").replace("False", "Human"),
    "flag_with_one_unknown_name": CLEAN.replace("True", "Pilot").replace("False", "manual"),
    "flag_only_where_it_changes": text_of(
        [[*row[:3], "" if index % 50 else row[3]] for index, row in enumerate(ROWS)]
    ),
    "cut_off": CLEAN + "60.0,0.1",
}


@pytest.fixture
def identify(tmp_path, capsys):
    """The fit as JSON, or the error message."""

    def run(contents, *options):
        log, out = tmp_path / "log.csv", tmp_path / "problem.yaml"
        log.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        out.unlink(missing_ok=True)
        status = main(["identify", str(log), "--out", str(out), "--json", *COLUMNS, *options])
        printed = capsys.readouterr()
        assert (status, out.exists()) in ((0, True), (2, False))
        return printed.err if status else json.loads(printed.out)

    return run


def largest_error(fit, power=1):
    truths = {name: np.linalg.matrix_power(loop, power) for name, loop in LOOPS.items()}
    return max(np.abs(fit[name]["closed_loop"] - truth).max() for name, truth in truths.items())


def test_the_loops_and_the_noise_are_recovered_and_beat_no_change(identify):
    fit = identify(text_of(drive(6000)))
    assert largest_error(fit) < 0.02
    assert np.sqrt(np.diag(fit["process_noise"])) == pytest.approx([0.01, 0.005], rel=0.05)
    assert fit["human"]["held_out_error"] == pytest.approx([0.01, 0.005], rel=0.05)
    assert fit["human"]["no_change_error"][0] > 2 * fit["human"]["held_out_error"][0]


def test_the_file_plans_as_it_stands_with_its_costs_marked(identify, tmp_path):
    fit = identify(CLEAN)
    problem = load_problem(tmp_path / "problem.yaml")
    assert np.allclose(problem.human.closed_loop[0], fit["human"]["closed_loop"], atol=1e-5)
    assert (problem.dt, solve(problem).default.state_names) == (0.1, ("offset", "cap"))
    costs = [line for line in (tmp_path / "problem.yaml").open() if "_cost:" in line]
    assert len(costs) == 6 and all("CHOOSE" in line for line in costs)


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_fit(form, identify):
    fit, clean = identify(SAVED_AS[form]), identify(CLEAN)
    assert fit["dt"] == clean["dt"]
    for holder in LOOPS:
        assert np.allclose(fit[holder]["closed_loop"], clean[holder]["closed_loop"], atol=1e-9)


def test_a_mark_before_three_digits_is_read_as_the_rest_of_the_file_shows(identify):
    rows = [[f"{1000 + round(1000 * t):,}", *rest] for t, *rest in ROWS]
    assert identify(text_of(rows, separator=";"), "--time-unit", "ms") == identify(CLEAN)


def test_a_repeated_name_means_the_first_column(identify):
    fit = identify(text_of([[*row, 7] for row in ROWS], [*HEADER, "cap"]))
    assert fit["human"] == identify(CLEAN)["human"]
    assert "2 columns named cap: the first is used" in fit["notes"][0]


def test_the_flags_value_for_autonomy_can_be_given(identify):
    modes = CLEAN.replace("True", "2.0").replace("False", "0", 60).replace("False", "1")
    assert "--autonomy-value" in identify(modes)
    fit = identify(modes, "--autonomy-value", "2")
    fit["notes"].remove("auto = 0 or 1 was taken to mean that the human drives")
    assert fit == identify(CLEAN)
    assert "is never 3: give --autonomy-value one of 0, 1" in identify(
        modes, "--autonomy-value", "3"
    )


def test_labels_that_differ_only_in_case_are_one_condition(identify):
    rows = [[*row, "wet" if index >= 300 else ""] for index, row in enumerate(ROWS)]
    plain = identify(text_of(rows, [*HEADER, "road"]), "--condition", "road")
    rows[300][-1] = rows[420][-1] = "WET"
    assert identify(text_of(rows, [*HEADER, "road"]), "--condition", "road") == plain
    assert list(plain["conditions"]) == ["wet"]


def test_a_state_may_be_a_sum_of_columns(identify):
    rows = [[t, x + 2 * y, y, flag] for t, x, y, flag in ROWS]
    fit = identify(text_of(rows), "--state", "gap=Offset - 2*cap,cap")
    assert fit["state_names"] == ["gap", "cap"]
    assert np.allclose(fit["human"]["closed_loop"], identify(CLEAN)["human"]["closed_loop"])
    assert "no column kap: did you mean cap?" in identify(CLEAN, "--state", "rate(kap)")
    assert "only a constant may multiply" in identify(CLEAN, "--state", "offset*cap")


def test_a_folder_is_read_with_its_subfolders_and_its_strays_are_named(flipteam, tmp_path):
    named = [[*row[:3], "Pilot" if row[3] else "Human"] for row in ROWS]
    files = {
        "monday/a.csv": text_of(named[:550]).encode(),
        "monday/late/only_autonomy.txt": text_of(named[550:]).encode(),
        "monday/z_copy.csv": text_of(named[:550]).encode(),
        "people.csv": b"name,age\nA,30\n",
        "broken.csv": CLEAN.replace("0.0,1.0,", "0.0,x,", 1).encode(),
        "photo.png": bytes(range(256)),
        "empty.csv": b"",
    }
    for name, contents in files.items():
        (tmp_path / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "logs" / name).write_bytes(contents)
    command = ("identify", tmp_path / "logs", *COLUMNS, "--out")
    fit = flipteam(*command, tmp_path / "out.yaml")
    assert (fit["human"]["steps"], fit["autonomy"]["steps"]) == (294, 294)
    skipped = " ".join(note for note in fit["notes"] if note.startswith("skipped"))
    assert [name for name in files if name in skipped] == list(files)[:1] + list(files)[2:]
    assert "is an input" in flipteam(*command, tmp_path / "logs/monday/a.csv", status=2)


def test_a_longer_step_gives_the_power_of_the_loop(identify):
    assert largest_error(identify(text_of(drive(300, noise=(0, 0))), "--dt", "0.2"), 2) < 1e-4


def test_gaps_and_stops_are_left_out(identify):
    rows = [[*row, False] for index, row in enumerate(drive(300, (0, 0))) if index % 20 != 7]
    for row in rows[20:24]:
        row[1], row[-1] = 1.01 * row[1], True
    rows[60][2] = ""
    fit = identify(text_of(rows, [*HEADER, "halt"]), "--stop-flag", "halt")
    assert largest_error(fit) < 1e-4
    assert fit["left_out"] == {"gaps": 17, "stops": 5, "changes": 5}


def test_p_comes_from_the_attempt_numbers(identify):
    rows = [[*row, 4 if index % 100 == 0 else ""] for index, row in enumerate(ROWS)]
    p = identify(text_of(rows, [*HEADER, "try"]), "--attempt", "try")["override_probability"]
    assert (p["takeovers"], p["attempts"], p["mean"]) == (6, 24, pytest.approx(7 / 26))
    assert p["lower"] < 0.25 < p["upper"] < 0.5


@pytest.mark.parametrize(
    ("contents", "told"),
    [
        (text_of(ROWS[:50]), "autonomy, who never drives"),
        (text_of(ROWS[:60]), "at least 30 are needed"),
        (text_of([[t, x, 0, flag] for t, x, _, flag in ROWS]), "cap never changes"),
        (text_of([[t, x, 2 * x, flag] for t, x, _, flag in ROWS]), "always move together"),
        (CLEAN.replace("offset", "ofset"), "no column offset: did you mean ofset?"),
        (CLEAN.replace(".", ","), "line 2 has 7 cells for 4 columns"),
        (CLEAN.replace("False", "maybe", 1), "line 2: auto is 'maybe'"),
        (CLEAN.replace("0.0,1.0,", "0.0,1.0 m,", 1), "line 2: offset is '1.0 m'"),
        (CLEAN.replace("0.0,1.0,0.0,False", "0.0,1.0"), "line 2 has too few cells"),
        (text_of([[i, '"1,234"', 1, True] for i in range(9)]), "decimal or stand for thousands"),
        (text_of([[int(t), *rest] for t, *rest in ROWS]), "save the times with more digits"),
        (text_of([]), "too few rows"),
        ("", "is empty"),
        ("x" * 2_000_000, "the limits are"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(contents, told, identify):
    assert told in identify(contents)


def test_a_step_shorter_than_the_samples_is_refused(identify):
    assert "use --dt 0.1 or more" in identify(CLEAN, "--dt", "0.01")


def test_too_many_rows_are_refused(identify, monkeypatch):
    monkeypatch.setattr(csv_table, "MAX_ROWS", 500)
    assert "line 501: the limits are 500 lines" in identify(CLEAN)


def test_the_log_is_never_overwritten(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text(CLEAN)
    assert main(["identify", str(log), "--out", str(log), *COLUMNS]) == 2
    assert "is an input" in capsys.readouterr().err
    assert log.read_text() == CLEAN


def test_a_table_without_its_columns_named_asks_for_them(tmp_path, capsys):
    (tmp_path / "log.csv").write_text(CLEAN)
    assert main(["identify", str(tmp_path / "log.csv"), "--out", str(tmp_path / "out")]) == 2
    assert "--time COL --state COL,COL --autonomy-flag COL" in capsys.readouterr().err
