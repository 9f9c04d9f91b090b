"""A bag as a log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flipteam_ros.analysis.bags.folders import BagFiles
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.log import Log, Regime
from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.history import FOLLOWED
from flipteam_ros.analysis.replay.journal import Replay, Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Advice
from flipteam_ros.wiring.terms import Term, field_term, fields_of, term_for_entry


def read_bag_log(
    bag: Path | BagFiles, options: ReplayOptions, progress: Progress | None = None
) -> Log:
    """Authority is as recorded, or where the bag does not say, as replayed."""
    traces = Traces(states_only=True)
    replay = replay_bag(bag, options, traces, progress)
    history = replay.recorded or replay.history
    rows = traces.states.rows()
    rows = rows[rows[:, 0] >= history.start]
    if len(rows) < 2:
        raise AnalysisError(
            f"{bag} has no states: give --state-topic TOPIC, with --state FIELD,FIELD unless its "
            "type has just one field"
        )
    # While a guard moves the machine, it says no more about the holder than a stop does.
    pauses = [(each.start, each.end) for each in history.stops]
    pauses += [(each.start, each.end) for each in history.guards]
    stop_edges = np.array(sorted(pauses)).ravel()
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
    # Replayed advice is what the person saw only if it comes from the bag's own plan.
    advice = history.advice if replay.recorded else []
    advice = advice or ([] if options.tuning.plan else replay.history.advice)
    return Log(
        name=str(bag),
        times=rows[:, 0],
        inputs=rows[:, 1:],
        terms=_terms(replay, traces.states.width),
        changes=edges,
        regimes=regimes,
        attempts=[switch.attempt for switch in replay.history.switches if switch.attempt],
        reactions=[
            episode.end - episode.start
            for episode in advice
            if episode.advice is Advice.TAKE_OVER and episode.outcome == FOLLOWED
        ],
        dt=replay.plan.dt if replay.plan else None,
        notes=[f"{bag}: {note}" for note in replay.faults + replay.notes],
    )


def _terms(replay: Replay, width: int) -> tuple[Term, ...]:
    """One for each number of the state, given how many numbers its fields hold."""
    terms = replay.settings.state.terms
    fields = fields_of(terms)
    is_plain = all(term.name in fields for term in terms)
    if len(fields) == 1 < width:
        terms = tuple(term_for_entry(term, index) for term in terms for index in range(width))
    elif len(fields) != width:
        if not is_plain:
            raise AnalysisError(
                f"{replay.name}: a term holds a whole array: choose its entries, as in data[0]"
            )
        return tuple(map(field_term, replay.state_names(width)))
    if is_plain:
        names = replay.state_names(len(terms))
        terms = tuple(replace(term, name=name) for term, name in zip(terms, names, strict=True))
    return terms
