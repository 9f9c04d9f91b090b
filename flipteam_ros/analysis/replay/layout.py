"""Which of a bag's topics mean what, and how the arbiter that hears them is set up."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from flipteam_ros.analysis.bags.bag import Bag
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.request import Topics
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig, HandBack
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS
from flipteam_ros.wiring.fields import field_names
from flipteam_ros.wiring.settings import RECORD_VERSION, Settings, read_settings
from flipteam_ros.wiring.topics import (
    AUTHORITY,
    CLOCK,
    INTERVENTION,
    MODE,
    OWN_PLAN,
    PLAN,
    REQUESTS,
    SETTINGS,
    STATE,
    TAKEOVER,
)

SIM_TIME = "use_sim_time"
ECHOES = {INTERVENTION.name: REQUESTS.name, PLAN.name: OWN_PLAN.name}
"""Where the arbiter repeats what reached it by a service or from a file."""

_TOPICS_LISTED = 12


class Recorded(NamedTuple):
    """What an arbiter said about itself on `authority/settings`."""

    parameters: Mapping[str, object]
    topics: Mapping[str, str]


@dataclass
class Layout:
    settings: Settings
    recorded: Recorded | None
    namespace: str
    renamed: dict[str, str]
    flag_is_given: bool
    notes: list[str] = field(default_factory=list)

    def topic(self, configured: str) -> str:
        """The bag's name for a topic."""
        return self.renamed.get(configured) or _within(self.namespace, configured)


def read_recorded(text: str) -> Recorded:
    try:
        record = json.loads(text)
        if record["version"] > RECORD_VERSION:
            raise AnalysisError("a newer flipteam_ros recorded this: upgrade to replay it")
        topics = {name: str(topic) for name, topic in record["topics"].items()}
        return Recorded(dict(record["parameters"]), topics)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise AnalysisError(f"{SETTINGS.name} does not hold an arbiter's settings") from error


def find_layout(bag: Bag, topics: Topics, given: Mapping[str, object]) -> Layout:
    """`given` goes over the settings that the bag holds, if it holds any."""
    present = {topic for topic, count in bag.counts.items() if count}
    named = _named_by_the_user(bag, topics, present)
    namespace = _namespace(topics.namespace, present, [SETTINGS.name])
    recorded = None
    if namespace is not None and (message := bag.first(_within(namespace, SETTINGS.name))):
        recorded = read_recorded(getattr(message, "data", ""))
    values = {**(recorded.parameters if recorded else {}), **given, **_as_keys(topics, named)}
    if CLOCK in present and not recorded:
        values.setdefault(SIM_TIME, True)
    for source in GateConfig().sources:
        if source.name in named:
            values.setdefault(keys.SOURCE_PRIORITY.named(source.name).name, source.priority)
    sources = [source.topic for source in read_settings(values).sources]
    if namespace is None:
        relative = [topic for topic in sources if not topic.startswith("/")]
        namespace = _namespace(None, present, [*relative, AUTHORITY.name, MODE.name]) or ""
    renamed = dict(recorded.topics if recorded else {})
    renamed.update({role: named[role] for role in (STATE.name, MODE.name) if role in named})
    layout = Layout(read_settings(values), recorded, namespace, renamed, MODE.name in named)

    heard = {topic for topic in map(layout.topic, sources) if topic in present}
    if not (
        heard
        or named
        or recorded
        or {layout.topic(AUTHORITY.name), layout.topic(MODE.name)} & present
    ):
        raise AnalysisError(_candidates(bag, map(layout.topic, sources)))
    kinds = {bag.types[topic] for topic in heard}
    if len(kinds) == 1 and kinds <= set(ACKERMANNS):
        values.setdefault(keys.COMMAND_TYPE.name, *kinds)
    if not recorded:
        _suit_a_foreign_bag(layout, present, values)
    layout.settings = read_settings(values)
    if layout.settings.ignored:
        layout.notes.append(f"keys that were ignored: {', '.join(layout.settings.ignored):.300}")
    if STATE.name in named:
        _check_state(bag, layout)
    return layout


def _within(namespace: str, topic: str) -> str:
    return topic if topic.startswith("/") else f"{namespace}/{topic}"


def _named_by_the_user(bag: Bag, topics: Topics, present: Collection[str]) -> dict[str, str]:
    given = {
        Holder.HUMAN.value: topics.human,
        Holder.AUTONOMY.value: topics.autonomy,
        STATE.name: topics.state,
        MODE.name: topics.autonomy_flag,
    }
    named = {}
    for role, name in given.items():
        if name is not None:
            namespace = ("/" + (topics.namespace or "").strip("/")).rstrip("/")
            topic = named[role] = _within(namespace, name)
            if topic not in bag.counts:
                raise AnalysisError(f"there is no topic {topic}: {did_you_mean(topic, present)}")
    if topics.human and named[Holder.HUMAN.value] == named.get(Holder.AUTONOMY.value):
        raise AnalysisError("--human and --autonomy are the same topic: leave one out")
    return named


def _as_keys(topics: Topics, named: Mapping[str, str]) -> dict[str, object]:
    values: dict[str, object] = {
        keys.SOURCE_TOPIC.named(side.value).name: named[side.value]
        for side in Holder
        if side.value in named
    }
    if topics.state_fields:
        values |= {keys.STATE_FIELDS.name: list(topics.state_fields), keys.STATE_TYPE.name: ""}
    return values


def _namespace(given: str | None, present: Iterable[str], names: list[str]) -> str | None:
    """The one namespace in which the bag has any of these topics, if it has any."""
    if given is not None:
        return ("/" + given.strip("/")).rstrip("/")
    endings = [f"/{name}" for name in names]
    found = {t.removesuffix(ending) for t in present for ending in endings if t.endswith(ending)}
    if len(found) > 1 and (SETTINGS.name in names or "" not in found):
        choices = ", ".join(sorted(namespace or "/" for namespace in found))
        raise AnalysisError(f"there are several robots: choose among {choices} with --namespace")
    return min(found, default=None)


def _suit_a_foreign_bag(layout: Layout, present: set[str], values: dict[str, object]) -> None:
    """No arbiter ran, so nobody had a reason to hand back."""
    settings = layout.settings
    sides = {s.config.side for s in settings.sources if layout.topic(s.topic) in present}
    requests = {layout.topic(name) for name in (INTERVENTION.name, TAKEOVER.name, REQUESTS.name)}
    if requests & present or keys.HANDBACK_BUTTON.read(values) >= 0:
        return
    if sides == {Holder.AUTONOMY}:
        values.setdefault(keys.INITIAL_AUTHORITY.name, Holder.AUTONOMY.value)
    elif Holder.AUTONOMY in sides and settings.gate.handback is not HandBack.ON_SILENCE:
        layout.notes.append(
            "nobody hands back in this bag, so autonomy never gains authority: "
            "to choose as twist_mux does, add --set handback=on_silence"
        )


def _check_state(bag: Bag, layout: Layout) -> None:
    topic, state = layout.topic(STATE.name), layout.settings.state
    kind, message = bag.types[topic], bag.first(topic)
    if state.type_name not in ("", kind):
        fields = ", ".join(field_names(message))
        raise AnalysisError(
            f"{topic} is a {kind}: name its fields with --state FIELD,FIELD, from {fields}"
        )
    try:
        if message:
            state.numbers(message)
    except FlipTeamError as error:
        raise AnalysisError(f"{topic}: {error}") from error


def _candidates(bag: Bag, expected: Iterable[str]) -> str:
    def listed(topics: list[str]) -> str:
        told = [f"{t} ({bag.counts[t]} {bag.types[t].rsplit('/', 1)[-1]})" for t in topics]
        more = [f"{len(told) - _TOPICS_LISTED} more"] if len(told) > _TOPICS_LISTED else []
        return ", ".join(told[:_TOPICS_LISTED] + more)

    present = [topic for topic, count in bag.counts.most_common() if count]
    commands = [topic for topic in present if bag.types[topic] in (*TWISTS, *ACKERMANNS)]
    missing = f"there is nothing on {' or '.join(expected)}"
    if commands:
        return f"{missing}: give --human TOPIC or --autonomy TOPIC, from {listed(commands)}"
    return (
        f"{missing}, and no other Twist or Ackermann command among its {bag.counts.total()} "
        f"messages: {listed(present)}. For states alone, give --state-topic TOPIC"
    )
