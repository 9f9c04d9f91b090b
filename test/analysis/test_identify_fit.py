"""What is fitted, how it is judged, and what real logs hold that must not mislead it."""

import numpy as np
import pytest
from analysis.made_up_logs import (
    GOOD,
    HUMAN,
    NOISE,
    POOR,
    delayed_drive,
    linear_drive,
    spells,
    turns,
    write_log,
)

from flipteam_ros.cli.main import main
from flipteam_ros.game import load_problem, solve

COLUMNS = ("--time", "t", "--autonomy-flag", "auto")
TURNS = turns(6000, 300)
PLAIN = linear_drive(TURNS)


@pytest.fixture
def identify(flipteam, tmp_path):
    def run(logs, *options, state="e,h", status=0):
        for index, columns in enumerate(logs if isinstance(logs, list) else [logs]):
            write_log(tmp_path / "logs" / f"{index}.csv", columns)
        out = ("--out", tmp_path / "fitted.yaml", "--state", state)
        return flipteam("identify", tmp_path / "logs", *COLUMNS, *out, *options, status=status)

    return run


def miss(fit, loops=(HUMAN, GOOD)):
    fitted = np.array([fit[holder]["closed_loop"] for holder in ("human", "autonomy")])
    return np.abs(fitted - loops).max()


def said(fit, words):
    return any(words in note for note in fit["notes"])


def error_ahead(loop, columns, steps, auto):
    """Of the offset, over no change's, for the state e and rate(e) of a log at 60 Hz."""
    offset, held = columns["e"][::6], columns["auto"][::6] == auto
    states = np.column_stack([offset[1:], np.diff(offset) / 0.1])
    same = held[1:-steps] & held[1 + steps :]
    start, later = states[:-steps][same], states[steps:, 0][same]
    predicted = start @ np.linalg.matrix_power(loop, steps)[0]
    return np.linalg.norm(later - predicted) / np.linalg.norm(later - start[:, 0])


def test_a_delayed_driver_is_fitted_to_the_seconds_ahead_and_judged_truly(identify):
    log, unseen = delayed_drive(900), delayed_drive(900, seed=1)
    fit = identify(log, state="e,rate(e)")
    assert (fit["dt"], fit["warnings"], fit["human"]["fitted_ahead"]) == (0.1, [], 3)
    offset = log["e"][::6]
    states = np.column_stack([offset[1:], np.diff(offset) / 0.1])
    human = ~log["auto"][::6][2:]
    one_step = np.linalg.lstsq(states[:-1][human], states[1:][human], rcond=None)[0].T
    error = error_ahead(np.array(fit["human"]["closed_loop"]), unseen, 30, auto=False)
    assert error < 0.9 * error_ahead(one_step, unseen, 30, auto=False)
    reports = fit["human"]["prediction"]
    assert [report["seconds"] for report in reports] == [0.5, 1, 2, 3]
    assert reports[-1]["model"][0] / reports[-1]["no_change"][0] == pytest.approx(error, abs=0.08)
    assert reports[-1]["zero"][0] == pytest.approx(offset[1:-1][human].std(), rel=0.15)


def test_a_true_linear_loop_keeps_the_precise_fit_and_draws_no_comment(identify):
    fit = identify(linear_drive(TURNS, gusts=0.02))
    assert (fit["human"]["fitted_ahead"], fit["warnings"]) == (0.1, [])
    assert miss(fit) < 0.04
    assert len(fit["notes"]) == 1 and said(fit, "--find-conditions")


def test_a_missing_rate_is_suggested_once(identify):
    log = delayed_drive(300)
    assert said(identify(log, state="e"), "add rate(e) to --state")
    assert not said(identify(log, state="e,v=rate(e)"), "add rate")


@pytest.mark.parametrize(
    ("offset", "baseline"),
    [(np.cumsum, "no change at 3 s"), (np.array, "zero")],
    ids=["random_walk", "white_noise"],
)
def test_a_model_that_is_no_better_says_so_first(offset, baseline, tmp_path, capsys):
    noise = np.random.default_rng(0).normal(size=len(TURNS))
    log = write_log(tmp_path / "log.csv", {**PLAIN, "e": offset(noise)})
    out = tmp_path / "fitted.yaml"
    assert main(["identify", str(log), *COLUMNS, "--state", "e", "--out", str(out)]) == 0
    for text in (capsys.readouterr().out, out.read_text()):
        assert f"predicts no better than {baseline}" in text.splitlines()[0]
    assert solve(load_problem(out)).default.state_names == ("e",)


@pytest.mark.parametrize(("turn", "remedy"), [(360, "wrap_degrees(h)"), (2 * np.pi, "wrap(h)")])
def test_an_angle_that_wraps_is_named_with_a_remedy_that_works(turn, remedy, identify):
    log = {**PLAIN, "h": PLAIN["h"] % turn}
    assert any(f"write {remedy}" in warning for warning in identify(log)["warnings"])
    mended = identify(log, state=f"e,{remedy}")
    assert mended["warnings"] == [] and miss(mended) < 0.05


def test_a_state_that_stays_far_from_zero_is_told_to_subtract_its_target(identify):
    log = {**PLAIN, "e": PLAIN["e"] + 15}
    assert said(identify(log), "as in e - 15")
    assert miss(identify(log, state="e - 15,h")) < 0.05


@pytest.mark.parametrize(("rate", "dt"), [(100, 0.1), (25, 0.08), (5, 0.2)])
def test_the_step_suits_the_motion_and_the_samples(rate, dt, identify):
    assert identify(delayed_drive(120, rate), state="e")["dt"] == dt


def test_fast_motion_gets_a_short_step(identify):
    assert identify({**PLAIN, "t": PLAIN["t"] / 10})["dt"] == 0.02


def test_one_sparse_file_does_not_set_the_step_for_all(identify):
    sparse = {name: column[::10] for name, column in linear_drive(turns(20000, 300)).items()}
    fit = identify([PLAIN, sparse])
    assert fit["dt"] == 0.1 and said(fit, "1.csv has a state only every 1 s")


@pytest.mark.parametrize("between", ["repeated", "empty"])
def test_a_column_is_used_at_the_rate_at_which_it_is_refreshed(between, identify):
    log = {name: np.repeat(column[:1200], 20) for name, column in PLAIN.items()}
    log["t"] = np.arange(len(log["t"])) / 10
    if between == "empty":
        for name in "eh":
            log[name] = np.where(np.arange(len(log["t"])) % 20, "", log[name].astype(str))
    fit = identify(log)
    assert fit["dt"] == 2 and said(fit, "refreshed only every 2 s")
    assert miss(fit) < 0.1


def test_a_coarse_sensor_is_not_taken_for_a_slow_one(identify):
    log = delayed_drive(300)
    fit = identify({**log, "e": log["e"].round(2)}, state="e")
    assert not said(fit, "refreshed") and fit["left_out"]["stops"] < 100


SLOW = (np.array([[1, 0.3], [-0.01, 0.93]]), np.array([[1, 0.3], [-0.002, 0.99]]))


@pytest.mark.parametrize("kept", [(0, 0), (0, 1)], ids=["both", "offset"])
@pytest.mark.parametrize("landing", [0, 0.001])
def test_a_path_that_is_replanned_from_the_robot_does_not_flatter_it(kept, landing, identify):
    random = np.random.default_rng(1)

    def replan(step, before, after):
        return after * kept + landing * random.normal(size=2) if step % 10 == 9 else after

    fit = identify(linear_drive(TURNS, loops=SLOW, disturb=replan))
    assert said(fit, "the state jumps") and fit["left_out"]["resets"] > 400
    for holder, loop in zip(("human", "autonomy"), SLOW, strict=True):
        assert np.diag(fit[holder]["closed_loop"]) == pytest.approx(np.diag(loop), abs=0.03)
    assert np.sqrt(np.diag(fit["process_noise"])) == pytest.approx(NOISE, rel=0.08)


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_standing_still_is_left_out(jitter, identify):
    def stand(step, before, after):
        return before if step % 200 >= 120 else after

    log = linear_drive(TURNS, disturb=stand)
    for name, noise in zip("eh", np.random.default_rng(1).normal(size=(2, 6000)), strict=True):
        log[name] = log[name] + jitter * noise
    fit = identify(log)
    assert fit["left_out"]["stops"] == pytest.approx(2400, rel=0.05)
    assert miss(fit) < 0.06


def test_glitches_and_codes_for_no_value_are_gaps(identify):
    offset = PLAIN["e"].copy()
    offset[50::400] += 3
    offset[1000:1030] = -999
    fit = identify({**PLAIN, "e": offset})
    assert miss(fit) < 0.05 and fit["warnings"] == []
    assert np.sqrt(np.diag(fit["process_noise"])) == pytest.approx(NOISE, rel=0.05)


def test_a_conditions_means_allow_for_the_ends_of_short_logs(identify, tmp_path):
    poor = spells(40000, 200, 600)
    whole = linear_drive(turns(40000, 70), poor) | {"road": np.where(poor, "faded", "dry")}
    logs = [
        {name: part[at : at + 400] for name, part in whole.items()} for at in range(0, 40000, 400)
    ]
    fit = identify(logs, "--condition", "road")
    faded, count = fit["conditions"]["faded"], np.diff(poor.astype(int)).clip(0).sum()
    assert faded["mean_duration"] == pytest.approx(poor.sum() / 10 / count, rel=0.05)
    assert faded["mean_interval"] == pytest.approx((~poor).sum() / 10 / count, rel=0.05)
    assert np.abs(faded["autonomy"]["closed_loop"] - POOR).max() < 0.02 and miss(fit) < 0.03
    plans = solve(load_problem(tmp_path / "fitted.yaml"))
    assert plans.select("faded") and plans.select("dry")


def test_a_condition_that_never_ends_is_said_to_be_a_guess(identify):
    poor = np.arange(6000) >= 4000
    fit = identify(
        linear_drive(TURNS, poor) | {"c": np.where(poor, "v1.2", "")}, "--condition", "c"
    )
    assert fit["conditions"]["v1_2"]["mean_duration"] == pytest.approx(200, abs=1)
    assert said(fit, "v1_2 is never seen to end")


def test_a_poor_regime_is_found_without_labels(identify):
    poor, autonomy = spells(18000, 150, 400), np.arange(18000) % 1000 > 100
    fit = identify(linear_drive(autonomy, poor, gusts=0.02), "--find-conditions")
    found, count = fit["conditions"]["poor"], np.diff(poor.astype(int)).clip(0).sum()
    assert np.abs(found["autonomy"]["closed_loop"] - POOR).max() < 0.03 and miss(fit) < 0.06
    assert found["mean_duration"] == pytest.approx(poor.sum() / 10 / count, rel=0.3)
    assert found["mean_interval"] == pytest.approx((~poor).sum() / 10 / count, rel=0.3)


@pytest.mark.parametrize(
    ("log", "state"),
    [(PLAIN, "e,h"), (linear_drive(TURNS, gusts=0.03), "e,h"), (delayed_drive(600), "e,rate(e)")],
    ids=["plain", "gusts", "delay"],
)
def test_one_regime_is_not_split(log, state, identify):
    fit = identify(log, "--find-conditions", state=state)
    assert fit["conditions"] == {} and said(fit, "left as one regime")


def test_the_reaction_time_is_measured_from_requests_and_plans(identify, tmp_path):
    steps = np.arange(6000) % 600
    asked = (steps >= 600 - 13) | ((steps > 400) & (steps < 420))
    fit = identify(PLAIN | {"asked": asked}, "--request-flag", "asked")
    assert fit["reaction_time"]["median"] == pytest.approx(1.3)
    assert fit["reaction_time"]["takeovers"] == 9
    assert solve(load_problem(tmp_path / "fitted.yaml")).default.reaction_steps == 13


def test_the_files_own_suggestions_plan_at_a_short_step(identify, tmp_path):
    identify(delayed_drive(120), "--dt", 1 / 60, state="e,rate(e)")
    path = tmp_path / "fitted.yaml"
    text = path.read_text().replace("# min_dwell", "min_dwell").replace("# reaction_", "reaction_")
    path.write_text(text)
    plan = solve(load_problem(path)).default
    assert (plan.reaction_steps, plan.dwell_steps) == (60, 120)


def test_the_plot_shows_each_state_and_baseline(identify, tmp_path):
    identify(PLAIN, "--plot", tmp_path / "errors.svg", state="$offset$=e,h")
    picture = (tmp_path / "errors.svg").read_text()
    assert all(word in picture for word in ("offset", "no change", "zero", "the human"))
    assert "end its name in" in identify(PLAIN, "--plot", tmp_path / "errors.doc", status=2)


def test_no_window_spans_a_silence(identify):
    heard = np.arange(6000) % 50 < 43
    fit = identify({name: column[heard] for name, column in PLAIN.items()})
    stretches = 3000 / 50
    assert 12 * stretches < fit["autonomy"]["prediction"][-1]["windows"] <= 13 * stretches


def test_the_noise_explains_the_spread_of_a_push_that_lasts(identify):
    log = delayed_drive(600)
    fit = identify(log, state="e,rate(e)")
    noise, ratios = np.array(fit["process_noise"]), []
    for holder in ("human", "autonomy"):
        powers = [np.linalg.matrix_power(fit[holder]["closed_loop"], k) for k in range(30)]
        spread = sum(power @ noise @ power.T for power in powers)[0, 0] ** 0.5
        ratios.append(spread / fit[holder]["prediction"][-1]["model"][0])
    assert ratios == pytest.approx([1, 1], abs=0.3)


@pytest.mark.parametrize("louder", [1, 3])
def test_conditions_share_their_noise_unless_it_differs(louder, identify):
    poor = spells(6000, 150, 300)

    def shake(step, before, after):
        return POOR @ before + louder * (after - POOR @ before) if (poor & TURNS)[step] else after

    log = linear_drive(TURNS, poor, disturb=shake) | {"c": np.where(poor, "poor", "")}
    fit = identify(log, "--condition", "c")
    ratio = np.divide(
        *(np.diag(part["process_noise"]) for part in (fit["conditions"]["poor"], fit))
    )
    assert ratio == pytest.approx([louder**2] * 2, rel=0.15 * (louder > 1))


def test_one_leap_does_not_become_a_rate(identify):
    log = delayed_drive(300)
    clean = identify(log, state="e,rate(e)")
    fit = identify(
        {**log, "e": log["e"] + np.interp(log["t"], [100, 100.001, 110], [0, 1, 0])},
        state="e,rate(e)",
    )
    assert said(fit, "the state jumps") and fit["warnings"] == []
    assert fit["process_noise"][1][1] == pytest.approx(clean["process_noise"][1][1], rel=0.5)


def test_samples_that_come_in_bursts_are_all_used(identify):
    log = delayed_drive(120, rate=100)
    rows = np.arange(len(log["t"]))
    fit = identify({**log, "t": rows // 3 * 0.03 + rows % 3 * 1e-4}, state="e,rate(e)")
    assert fit["dt"] == 0.1 and fit["human"]["steps"] + fit["autonomy"]["steps"] > 1150


def test_a_term_may_use_an_earlier_ones_name(identify, tmp_path):
    log = delayed_drive(120)
    named = identify(log, state="gap=2*e,rate(gap)")
    assert 'state_fields: ["gap=2*e", "rate(gap)"]' in (tmp_path / "fitted.yaml").read_text()
    assert named["state_names"] == ["gap", "rate(gap)"]
    assert named["human"] == identify(log, state="2*e,rate(2*e)")["human"]


def test_an_angle_that_wrapping_does_not_mend_is_told_to_subtract_its_target(identify):
    log = {**PLAIN, "h": (PLAIN["h"] % 360) - 180}
    assert said(identify(log), "write wrap_degrees(h - TARGET)")
    assert said(identify(log, state="e,wrap_degrees(h)"), "still leaps by a whole turn")
    mended = identify(log, state="e,wrap_degrees(h - 180)")
    assert mended["warnings"] == [] and miss(mended) < 0.05


@pytest.mark.parametrize("written", ["always", "on_change", "each_second"])
@pytest.mark.parametrize(("usual", "rare"), [("clear", "fog"), ("0.5", "2.5")])
def test_a_condition_holds_between_the_rows_that_name_it(usual, rare, written, identify):
    steps = np.arange(6000)
    poor = steps % 700 >= 500
    rows = {
        "always": True,
        "on_change": np.diff(poor, prepend=True),
        "each_second": steps % 10 == 0,
    }
    labels = np.where(rows[written], np.where(poor, rare, usual), "")
    fit = identify(linear_drive(TURNS, poor) | {"c": labels}, "--condition", "c")
    found = fit["conditions"][rare.replace(".", "_")]
    assert (found["mean_duration"], found["mean_interval"]) == pytest.approx((20, 55), rel=0.01)
    assert miss(fit) < 0.05


@pytest.mark.parametrize(("auto", "human"), [("ACC", ""), ("", "manual"), ("1", "")])
def test_a_flag_with_one_value_is_empty_for_the_other_holder(auto, human, identify):
    fit = identify(PLAIN | {"auto": np.where(TURNS, auto, human)})
    assert miss(fit) < 0.05 and said(fit, "an empty auto was taken to mean")


@pytest.mark.parametrize("between", ["0", ""])
def test_a_request_may_be_an_event_of_one_row(between, identify):
    asked = np.where(np.arange(6000) % 600 == 600 - 17, "1", between)
    fit = identify(PLAIN | {"asked": asked}, "--request-flag", "asked")
    assert fit["reaction_time"]["median"] == pytest.approx(1.7)


def test_regimes_that_predict_no_better_are_not_kept_for_their_noise(identify):
    loud, random = spells(9000, 150, 400), np.random.default_rng(1)

    def shake(step, before, after):
        return after + 2 * loud[step] * NOISE * random.normal(size=2)

    fit = identify(linear_drive(turns(9000, 300), disturb=shake), "--find-conditions")
    assert fit["conditions"] == {} and said(fit, "no better than one")


def test_the_files_own_suggestions_count_at_a_long_step(identify, tmp_path):
    identify(PLAIN | {"t": 30 * PLAIN["t"]})
    path = tmp_path / "fitted.yaml"
    text = path.read_text().replace("# min_dwell", "min_dwell").replace("# reaction_", "reaction_")
    path.write_text(text)
    plan = solve(load_problem(path)).default
    assert (plan.reaction_steps, plan.dwell_steps) == (1, 1)


def test_several_values_that_were_taken_for_the_human_are_named(identify):
    modes = np.where(TURNS, "lkas", np.where(np.arange(6000) < 3000, "off", "standby"))
    fit = identify(PLAIN | {"auto": modes}, "--autonomy-value", "LKAS")
    assert miss(fit) < 0.05 and said(fit, "auto = off or standby was taken to mean that the human")


def test_a_model_that_replans_leave_untested_says_so_first(identify):
    log = delayed_drive(300, rate=20)
    since_replan = log["e"] - log["e"][np.arange(6000) // 20 * 20]
    first = identify(log | {"e": since_replan}, state="e")["warnings"][0]
    assert "could be tested only 0.5 s ahead" in first and "path_error" in first
    assert identify(linear_drive(turns(6000, 15)))["warnings"] == []
