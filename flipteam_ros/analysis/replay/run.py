"""Replay one bag, and if the parameters differ from those it was made with, replay it twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from flipteam_ros.analysis.bags.bag import Bag, open_bag
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.costs import Ledger
from flipteam_ros.analysis.replay.history import History
from flipteam_ros.analysis.replay.layout import find_layout
from flipteam_ros.analysis.replay.player import Player
from flipteam_ros.analysis.replay.request import Request
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.analysis.replay.tuning import Tuning
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files.progress import Progress
from flipteam_ros.game import Plan
from flipteam_ros.wiring.settings import Settings


@dataclass(frozen=True, eq=False)
class Replay:
    path: Path
    start_time: float
    messages: dict[str, int]
    other_messages: dict[str, int]
    faults: list[str]
    notes: list[str]
    settings: Settings
    plan: Plan | None
    """The last one in use, for the default condition."""
    conditions: list[tuple[float, str]]
    history: History
    recorded: History | None
    baseline: History | None
    """The replay with the original parameters, if `changed` has any."""
    changed: dict[str, object]
    ledger: Ledger

    def state_names(self, count: int) -> tuple[str, ...]:
        fields = self.settings.state.fields
        for names in (self.plan.state_names if self.plan else (), fields):
            if len(names) == count and names != ("data",):
                return tuple(names)
        return tuple(f"x{index + 1}" for index in range(count))


def replay_bag(
    path: Path, request: Request, traces: Traces | None = None, progress: Progress | None = None
) -> Replay:
    """`traces`, if given, is filled on the way."""
    with open_bag(path) as bag:
        try:
            return _replay(bag, request, traces, progress or (lambda _: None))
        except FlipTeamError as error:
            raise AnalysisError(f"{path}: {error}") from error


def _replay(bag: Bag, request: Request, traces: Traces | None, progress: Progress) -> Replay:
    original = request.baseline or Tuning()
    tuning = request.tuning.over(original)
    layout = find_layout(bag, request.topics, tuning.parameters)
    changed: dict[str, object] = {}
    baseline = None
    if (layout.recorded or request.baseline) and request.tuning != Tuning():
        before = find_layout(bag, request.topics, original.parameters)
        changed = _changes(before.settings, layout.settings, request.tuning.parameters)
        if changed or request.tuning.plan:
            baseline = Player(bag, before, original, None)
            baseline.play(lambda share: progress(share / 2))
            if request.tuning.plan not in (None, baseline.arbiter.plan_data):
                changed["plan"] = "another"
    player = Player(bag, layout, tuning, traces)
    player.play((lambda share: progress((1 + share) / 2)) if baseline else progress)
    arbiter = player.arbiter
    return Replay(
        path=bag.path,
        start_time=player.origin,
        messages=dict(sorted(player.counts.items())),
        other_messages={t: n for t, n in sorted(bag.counts.items()) if t not in player.counts},
        faults=bag.faults,
        notes=layout.notes + player.notes,
        settings=layout.settings,
        plan=arbiter.plans.default if arbiter.plans else None,
        conditions=arbiter.conditions,
        history=arbiter.history,
        recorded=player.recorded.history,
        baseline=baseline.arbiter.history if baseline and changed else None,
        changed=changed,
        ledger=arbiter.ledger,
    )


def _changes(before: Settings, after: Settings, given: Mapping[str, object]) -> dict[str, object]:
    """The given keys that differ, unless they only spell out what was so already."""
    effects = [(s.gate, s.sources, s.locks, s.commands, s.state.fields) for s in (before, after)]
    differing = {key: value for key, value in given.items() if before.parameters.get(key) != value}
    has_effect = effects[0] != effects[1] or any(key.startswith("joy.") for key in differing)
    return {key: differing[key] for key in differing if has_effect and key in after.parameters}
