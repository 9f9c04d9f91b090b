"""A bag as a log."""

from pathlib import Path

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.log import Log, Regime
from flipteam_ros.analysis.replay.request import Request
from flipteam_ros.analysis.replay.run import replay_bag
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.terms import field_term


def read_bag_log(path: Path, request: Request, progress: Progress | None = None) -> Log:
    """Authority is as recorded, or where the bag does not say, as replayed."""
    traces = Traces(states_only=True)
    replay = replay_bag(path, request, traces, progress)
    history = replay.recorded or replay.history
    rows = traces.states.rows()
    rows = rows[rows[:, 0] >= history.start]
    if len(rows) < 2:
        raise AnalysisError(
            f"{path} has no states: give --state-topic TOPIC, with --state FIELD,FIELD unless it "
            "is a Float64MultiArray"
        )
    stop_edges = np.array([edge for stop in history.stops for edge in (stop.start, stop.end)])
    changes, conditions = zip(*replay.conditions, strict=True)
    edges = np.unique([*(span.start for span in history.spans()), *stop_edges, *changes])
    stopped = np.searchsorted(stop_edges, edges, side="right") % 2
    regimes = [
        Regime(Holder.HUMAN if human else Holder.AUTONOMY, conditions[change - 1], bool(stop))
        for stop, human, change in zip(
            stopped,
            history.human_holds(edges),
            np.searchsorted(changes, edges, side="right"),
            strict=True,
        )
    ]
    return Log(
        name=str(path),
        times=rows[:, 0],
        inputs=rows[:, 1:],
        changes=edges,
        regimes=regimes,
        terms=tuple(map(field_term, replay.state_names(traces.states.width))),
        attempts=[switch.attempt for switch in replay.history.switches if switch.attempt],
        dt=replay.plan.dt if replay.plan else None,
        notes=[f"{path}: {note}" for note in replay.faults + replay.notes],
    )
