"""A summary's events as one list in the order of time, and as a CSV file."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flipteam_ros.analysis.replay.summary import Json

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Event(NamedTuple):
    time: float
    duration: float | None
    event: str
    subject: str
    """A holder, or for advice, what was advised."""
    detail: str
    attempt: int | None = None


def events_of(summary: Json) -> list[Event]:
    return sorted(_events(summary), key=lambda event: event.time)


def _events(summary: Json) -> Iterator[Event]:
    for e in summary["switches"]:
        yield Event(e["time"], None, "switch", e["to"], e["reason"], e["attempt"] or None)
    for e in summary["stops"]:
        yield Event(e["time"], e["duration"], "stop", e["holder"], e["reason"])
    for e in summary["advice"]:
        kind = "urgent_advice" if e["urgent"] else "advice"
        yield Event(e["time"], e["duration"], kind, e["advice"], e["outcome"])
    for e in summary["refused_hand_backs"]:
        yield Event(e["time"], None, "refused_hand_back", "human", e["reason"])
    for key, source in (("recorded", "the recording"), ("what_if", "the baseline")):
        for e in summary[key]["differences"] if summary[key] else []:
            yield Event(e["time"], e["duration"], "difference", e["replayed"], f"unlike {source}")


def events_csv(summaries: Iterable[Json]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["bag", *Event._fields])
    for summary in summaries:
        writer.writerows(map(_cell, (summary["bag"], *event)) for event in events_of(summary))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6f}"
    # Names come from the bag, and a spreadsheet would run one that looks like a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value
