"""A replay, or a fleet of them, as the object that `--json` prints."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from flipteam_ros.analysis.replay.costs import Cost
from flipteam_ros.analysis.replay.history import (
    FOLLOWED,
    IGNORED,
    OPEN,
    History,
    Span,
    differences,
)
from flipteam_ros.analysis.replay.run import Replay
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import OverrideEstimator

Json = dict[str, Any]

ESTIMATE_CAVEAT = (
    "the model's estimate, not a measurement: recorded states and people do not respond to "
    "other decisions"
)
# The recorder hears a cause a moment before it hears the arbiter's answer.
_SECONDS_OF_LAG = 0.1


def summarise(replay: Replay) -> Json:
    history = replay.history
    recorded = _against_recorded(replay.recorded, history) if replay.recorded else None
    # A faithful replay also knows the attempts that were lost, which the recorded modes do not.
    original = replay.baseline or history
    if replay.recorded and not _same_holders(replay.recorded, original):
        original = replay.recorded
    cost = replay.ledger.cost(original)
    estimate = None
    if cost and original is not history and (other := replay.ledger.estimate(original, history)):
        estimate = {"cost": other.total, "saving": cost.total - other.total, "is": ESTIMATE_CAVEAT}
    what_if = None
    if replay.baseline:
        what_if = {
            "changed": replay.changed,
            "baseline": _course(replay.baseline),
            "differences": _spans(differences(replay.baseline, history, 0.0)),
        }
    return {
        "bag": str(replay.path),
        "partial": bool(replay.faults),
        "faults": replay.faults,
        "notes": replay.notes,
        "start_time": replay.start_time,
        "messages": replay.messages,
        "other_messages": replay.other_messages,
        **_course(history),
        "cost": _cost(cost) if cost else None,
        "recorded": recorded,
        "what_if": what_if,
        "estimate": estimate,
    }


def summarise_fleet(bags: Sequence[Json], failed: Mapping[str, str]) -> Json:
    """The same keys as for one bag, over all of them."""

    def summed(key: str) -> Json:
        total: Counter[str] = Counter()
        for bag in bags:
            total.update(bag[key] or {})
        return dict(total)

    events = {
        key: [{"bag": bag["bag"], **event} for bag in bags for event in bag[key]]
        for key in ("switches", "stops", "advice", "refused_hand_backs")
    }
    return {
        "partial": bool(failed) or any(bag["partial"] for bag in bags),
        "messages": summed("messages"),
        "duration": sum(bag["duration"] for bag in bags),
        "time_in_authority": {holder.value: 0.0 for holder in Holder} | summed("time_in_authority"),
        **events,
        **_statistics(events),
        "cost": summed("cost") or None,
        "bags": list(bags),
        "failed": [{"bag": bag, "error": error} for bag, error in failed.items()],
    }


def _course(history: History) -> Json:
    seconds = {holder.value: 0.0 for holder in Holder}
    for span in history.spans():
        seconds[span.holder.value] += span.end - span.start
    events = {
        "switches": _switches(history),
        "stops": [
            {**_period(stop.start, stop.end), "holder": stop.holder.value, "reason": stop.reason}
            for stop in history.stops
        ],
        "advice": [
            {
                **_period(episode.start, episode.end),
                "advice": episode.advice.value,
                "urgent": episode.urgent,
                "outcome": episode.outcome,
            }
            for episode in history.advice
        ],
        "refused_hand_backs": [refusal._asdict() for refusal in history.refusals],
    }
    return {
        "duration": history.end,
        "first_holder": history.first_holder.value,
        "time_in_authority": {holder: round(total, 9) for holder, total in seconds.items()},
        **events,
        **_statistics(events),
    }


def _statistics(events: Mapping[str, list[Json]]) -> Json:
    outcomes = Counter(episode["outcome"] for episode in events["advice"])
    responses = [e["duration"] for e in events["advice"] if e["outcome"] == FOLLOWED]
    overrides = [switch for switch in events["switches"] if switch["override"]]
    estimator = OverrideEstimator()
    for attempt in filter(None, (switch["attempt"] for switch in overrides)):
        estimator.count(attempt)
    p = estimator.estimate()
    quantiles = np.quantile(responses, [0.5, 0.95, 1]).tolist() if responses else None
    return {
        "time_stopped": round(sum(stop["duration"] for stop in events["stops"]), 9),
        "advice_outcomes": {outcome: outcomes[outcome] for outcome in (FOLLOWED, IGNORED, OPEN)},
        "response_time": quantiles and dict(zip(("median", "p95", "max"), quantiles, strict=True)),
        "overrides": {
            "granted": len(overrides),
            "attempts": len(overrides) + p.attempts - p.takeovers,
            "probability": p._asdict() if p.takeovers else None,
        },
    }


def _against_recorded(recorded: History, replayed: History) -> Json:
    later = [switch for switch in replayed.switches if switch.time > recorded.start]
    return {
        "start": recorded.start,
        "first_holder": recorded.first_holder.value,
        "switches": [
            {"time": switch.time, "to": switch.to.value, "reason": switch.reason}
            for switch in recorded.switches
        ],
        "same_switches": len(later) == len(recorded.switches)
        and all(
            live.to is again.to and live.reason in ("", again.reason)
            for live, again in zip(recorded.switches, later, strict=True)
        ),
        "differences": _spans(differences(recorded, replayed, _SECONDS_OF_LAG)),
    }


def _same_holders(recorded: History, replayed: History) -> bool:
    return not differences(recorded, replayed, _SECONDS_OF_LAG)


def _switches(history: History) -> list[Json]:
    return [
        {"time": time, "to": to.value, "reason": reason, "override": override, "attempt": attempt}
        for time, to, reason, override, attempt in history.switches
    ]


def _spans(spans: Iterable[Span]) -> list[Json]:
    return [{**_period(start, end), "replayed": holder.value} for start, end, holder in spans]


def _period(start: float, end: float) -> Json:
    return {"time": start, "duration": round(end - start, 9)}


def _cost(cost: Cost) -> Json:
    return {"total": cost.total, **cost._asdict()}
