"""The report, in a real browser."""

import math
import shutil

import pytest
from analysis.bag_making import Entry, in_order, state, text, write_ros2
from analysis.drive_bags import entries_of, simulate, write_recording
from analysis.short_run import RUN, SWITCHES
from playwright.sync_api import sync_playwright

from flipteam_ros.cli import replay
from flipteam_ros.cli.main import main

HUMAN, AUTONOMY = [230, 159, 0], [0, 114, 178]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def report(browser, tmp_path):
    """Opens a report, and afterwards checks that it ran without errors and fetched nothing."""
    page, file, errors, requests = browser.new_page(), tmp_path / "report.html", [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def show(*bags, status=0):
        assert main(["replay", *map(str, bags), "--report", str(file)]) == status
        page.goto(file.as_uri())
        return page

    yield show
    assert (errors, requests) == ([], [file.as_uri()])
    page.close()


def colour_of_authority(page, share):
    script = """(canvas, share) => [...canvas.getContext("2d")
        .getImageData(84 + share * (canvas.width - 92), 27, 1, 1).data].slice(0, 3)"""
    return page.locator("canvas").evaluate(script, share)


def view(page):
    start, _, end, _ = page.inner_text("#range").split()
    return float(start), float(end)


def test_the_timeline_shows_the_run_and_zooms_and_pans(report, tmp_path):
    page = report(write_ros2(tmp_path / "bag", RUN))
    assert all(reason in page.inner_text("#events") for _, _, reason in SWITCHES)
    assert page.evaluate("bag.plots.map((plot) => plot.title)") == [
        "x1",
        "x2",
        "linear.x",
        "angular.z",
    ]
    assert [colour_of_authority(page, share) for share in (0.1, 0.3)] == [HUMAN, AUTONOMY]

    page.click("#zoom-in")
    assert view(page) == (2.48, 7.44)
    assert colour_of_authority(page, 0.1) == AUTONOMY
    assert "attempt 3" not in page.inner_text("#events")
    page.click("canvas", position={"x": 600, "y": 50})
    page.mouse.wheel(0, -100)
    page.wait_for_function("() => view.span < 4")
    start, end = view(page)
    page.mouse.down()
    page.mouse.move(900, 400)
    page.mouse.up()
    assert view(page)[0] < start and view(page)[1] < end
    page.click("#reset")
    page.click("#events >> text=by a command from human")
    assert view(page) == (2.04, 6.04)


def test_the_belief_and_the_forecast_are_drawn(report, tmp_path):
    page = report(write_recording(tmp_path / "bag", entries_of(*simulate(30, "demo"))))
    lanes = dict(page.evaluate("bag.lanes.map((l) => [l.title, l.bars.map((bar) => bar.label)])"))
    assert lanes["Forecast"] == ["faded_lanes, due at 5.0 s"]
    assert {"faded_lanes", "faded_lanes (inferred)"} <= set(lanes["Condition"])
    assert page.evaluate("bag.plots[0].title") == "belief"
    belief = page.evaluate("[...bag.curves[bag.plots[0].lines[0][0]].columns[0]]")
    assert min(belief) < 0.1 and max(belief) == 1 and any(0.3 < p < 0.99 for p in belief)
    assert "belief in faded_lanes" in page.inner_text("#legend")


def test_text_from_a_bag_stays_text_and_bad_numbers_do_no_harm(report, tmp_path):
    markup = '</script><img src="x" onerror="window.broken=1">$data'
    odd = [Entry(1, "/condition", text(markup)), Entry(2, "/state", state(math.nan, math.inf))]
    page = report(write_ros2(tmp_path / "<b>bag", in_order(RUN + odd)))
    assert page.inner_text("#name").endswith("<b>bag")
    assert page.evaluate("bag.lanes.at(-1).bars[0].label") == markup
    assert page.locator("img, b").count() == 0


def test_a_fleets_page_lists_its_bags_and_opens_each(report, tmp_path):
    bags = [
        write_ros2(tmp_path / name, RUN[:count]) for name, count in (("long", 999), ("short", 1))
    ]
    page = report(*bags, tmp_path / "gone", status=2)
    assert "gone does not exist" in page.inner_text("#fleet")
    assert view(page) == (0, 9.92)
    page.click("#bags tbody tr:last-child")
    assert page.inner_text("#name").endswith("short") and view(page) == (0, 0.02)


def test_curves_are_thinned_to_the_pages_share_and_say_so(report, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "PAGE_NUMBERS", 400)
    page = report(write_ros2(tmp_path / "bag", RUN))
    assert 0 < page.evaluate("bag.curves.reduce((sum, c) => sum + 4 * c.times.length, 0)") <= 400
    assert "least and greatest" in page.inner_text("#resolution")
