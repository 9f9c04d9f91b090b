"""A summary in words, for the terminal and the report alike."""

from flipteam_ros.analysis.replay.summary import Json

FLEET_COLUMNS = ("bag", "seconds", "autonomy", "switches", "stops", "followed", "ignored", "cost")


def findings(summary: Json) -> list[tuple[str, str]]:
    """Labelled lines, for one bag or for a fleet."""
    lines = [("Partial", fault) for fault in summary.get("faults", [])]
    lines += [
        ("Duration", f"{summary['duration']:.1f} s, {sum(summary['messages'].values())} messages"),
        ("Authority", _authority(summary)),
        ("Switches", _switches(summary)),
        ("Stops", _stops(summary)),
        ("Advice", _advice(summary)),
        ("Overrides", _overrides(summary["overrides"])),
        ("Cost", _cost(summary["cost"])),
    ]
    if recorded := summary.get("recorded"):
        lines.append(("Recorded", _recorded(recorded)))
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


def fleet_row(summary: Json) -> tuple[str, ...]:
    """One bag's cells under `FLEET_COLUMNS`."""
    outcomes, cost = summary["advice_outcomes"], summary["cost"]
    return (
        summary["bag"] + (" (partial)" if summary["partial"] else ""),
        f"{summary['duration']:.1f}",
        f"{_share(summary, 'autonomy'):.0%}",
        *map(str, (len(summary["switches"]), len(summary["stops"]))),
        *map(str, (outcomes["followed"], outcomes["ignored"])),
        f"{cost['total']:.4g}" if cost else "-",
    )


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


def _overrides(overrides: Json) -> str:
    if not overrides["granted"]:
        return "none"
    text = f"{overrides['granted']} granted, of {overrides['attempts']} attempted"
    if p := overrides["probability"]:
        text += f"; p = {p['mean']:.2f} (95% interval {p['lower']:.2f} to {p['upper']:.2f})"
    return text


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
        return f"the same {count} switches as replayed"
    how = "at other times" if recorded["same_switches"] else "unlike the replay's"
    return f"{count} switches, {how}; {_differences(differences)}"


def _differences(spans: list[Json]) -> str:
    if not spans:
        return "the holder is the same throughout"
    seconds = sum(span["duration"] for span in spans)
    return f"the holder differs for {seconds:.1f} s in all, first at {spans[0]['time']:.2f} s"
