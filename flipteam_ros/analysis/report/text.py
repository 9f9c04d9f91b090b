"""A summary in words and as a table of events, for the terminal, the page and the CSV file."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flipteam_ros.analysis.replay.history import SECONDS_OF_A_LATE_TICK
from flipteam_ros.analysis.replay.summary import Json

FLEET_COLUMNS = ("bag", "seconds", "autonomy", "switches", "stops", "followed", "ignored", "cost")
SHADOW_COLUMNS = ("log", "seconds", "autonomy", "takeovers", "advised", "lead", "alone", "cost")

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_SECONDS_WORTH_TELLING = 2.0


class ReplayEvent(NamedTuple):
    """One row of the table of events."""

    time: float
    duration: float | None
    event: str
    subject: str
    """A holder, a guard, a condition, or what was advised."""
    detail: str
    attempt: int | None = None


def findings(summary: Json) -> list[tuple[str, str]]:
    """Labelled lines, for one bag or for a fleet."""
    lines = [("Partial", fault) for fault in summary.get("faults", [])]
    lines += [
        ("Duration", f"{summary['duration']:.1f} s, {_messages(summary['messages'])}"),
        ("Authority", _authority(summary)),
        ("Switches", _switches(summary)),
        ("Stops", _stops(summary)),
        *_guards(summary["guards"]),
        ("Advice", _advice(summary)),
        *_lead(summary["lead"]),
        *_no_advice(summary["no_advice"]),
        *_conditions(summary),
        *_overrides(summary),
        ("Cost", _cost(summary["cost"])),
    ]
    if recorded := summary.get("recorded"):
        lines += [("Recorded", _recorded(recorded)), *_mismatches(recorded["mismatches"])]
    if what_if := summary.get("what_if"):
        before = what_if["baseline"]
        changed = ", ".join(f"{key}: {value}" for key, value in what_if["changed"].items())
        lines += [
            ("Changed", f"{changed:.300}"),
            (
                "Baseline",
                f"{_authority(before)}; {len(before['switches'])} switches; "
                f"{len(before['stops'])} stops; advice {_advice(before)}",
            ),
            ("Effect", _differences(what_if["differences"])),
        ]
    if estimate := summary.get("estimate"):
        saving = estimate["saving"]
        verb = "saves" if saving >= 0 else "adds"
        lines.append(
            ("Estimate", f"the replay {verb} {abs(saving):.4g} in cost ({estimate['is']})")
        )
    return lines + [("Note", note) for note in summary.get("notes", [])]


def fleet_table(fleet: Json) -> list[tuple[str, ...]]:
    """A heading, and a row for each bag."""
    cells: tuple[object, ...]
    rows: list[tuple[str, ...]] = [SHADOW_COLUMNS if fleet["advice_only"] else FLEET_COLUMNS]
    for bag in fleet["bags"]:
        outcomes, lead = bag["advice_outcomes"], bag["lead"]
        if not fleet["advice_only"]:
            cells = (
                len(bag["switches"]),
                len(bag["stops"]),
                outcomes["followed"],
                outcomes["ignored"],
            )
        elif lead:
            median = f"{lead['median']:.2f}" if lead["advised"] else "-"
            cells = len(lead["takeovers"]), lead["advised"], median, len(lead["advice_alone"])
        else:
            cells = bag["overrides"]["granted"], "-", "-", "-"
        rows.append(
            (
                bag["bag"] + (" (partial)" if bag["partial"] else ""),
                f"{bag['duration']:.1f}",
                f"{_share(bag, 'autonomy'):.0%}",
                *map(str, cells),
                f"{bag['cost']['total']:.4g}" if bag["cost"] else "-",
            )
        )
    return rows


def _messages(counts: dict[str, int]) -> str:
    return f"{sum(counts.values())} {'rows' if list(counts) == ['rows'] else 'messages'}"


def _share(summary: Json, holder: str) -> float:
    return float(summary["time_in_authority"][holder] / (summary["duration"] or 1))


def _authority(summary: Json) -> str:
    return ", ".join(
        f"{holder} {seconds:.1f} s ({_share(summary, holder):.0%})"
        for holder, seconds in summary["time_in_authority"].items()
    )


def _switches(summary: Json) -> str:
    count, refused = len(summary["switches"]), len(summary["refused_hand_backs"])
    text = f"{count} ({60 * count / (summary['duration'] or 1):.1f} a minute)"
    return text + (f"; hand-backs refused: {refused}" if refused else "")


def _stops(summary: Json) -> str:
    count = len(summary["stops"])
    return f"{count}, for {summary['time_stopped']:.2f} s in all" if count else "none"


def _guards(stretches: list[Json]) -> Iterator[tuple[str, str]]:
    if stretches:
        names = ", ".join(dict.fromkeys(stretch["source"] for stretch in stretches))
        seconds = sum(stretch["duration"] for stretch in stretches)
        yield "Guards", f"stepped in {_times(len(stretches))}, for {seconds:.2f} s in all ({names})"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def _advice(summary: Json) -> str:
    counts = [
        f"{count} {outcome}" for outcome, count in summary["advice_outcomes"].items() if count
    ]
    text = ", ".join(counts) or "none"
    if response := summary["response_time"]:
        text += (
            f"; response time {response['median']:.2f} s (median), {response['max']:.2f} s at most"
        )
    return text


def _lead(lead: Json | None) -> Iterator[tuple[str, str]]:
    if lead is None:
        return
    count, alone, driven = (
        len(lead["takeovers"]),
        len(lead["advice_alone"]),
        lead["seconds_of_autonomy"],
    )
    text = f"advice came before {lead['advised']} of {count} takeovers" if count else "no takeovers"
    if lead["advised"]:
        text += f", by {lead['median']:.2f} s"
    if lead["advised"] > 1:
        text += f" (median; {lead['min']:.2f} to {lead['max']:.2f} s)"
    if lead["advised"] and lead["seconds_advised"] > driven / 2:
        text += "; but it stood most of the time, so this says little"
    yield "Lead", text
    if driven and lead["seconds_advised"]:
        text = "advice never came without a takeover"
        if alone:
            rate = f"{600 * alone / driven:.1f} in ten minutes of autonomy"
            text = f"advice came with no takeover {_times(alone)} ({rate})"
        share = lead["seconds_advised"] / driven
        yield "Alone", f"{text}; it stood for {share:.0%} of autonomy's time"


def _no_advice(reasons: dict[str, float]) -> Iterator[tuple[str, str]]:
    for reason, seconds in sorted(reasons.items(), key=lambda item: -item[1])[:3]:
        if seconds >= _SECONDS_WORTH_TELLING:
            yield "No advice", f"for {seconds:.1f} s: {reason}"


def _conditions(summary: Json) -> Iterator[tuple[str, str]]:
    seconds: dict[tuple[str, str], float] = defaultdict(float)
    for stretch in summary["conditions"]:
        seconds[stretch["condition"], stretch["origin"]] += stretch["duration"]
    told = [f"{name} {s:.1f} s ({origin})" for (name, origin), s in seconds.items() if round(s, 1)]
    if told:
        yield "Conditions", f"{', '.join(told):.300}"
    if forecasts := summary["forecasts"]:
        names = ", ".join(dict.fromkeys(stretch["condition"] for stretch in forecasts))
        yield "Forecasts", f"a condition lay ahead {_times(len(forecasts))} ({names:.300})"


def _overrides(summary: Json) -> Iterator[tuple[str, str]]:
    overrides = summary["overrides"]
    if summary["advice_only"] and not overrides["probability"]:
        # No arbiter granted or requested these takeovers.
        return
    text = f"{overrides['granted']} granted, of {overrides['attempts']} attempted"
    if p := overrides["probability"]:
        text += f"; p = {p['mean']:.2f} (95% interval {p['lower']:.2f} to {p['upper']:.2f})"
    yield "Overrides", text if overrides["granted"] else "none"


def _cost(cost: Json | None) -> str:
    if cost is None:
        return "unknown: it needs states, and a plan in the bag or a problem in --params"
    return (
        f"{cost['total']:.4g} over {cost['seconds']:.1f} s "
        f"(states {cost['states']:.4g}, takeovers {cost['takeovers']:.4g})"
    )


def _recorded(recorded: Json) -> str:
    count, differences = len(recorded["switches"]), recorded["differences"]
    if recorded["same_switches"] and not differences:
        rest = f"; advice and stops agree to within {SECONDS_OF_A_LATE_TICK} s"
        all_agree = recorded["mismatches"] == []
        return f"the same {count} switches as replayed{rest if all_agree else ''}"
    how = "at other times" if recorded["same_switches"] else "unlike the replay's"
    return f"{count} switches, {how}; {_differences(differences)}"


def _mismatches(spans: list[Json] | None) -> Iterator[tuple[str, str]]:
    for event, name in (("advice", "the advice"), ("stop", "a stop"), ("guard", "a guard")):
        for only in ("recorded", "replayed"):
            if found := [s for s in spans or [] if (s["event"], s["only"]) == (event, only)]:
                seconds, first = sum(span["duration"] for span in found), found[0]["time"]
                where = f"only in the {'recording' if only == 'recorded' else 'replay'}"
                yield "Differs", f"for {seconds:.1f} s {name} is {where}, first at {first:.2f} s"


def _differences(spans: list[Json]) -> str:
    if not spans:
        return "the holder is the same throughout"
    seconds = sum(span["duration"] for span in spans)
    return f"the holder differs for {seconds:.1f} s in all, first at {spans[0]['time']:.2f} s"


def events_of(summary: Json) -> list[ReplayEvent]:
    """All that happened, in the order of time."""
    return sorted(_events(summary), key=lambda event: event.time)


def _events(summary: Json) -> Iterator[ReplayEvent]:
    for e in summary["switches"]:
        yield ReplayEvent(e["time"], None, "switch", e["to"], e["reason"], e["attempt"] or None)
    for e in summary["stops"]:
        yield ReplayEvent(e["time"], e["duration"], "stop", e["holder"], e["reason"])
    for e in summary["guards"]:
        yield ReplayEvent(e["time"], e["duration"], "guard", e["source"], "its commands passed")
    for e in summary["advice"]:
        kind = "urgent_advice" if e["urgent"] else "advice"
        yield ReplayEvent(e["time"], e["duration"], kind, e["advice"], e["outcome"])
    for e in summary["refused_hand_backs"]:
        yield ReplayEvent(e["time"], None, "refused_hand_back", "human", e["reason"])
    for e in summary["conditions"]:
        yield ReplayEvent(e["time"], e["duration"], "condition", e["condition"], e["origin"])
    for e in summary["forecasts"]:
        due = f"due at {e['due']:.1f} s"
        yield ReplayEvent(e["time"], e["duration"], "forecast", e["condition"], due)
    for e in summary["lead"]["takeovers"] if summary["lead"] else []:
        if e["lead"] is not None:
            until = "from the advice to a takeover"
            yield ReplayEvent(e["time"] - e["lead"], e["lead"], "lead", "human", until)
    for key, source in (("recorded", "the recording"), ("what_if", "the baseline")):
        for e in summary[key]["differences"] if summary[key] else []:
            yield ReplayEvent(
                e["time"], e["duration"], "difference", e["replayed"], f"unlike {source}"
            )
    for e in (summary["recorded"] or {}).get("mismatches") or []:
        only = f"{e['event']} only {e['only']}"
        yield ReplayEvent(e["time"], e["duration"], "difference", e["subject"], only)


def events_csv(summaries: Iterable[Json]) -> str:
    """The events of each summary, as the text of a CSV file."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["bag", *ReplayEvent._fields])
    for summary in summaries:
        writer.writerows(map(_cell, (summary["bag"], *event)) for event in events_of(summary))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6f}"
    # Names come from the bag, and a spreadsheet would run one that looks like a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value
