"""A replay, or a fleet of them, as the object that `--json` prints."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from flipteam_ros.analysis.replay.costs import DriveCost
from flipteam_ros.analysis.replay.history import (
    FOLLOWED,
    IGNORED,
    OPEN,
    SECONDS_OF_LAG,
    History,
    Tenure,
    differences,
    mismatches,
)
from flipteam_ros.analysis.replay.journal import Replay
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Advice, OverrideEstimator

Json = dict[str, Any]

ESTIMATE_CAVEAT = (
    "the model's estimate, not a measurement: recorded states and people do not respond to "
    "other decisions"
)
SECONDS_TO_REACT = 2.0
"""Advice still counts for a takeover this long after it ends, as most people need that long."""


def summarise(replay: Replay) -> Json:
    """The findings for one bag or log."""
    history, ledger = replay.history, replay.journal.ledger
    recorded = _against_recorded(replay.recorded, history) if replay.recorded else None
    # A faithful replay also knows the attempts that were lost, which the recorded modes do not.
    original = replay.baseline or history
    if replay.recorded and differences(replay.recorded, original):
        original = replay.recorded
    cost = ledger.cost(original)
    estimate = None
    if cost and original is not history and (other := ledger.estimate(original, history)):
        estimate = {"cost": other.total, "saving": cost.total - other.total, "is": ESTIMATE_CAVEAT}
    what_if = None
    if replay.baseline:
        what_if = {
            "changed": replay.changed,
            "baseline": _course(replay.baseline),
            "differences": _spans(differences(replay.baseline, history, 0.0)),
        }
    return {
        "bag": replay.name,
        "files": list(replay.files),
        "partial": bool(replay.faults),
        "faults": replay.faults,
        "notes": [*replay.notes, *_unanswered(replay)],
        "start_time": replay.start_time,
        "messages": replay.messages,
        "other_messages": replay.other_messages,
        "advice_only": replay.advice_only,
        **_course(history),
        "lead": _lead(replay.shadow or history, replay.recorded or history)
        if replay.plan
        else None,
        "no_advice": {
            why: round(s, 9) for why, s in history.no_advice.items() if s and replay.plan
        },
        "conditions": list(_conditions(replay)),
        "forecasts": list(_forecasts(replay)),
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
        for key in (
            "switches",
            "stops",
            "guards",
            "advice",
            "refused_hand_backs",
            "conditions",
            "forecasts",
        )
    }
    leads = [(bag["bag"], bag["lead"]) for bag in bags if bag["lead"]]
    takeovers, alone = (
        [{"bag": name, **event} for name, lead in leads for event in lead[key]]
        for key in ("takeovers", "advice_alone")
    )
    advised, driven = (
        sum(lead[key] for _, lead in leads) for key in ("seconds_advised", "seconds_of_autonomy")
    )
    return {
        "partial": bool(failed) or any(bag["partial"] for bag in bags),
        "messages": summed("messages"),
        "duration": sum(bag["duration"] for bag in bags),
        "time_in_authority": {holder.value: 0.0 for holder in Holder} | summed("time_in_authority"),
        **events,
        **_statistics(events),
        "advice_only": bool(bags) and all(bag["advice_only"] for bag in bags),
        "lead": _lead_statistics(takeovers, alone, advised, driven) if leads else None,
        "no_advice": summed("no_advice"),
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
        "guards": [{**_period(g.start, g.end), "source": g.source} for g in history.guards],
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
        "advice_outcomes": dict.fromkeys((FOLLOWED, IGNORED, OPEN), 0) | outcomes,
        "response_time": quantiles and dict(zip(("median", "p95", "max"), quantiles, strict=True)),
        "overrides": {
            "granted": len(overrides),
            "attempts": len(overrides) + p.attempts - p.takeovers,
            "probability": p._asdict() if p.takeovers else None,
        },
    }


def _lead(advised: History, actual: History) -> Json:
    """How long before each real takeover the advice came, and the advice that none followed."""
    takeovers: list[Json] = []
    alone: list[Json] = []
    seconds_advised = seconds_of_autonomy = 0.0
    calls = [episode for episode in advised.advice if episode.advice is not Advice.HAND_BACK]
    starts = [episode.start for episode in calls]
    for span, ending in zip(actual.spans(), [*actual.switches, None], strict=True):
        if span.holder is Holder.HUMAN:
            continue
        seconds_of_autonomy += span.end - span.start
        # Advice that returns before a person could have reacted is one warning to them.
        warnings: list[list[float]] = []
        first = bisect_left(starts, span.start - SECONDS_OF_LAG)
        for episode in calls[first : bisect_left(starts, span.end)]:
            end = min(episode.end, span.end)
            seconds_advised += end - episode.start
            if warnings and episode.start - warnings[-1][1] <= SECONDS_TO_REACT:
                warnings[-1][1] = end
            else:
                warnings.append([episode.start, end])
        # If the drive ends here, a takeover may have been about to come.
        stands = warnings and span.end - warnings[-1][1] <= SECONDS_TO_REACT
        lead = round(span.end - warnings.pop()[0], 9) if stands else None
        if ending and ending.is_takeover:
            takeovers.append({"time": span.end, "lead": lead})
        alone += [_period(start, end) for start, end in warnings]
    return _lead_statistics(takeovers, alone, seconds_advised, seconds_of_autonomy)


def _lead_statistics(
    takeovers: list[Json], alone: list[Json], seconds_advised: float, seconds_of_autonomy: float
) -> Json:
    leads = [takeover["lead"] for takeover in takeovers if takeover["lead"] is not None]
    quantiles = np.quantile(leads, [0, 0.5, 1]).tolist() if leads else [None] * 3
    return {
        "takeovers": takeovers,
        "advised": len(leads),
        **dict(zip(("min", "median", "max"), quantiles, strict=True)),
        "advice_alone": alone,
        "seconds_advised": round(seconds_advised, 9),
        "seconds_of_autonomy": round(seconds_of_autonomy, 9),
    }


def _unanswered(replay: Replay) -> Iterator[str]:
    """With no commands there is nothing to stop, so this is all that `takeover_timeout` shows."""
    timeout = replay.settings.gate.takeover_timeout
    if replay.advice_only and replay.plan and timeout is not None:
        requests = [e for e in replay.history.advice if e.advice is Advice.TAKE_OVER]
        late = [e.start + timeout for e in requests if e.end - e.start > timeout]
        first = f", first at {late[0]:.2f} s" if late else ""
        yield (
            f"takeover_timeout would have stopped the robot for {len(late)} of {len(requests)} "
            f"requests{first}"
        )


def _conditions(replay: Replay) -> Iterator[Json]:
    changes = replay.journal.in_use
    for change, end in zip(
        changes, [*(c.time for c in changes[1:]), replay.history.end], strict=True
    ):
        if change.name and end > change.time:
            period = _period(change.time, end)
            yield {**period, "condition": change.name, "origin": change.origin.value}


def _forecasts(replay: Replay) -> Iterator[Json]:
    changes = replay.journal.ahead
    for change, end in zip(
        changes, [*(c.time for c in changes[1:]), replay.history.end], strict=True
    ):
        if change.name and end > change.time:
            yield {**_period(change.time, end), "condition": change.name, "due": change.due}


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
        "differences": _spans(differences(recorded, replayed)),
        "mismatches": None
        if recorded.known_until is None
        else [
            {
                **_period(mismatch.start, mismatch.end),
                "event": mismatch.event,
                "subject": mismatch.subject,
                "only": "recorded" if mismatch.only_in_reference else "replayed",
            }
            for mismatch in mismatches(recorded, replayed)
        ],
    }


def _switches(history: History) -> list[Json]:
    return [
        {
            "time": switch.time,
            "to": switch.to.value,
            "reason": switch.reason,
            "override": switch.is_override,
            "attempt": switch.attempt,
        }
        for switch in history.switches
    ]


def _spans(spans: Iterable[Tenure]) -> list[Json]:
    return [{**_period(start, end), "replayed": holder.value} for start, end, holder in spans]


def _period(start: float, end: float) -> Json:
    return {"time": start, "duration": round(end - start, 9)}


def _cost(cost: DriveCost) -> Json:
    return {"total": cost.total, **cost._asdict()}
