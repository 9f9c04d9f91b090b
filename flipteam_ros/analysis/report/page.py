"""Fill the page's template with replays' findings, events and curves."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template

import numpy as np

from flipteam_ros.analysis.replay.journal import Replay, Series, Traces
from flipteam_ros.analysis.replay.summary import Json
from flipteam_ros.analysis.report.text import events_of, findings, fleet_table
from flipteam_ros.game.arrays import Floats
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS

PAGE_NUMBERS = 1_000_000
"""How many numbers all the curves of a page share. Each takes a little over five bytes."""

_LARGEST = 1e30
_TWIST_PARTS = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz")
_ACKERMANN_PARTS = ("speed", "steering_angle")


def timeline(replay: Replay, summary: Json, traces: Traces, numbers: float) -> Json:
    """All that the page shows of one bag, with at most about `numbers` in its curves."""
    sides = {source.config.name: source.role.value for source in replay.settings.sources}
    commands = [(name, sides.get(name, "human"), s) for name, s in traces.commands.items()]
    if not replay.advice_only:
        commands.append(("output", "output", traces.output))
    moving = sorted({part for _, _, series in commands for part in _moving_parts(series)})
    kind = replay.settings.commands.output_type
    parts = _TWIST_PARTS if kind in TWISTS else _ACKERMANN_PARTS if kind in ACKERMANNS else ()
    share = numbers / (1 + len(commands) + len(traces.beliefs))
    curves = [_curve("state", "state", traces.states, range(traces.states.width), share)]
    curves += [_curve(name, side, series, moving, share) for name, side, series in commands]
    commanded = range(1, len(curves))
    curves += [
        _curve(name, "belief", series, [0], share) for name, series in traces.beliefs.items()
    ]
    beliefs = [[curve, 0] for curve in range(commanded.stop, len(curves))]
    plots: list[Json] = [{"title": "belief", "lines": beliefs, "range": [0, 1]}] if beliefs else []
    plots += [
        {"title": name, "lines": [[0, index]]}
        for index, name in enumerate(replay.state_names(traces.states.width))
    ]
    plots += [
        {
            "title": parts[part] if part < len(parts) else f"command {part + 1}",
            "lines": [[curve, index] for curve in commanded],
        }
        for index, part in enumerate(moving)
    ]
    histories = {
        "Replayed": None if replay.advice_only else replay.history,
        "Recorded": replay.history if replay.advice_only else replay.recorded,
        "Baseline": replay.baseline,
    }
    words: dict[str, int] = {}
    events = [
        [round(e.time, 3), e.duration and round(e.duration, 3)]
        + [words.setdefault(text, len(words)) for text in (e.event, e.subject, e.detail)]
        + [e.attempt or 0]
        for e in events_of(summary)
    ]
    return {
        "name": summary["bag"],
        "duration": summary["duration"],
        "findings": findings(summary),
        "authority": {
            name: [[round(start, 3), holder.value] for start, _, holder in history.spans()]
            for name, history in histories.items()
            if history
        },
        "words": list(words),
        "events": events,
        "curves": curves,
        "plots": plots,
    }


def page(timelines: Sequence[Json], fleet: Json | None = None) -> str:
    """The whole HTML file."""
    data: Mapping[str, object] = {
        "bags": timelines,
        "fleet": fleet
        and {
            "table": fleet_table(fleet),
            "findings": findings(fleet) + [("Failed", bag["error"]) for bag in fleet["failed"]],
        },
    }
    parts = files("flipteam_ros.analysis.report")
    template, style, script = (
        (parts / f"page.{ending}").read_text(encoding="utf-8") for ending in ("html", "css", "js")
    )
    # Without a "<", nothing in a bag can end the script element that holds it.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return Template(template).substitute(style=style, script=script, data=text)


def _moving_parts(series: Series) -> list[int]:
    return [int(part) for part in np.flatnonzero(np.nan_to_num(series.rows()[:, 1:]).any(axis=0))]


def _curve(name: str, side: str, series: Series, parts: Sequence[int], numbers: float) -> Json:
    series.thin(numbers / (len(parts) + 2) * (series.width + 1))
    rows = series.rows()
    return {
        "name": name,
        "side": side,
        "resolution": series.resolution,
        "times": _packed(rows[:, 0], "<f8"),
        "columns": [
            _packed(np.where(np.abs(column) < _LARGEST, column, np.nan), "<f4")
            for column in (
                rows[:, 1 + part] if part < series.width else rows[:0, 0] for part in parts
            )
        ],
    }


def _packed(values: Floats, layout: str) -> str:
    return base64.b64encode(values.astype(layout).tobytes()).decode()
