import sys

from flipteam_ros.files.progress import show_progress


def test_a_short_job_is_silent(capsys):
    with show_progress("planning", delay=3600) as progress:
        progress(0.5)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_whole_lines_on_stderr(capsys):
    with show_progress("planning", delay=0) as progress:
        progress(0.5)
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("planning: 50% after") and err.endswith(" s\n")


def test_a_terminal_gets_one_line_that_is_erased(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with show_progress("planning", delay=0) as progress:
        progress(0.5)
    err = capsys.readouterr().err
    assert "50%" in err and "\n" not in err and err.endswith("\r\x1b[K")
