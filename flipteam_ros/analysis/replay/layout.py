"""Which of a bag's topics mean what, how their arbiter is set up, and how the drive begins."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flipteam_ros.analysis.bags.bag import Bag
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.options import Topics
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Advice, GateConfig, HandBack, Status
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring import keys, types
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS
from flipteam_ros.wiring.fields import field_names
from flipteam_ros.wiring.roles import SourceRole
from flipteam_ros.wiring.settings import Settings, SettingsRecord, read_record, read_settings
from flipteam_ros.wiring.topics import (
    AUTHORITY,
    CLOCK,
    CONDITION,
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

# Where the arbiter repeats what reached it by a service or from a file.
_ECHOES = {INTERVENTION.name: REQUESTS.name, PLAN.name: OWN_PLAN.name}
_TOPICS_LISTED = 12


@dataclass
class Layout:
    """Made by `find_layout`."""

    settings: Settings
    record: SettingsRecord | None
    """What the arbiter said about itself, if one ran."""
    changes: Mapping[str, object]
    """The user's keys, which go over the recorded ones."""
    namespace: str
    renamed: dict[str, str]
    autonomy_values: tuple[str, ...]
    authority_topic: str | None = None
    """The topic that says who really had authority."""
    has_person: bool = False
    """Something in the bag shows that a person was there to see advice."""
    advice_only: bool = False
    """There is nothing for a gate to decide on."""
    first_holder: Holder = Holder.HUMAN
    first_holder_is_guessed: bool = False
    under_way: bool = False
    """The bag begins in mid-run, with autonomy driving."""
    notes: list[str] = field(default_factory=list)

    @property
    def sim_time(self) -> bool:
        """Whether the gate's time follows /clock."""
        return bool(self.settings.parameters.get(SIM_TIME))

    @property
    def first_holder_is_given(self) -> bool:
        """Whether the user set `initial_authority`."""
        return keys.INITIAL_AUTHORITY.name in self.changes

    @property
    def is_of_first_release(self) -> bool:
        """Whether the arbiter that ran was release 0.1.0."""
        return self.record is not None and self.record.roles is None

    def topic(self, configured: str) -> str:
        """The bag's name for a topic."""
        return self.renamed.get(configured) or _within(self.namespace, configured)

    def topics_for(self, configured: str) -> list[str]:
        """All of the bag's topics that stand for an input: its own, and the arbiter's echo."""
        return [self.topic(name) for name in (configured, _ECHOES.get(configured)) if name]

    def status_of(self, message: Any) -> Status:
        """What a message on `authority_topic` says. A flag tells only the holder."""
        try:
            if hasattr(message, "data"):
                holder = self._holder_of(message.data)
                return Status(holder, 0, "", holder.value, "", Advice.NONE, False, "", "")
            holder, advice = Holder(message.mode), Advice(message.advice)
        except ValueError as error:
            raise types.MessageError(
                f"{error}: it should say human or autonomy, or else give --autonomy-value"
            ) from error
        switches = message.switches, message.switch_reason
        return Status(holder, *switches, message.source, "", advice, message.urgent, "", "")

    def _holder_of(self, flag: object) -> Holder:
        if self.autonomy_values:
            flag = str(flag).strip().casefold() in map(str.casefold, self.autonomy_values)
        if isinstance(flag, str):
            return Holder(flag)
        return Holder.AUTONOMY if flag else Holder.HUMAN


def find_layout(bag: Bag, topics: Topics, given: Mapping[str, object]) -> Layout:
    """`given` goes over the settings that the bag holds, if it holds any."""
    present = {topic for topic, count in bag.counts.items() if count}
    named = _named_by_the_user(bag, topics, present)
    layout = _find_settings(bag, topics, named, given, present)
    layout.authority_topic = _authority_topic(bag, layout, MODE.name in named)

    sources = [layout.topic(source.topic) for source in layout.settings.sources]
    if not (present.intersection(sources) or named or layout.record or layout.authority_topic):
        raise AnalysisError(_candidates(bag, sources))
    if layout.settings.ignored:
        layout.notes.append(f"keys that were ignored: {', '.join(layout.settings.ignored):.300}")
    if STATE.name in named:
        _check_state(bag, layout)
    _find_the_start(bag, layout, present)
    return layout


def _find_settings(
    bag: Bag,
    topics: Topics,
    named: Mapping[str, str],
    given: Mapping[str, object],
    present: set[str],
) -> Layout:
    namespace, record = _namespace(topics.namespace, present, [SETTINGS.name]), None
    if namespace is not None and (message := bag.first(_within(namespace, SETTINGS.name))):
        record = read_record(getattr(message, "data", ""))
    changes = {**given, **_as_keys(topics, named)}
    for source in GateConfig().sources:
        priority = keys.SOURCE_PRIORITY.named(source.name).name
        if source.name in named and not (record and priority in record.parameters):
            changes.setdefault(priority, source.priority)
    if STATE.name in named and keys.STATE_FIELDS.name not in changes:
        changes |= _only_field(bag, named[STATE.name])
    values = record.with_changes(changes) if record else {SIM_TIME: CLOCK in present, **changes}

    sources = [source.topic for source in read_settings(values).sources]
    if namespace is None:
        relative = [topic for topic in sources if not topic.startswith("/")]
        namespace = _namespace(None, present, [*relative, AUTHORITY.name, MODE.name]) or ""
    renamed = dict(record.topics if record else {})
    renamed |= {
        name: named[name] for name in (STATE.name, MODE.name, CONDITION.name) if name in named
    }
    heard = present.intersection(renamed.get(t) or _within(namespace, t) for t in sources)
    kinds = {bag.types[topic] for topic in heard}
    if len(kinds) == 1 and kinds <= set(ACKERMANNS):
        values.setdefault(keys.COMMAND_TYPE.name, *kinds)
    settings = read_settings(values)
    return Layout(settings, record, changes, namespace, renamed, topics.autonomy_values)


def _within(namespace: str, topic: str) -> str:
    return topic if topic.startswith("/") else f"{namespace}/{topic}"


def _named_by_the_user(bag: Bag, topics: Topics, present: Collection[str]) -> dict[str, str]:
    given = {
        Holder.HUMAN.value: topics.human,
        Holder.AUTONOMY.value: topics.autonomy,
        STATE.name: topics.state,
        MODE.name: topics.autonomy_flag,
        CONDITION.name: topics.condition,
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


def _only_field(bag: Bag, topic: str) -> dict[str, object]:
    """The keys for a state whose type has just one field, such as a Float64."""
    fields = [name for name in field_names(bag.first(topic)) if name not in ("header", "layout")]
    if len(fields) != 1 or bag.types[topic] == types.FLOAT_ARRAY:
        return {}
    return {keys.STATE_FIELDS.name: fields, keys.STATE_TYPE.name: ""}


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


def _authority_topic(bag: Bag, layout: Layout, flag_is_given: bool) -> str | None:
    full, flag = layout.topic(AUTHORITY.name), layout.topic(MODE.name)
    if not flag_is_given and bag.counts[full] and bag.types[full] == types.AUTHORITY:
        return full
    if bag.counts[flag] and bag.types[flag] in (types.STRING, types.BOOL):
        return flag
    if not flag_is_given:
        return None
    if layout.autonomy_values and field_names(bag.first(flag)) == ["data"]:
        return flag
    raise AnalysisError(
        f"{flag} holds no Bool or String: give another --autonomy-flag, or for a number, its "
        "--autonomy-value"
    )


def _find_the_start(bag: Bag, layout: Layout, present: set[str]) -> None:
    """Settle who has authority first, and whether there is a person at all."""
    settings = layout.settings
    roles = {layout.topic(source.topic): source.role for source in settings.sources}
    roles = {topic: role for topic, role in roles.items() if topic in present}
    requests = [*layout.topics_for(INTERVENTION.name), layout.topic(TAKEOVER.name)]
    buttons = keys.TAKEOVER_BUTTON, keys.HANDBACK_BUTTON, keys.DEADMAN_BUTTON
    if any(button.read(settings.parameters) >= 0 for button in buttons):
        requests.append(layout.topic(keys.JOY_TOPIC.read(settings.parameters)))
    has_requests = not present.isdisjoint(requests)
    layout.has_person = has_requests or SourceRole.HUMAN in roles.values()
    layout.advice_only = not (roles or has_requests or layout.record)
    layout.first_holder = settings.gate.initial_authority

    if layout.authority_topic and (first := bag.first(layout.authority_topic)):
        try:
            status = layout.status_of(first)
        except types.MessageError as error:
            raise AnalysisError(f"{layout.authority_topic}: {error}") from error
        if layout.advice_only or not layout.first_holder_is_given:
            layout.first_holder = status.holder
            has_switched = status.switches > 0 or not status.switch_reason
            layout.under_way = has_switched and status.holder is Holder.AUTONOMY
    elif not layout.record:
        _guess_the_first_holder(bag, layout, roles)

    if layout.advice_only:
        holder = layout.first_holder.value
        whose = "as recorded" if layout.authority_topic else f"taken to be the {holder} side's"
        layout.notes.append(f"there are no commands to gate, so authority is {whose}")
    elif not layout.has_person:
        layout.notes.append("there is no command or request from a person")
    elif (
        SourceRole.AUTONOMY in roles.values()
        and not (has_requests or layout.record)
        and settings.gate.handback is not HandBack.ON_SILENCE
    ):
        layout.notes.append(
            "nobody hands back in this bag, so autonomy never gains authority: "
            "to choose as twist_mux does, add --set handback=on_silence"
        )


def _guess_the_first_holder(bag: Bag, layout: Layout, roles: Mapping[str, SourceRole]) -> None:
    """No arbiter ran, so nobody had a reason to hand back before autonomy drove."""
    gate, is_given = layout.settings.gate, layout.first_holder_is_given
    on_silence = gate.handback is HandBack.ON_SILENCE
    # Under on_silence a given human who is silent would hold authority for no time at all.
    if is_given and not (on_silence and layout.first_holder is Holder.HUMAN):
        return
    if not layout.has_person:
        layout.first_holder = Holder.AUTONOMY
    elif on_silence:
        drivers = {topic for topic, role in roles.items() if role is not SourceRole.GUARD}
        if roles.get(bag.first_topic(drivers)) is SourceRole.AUTONOMY:
            layout.first_holder, layout.first_holder_is_guessed = Holder.AUTONOMY, True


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
