"""Hand a bag's messages to a gate, through the same table of inputs as the live node."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from flipteam_ros.analysis.bags.bag import Bag, open_bag
from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.deliveries import delivery_of
from flipteam_ros.analysis.bags.folders import BagFiles
from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.history import History, differences
from flipteam_ros.analysis.replay.journal import Journal, Replay, Traces
from flipteam_ros.analysis.replay.layout import Layout, find_layout
from flipteam_ros.analysis.replay.messages import Feed, Route, StateReader, command_reader
from flipteam_ros.analysis.replay.options import ReplayOptions, Tuning
from flipteam_ros.analysis.replay.shadow import Shadow
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files.progress import Progress
from flipteam_ros.game import Holder, PlanError, plan_from_bytes
from flipteam_ros.gate import Gate, Status
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, TakeoverInput, nanoseconds
from flipteam_ros.gate.delivery import UNKNOWN, Delivery
from flipteam_ros.wiring import keys, topics, types
from flipteam_ros.wiring.inputs import (
    EVENTS,
    EventHandler,
    Handler,
    Input,
    InputKind,
    forecast_changes,
    inputs,
)
from flipteam_ros.wiring.settings import RecordError, Settings, read_record, read_settings

# A stream of 5 Hz or more that was already running is heard within this time.
_SECONDS_TO_HEAR_A_STREAM = 0.2
# Settings that reach the recorder this soon after they were sent mark their arbiter's start.
_SECONDS_TO_DISCOVER = 2.0
_SECONDS_UNTIL_A_STREAM_IS_SPENT = 1.0


def replay_bag(
    source: Path | BagFiles,
    options: ReplayOptions,
    traces: Traces | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Replay one bag, and again with its own parameters if others are given.

    `traces`, if given, is filled on the way.
    """
    with open_bag(source) as bag:
        try:
            return _replay(bag, options, traces, progress or (lambda _: None))
        except FlipTeamError as error:
            raise AnalysisError(f"{source}: {error}") from error


def _replay(bag: Bag, options: ReplayOptions, traces: Traces | None, progress: Progress) -> Replay:
    original = options.baseline or Tuning()
    tuning = options.tuning.over(original)
    layout = find_layout(bag, options.topics, tuning.parameters)
    make_pass = _ShadowPass if layout.advice_only else _GatePass

    changed: dict[str, object] = {}
    baseline = None
    if (layout.record or options.baseline) and options.tuning != Tuning():
        before = find_layout(bag, options.topics, original.parameters)
        changed = _changes(before.settings, layout.settings, options.tuning.parameters)
        if changed or options.tuning.plan:
            baseline = make_pass(before, original, None)
            baseline.run(bag, lambda share: progress(share / 2))
            if options.tuning.plan not in (None, baseline.plan_data):
                changed["plan"] = "another"

    main = make_pass(layout, tuning, traces)
    feed = main.run(bag, (lambda share: progress((1 + share) / 2)) if baseline else progress)

    shadow = None
    differs = main.recorded and differences(main.recorded, main.journal.history)
    if differs and layout.is_of_first_release and not changed:
        main.notes.append(
            "release 0.1.0 recorded this, and today's rules for a takeover are stricter"
        )
    if differs and main.journal.plans and not (traces and traces.states_only):
        # The gate advised another holder than the one whose takeovers were recorded.
        shadow = _ShadowPass(layout, tuning, None)
        shadow.run(bag, lambda _: progress(1.0))

    return Replay(
        name=str(bag.path),
        settings=layout.settings,
        journal=main.journal,
        recorded=None if layout.advice_only else main.recorded,
        messages=dict(sorted(feed.counts.items())),
        notes=[*bag.notes, *layout.notes, *main.notes, *feed.notes()],
        files=[file.name for file in bag.files],
        names_of_states=layout.settings.state.names,
        start_time=feed.origin / 1e9,
        other_messages={t: n for t, n in sorted(bag.counts.items()) if t not in feed.counts},
        faults=bag.faults,
        advice_only=layout.advice_only,
        shadow=shadow.journal.history if shadow else None,
        baseline=baseline.journal.history if baseline and changed else None,
        changed=changed,
    )


def _changes(before: Settings, after: Settings, given: Mapping[str, object]) -> dict[str, object]:
    """The given keys that differ, unless they only spell out what was so already."""

    def effect(settings: Settings) -> object:
        command_topics = [(source.topic, source.heartbeat_topic) for source in settings.sources]
        formats = settings.commands, settings.state.fields
        return settings.gate, command_topics, settings.locks, formats

    differing = {key: value for key, value in given.items() if before.parameters.get(key) != value}
    has_effect = effect(before) != effect(after) or any(key.startswith("joy.") for key in differing)
    return {key: differing[key] for key in differing if has_effect and key in after.parameters}


class _Pass(ABC):
    """One run through a bag. This part reads the states, plans and recorded authority."""

    arbiter: Gate | Shadow
    _advisor: Advisor

    def __init__(self, layout: Layout, tuning: Tuning, traces: Traces | None, shown: bool) -> None:
        self.journal = Journal(layout.settings.gate, History(layout.first_holder, shown), traces)
        self.recorded: History | None = None
        self.plan_data = b""
        self.notes: list[str] = []
        self._layout, self._tuning, self._traces = layout, tuning, traces
        self._settings = layout.settings
        self._inputs: dict[str, list[Input]] = {}
        self._routes: list[Route] = []
        self._recorded_status: Status | None = None
        self._joined_after_a_hand_back = layout.under_way

    def run(self, bag: Bag, progress: Progress) -> Feed:
        """Play the whole bag. The feed has the counts of what was read."""
        if self._tuning.plan:
            self._use_plan(0, self._tuning.plan)
        feed = Feed(bag, self, self._settings.gate, self._layout.sim_time)
        self._routes = feed.routes
        end = feed.run(progress) / 1e9
        for history in filter(None, (self.journal.history, self.recorded)):
            history.extend_to(end)
        return feed

    def tick(self, now: int) -> None:
        """As `Receiver.tick`."""
        self.arbiter.tick(now)

    def rewind(self, now: int) -> None:
        """As `Receiver.rewind`."""
        self.arbiter.forget_inputs(now)

    def connect(self, route: Route) -> bool:
        """Give a channel to each input that listens to its topic."""
        channel = route.channel
        entries = [e for e in self._inputs.get(channel.topic, []) if self._takes(e, channel)]
        route.preview = None
        handlers = [self._handler(entry, route) for entry in entries]
        if channel.topic == self._layout.authority_topic:
            handlers.append(_decoding(channel, self._hear_authority))
        route.handle = handlers[0] if len(handlers) == 1 else _in_turn(handlers)
        return bool(handlers)

    @abstractmethod
    def _follow_recorded(self, now: int, status: Status, is_first: bool) -> None:
        """The recording has a new word on who has authority."""

    def _listen_to(self, table: Sequence[Input]) -> None:
        self._inputs = defaultdict(list)
        for entry in table:
            if not (entry.kind is InputKind.PLAN and self._tuning.plan):
                for topic in self._layout.topics_for(entry.topic):
                    self._inputs[topic].append(entry)

    def _takes(self, entry: Input, channel: Channel) -> bool:
        if not entry.types or channel.type_name in entry.types:
            return True
        mismatch = f"{channel.topic} is a {channel.type_name}, not a {' or '.join(entry.types)}"
        if entry.kind is InputKind.COMMAND and not self._layout.record:
            raise AnalysisError(f"{mismatch}: give another topic, or set command_type")
        # Nav2 has a `plan` of its own, which is nobody's mistake.
        note = f"{mismatch}, and was left out"
        if entry.kind is not InputKind.PLAN and note not in self.notes:
            self.notes.append(note)
        return False

    def _handler(self, entry: Input, route: Route) -> Handler:
        """For the bytes of a message."""
        if entry.kind is InputKind.STATE:
            return self._state_handler(route)
        decode, handle = decoder(route.channel), entry.handler_for(route.channel.type_name)

        def hear(now: int, data: bytes) -> None:
            delivery = delivery_of(data)
            if entry.kind not in EVENTS:
                handle(now, decode(data))
            elif not delivery.latched or self._fetches(entry, now, delivery):
                cast(EventHandler, handle)(now, decode(data), delivery)
            if entry.kind in (InputKind.CONDITION, InputKind.FORECAST, InputKind.PLAN):
                self._note_conditions(now)

        return hear

    def _fetches(self, entry: Input, now: int, delivery: Delivery) -> bool:
        """Whether the arbiter acted on a latched value when the recorder got it."""
        if entry.kind is InputKind.REQUEST and self._joined_after_a_hand_back:
            # A takeover from before the recording had been handed back by then.
            return entry.is_standing and (delivery.received or 0) - (delivery.sent or 0) < now
        return entry.is_standing

    def _state_handler(self, route: Route) -> Handler:
        arbiter, journal, form = self.arbiter, self.journal, self._settings.state
        fields = self._traces.states if self._traces and self._traces.states_only else None

        def hear(now: int, state: Sequence[float]) -> None:
            journal.note_state(now, state)
            arbiter.state(now, state)
            if journal.estimate_may_change:
                journal.note_estimate(now, arbiter.conditions)

        if fields is None and not any(term.steps_back for term in form.terms):
            reader, advisor = StateReader(route.channel, form), self._advisor
            route.preview = lambda coming: advisor.expect(reader.read_ahead(coming))
            return lambda now, data: hear(now, reader.read(data))
        read = form.reader(lambda: arbiter.dt)

        def hear_message(now: int, message: Any) -> None:
            if fields is not None:
                fields.add(now / 1e9, form.inputs(message))
            if (state := read(now, message)) is not None:
                hear(now, state)

        return _decoding(route.channel, hear_message)

    def _note_conditions(self, now: int) -> None:
        self.journal.note_told(now, self._advisor.condition)
        self.journal.note_estimate(now, self.arbiter.conditions)

    def _hear_plan(self, now: int, message: Any) -> None:
        try:
            self._use_plan(now, bytes(message.data))
        except PlanError as error:
            raise types.MessageError(str(error)) from error

    def _use_plan(self, now: int, data: bytes) -> None:
        if data != self.plan_data:
            plans, self.plan_data = plan_from_bytes(data), data
            self.journal.note_plans(plans)
            self.arbiter.plans(now, plans)

    def _hear_authority(self, now: int, message: Any) -> None:
        before, status = self._recorded_status, self._layout.status_of(message)
        if status != before:
            self._recorded_status = status
            self.recorded = self.recorded or History(status.holder, start=now / 1e9)
            self.recorded.guard_names = self.journal.history.guard_names
            restarted = before is not None and status.switches < before.switches
            self.recorded.note(now / 1e9, status, restarted=restarted)
            self._follow_recorded(now, status, is_first=before is None)
        if self.recorded and hasattr(message, "advice"):
            self.recorded.known_until = now / 1e9


class _GatePass(_Pass):
    """The gate decides who has authority, and is made anew where the arbiter was restarted."""

    arbiter: Gate

    def __init__(self, layout: Layout, tuning: Tuning, traces: Traces | None) -> None:
        super().__init__(layout, tuning, traces, shown=layout.has_person)
        self._settings_text: str | None = None
        self._has_old_takeover_rule = (
            layout.is_of_first_release and keys.TAKEOVER_INPUT.name not in layout.changes
        )
        self._start(0, layout.settings, layout.first_holder)
        if layout.under_way:
            self.arbiter.join_under_way(0)

    def run(self, bag: Bag, progress: Progress) -> Feed:
        """Play the whole bag, and drop the events that only come of where it begins."""
        feed = super().run(bag, progress)
        self.journal.history.drop_startup_stop(DEFAULT_TIMEOUT)
        if self._layout.first_holder_is_guessed:
            self.journal.history.drop_startup_takeover(_SECONDS_TO_HEAR_A_STREAM)
        return feed

    def connect(self, route: Route) -> bool:
        """The recorded settings are read too, as they mark each start of the arbiter."""
        channel = route.channel
        if self._layout.record and channel.topic == self._layout.topic(topics.SETTINGS.name):
            decode = decoder(channel)
            route.handle = lambda now, data: self._hear_settings(
                now, decode(data).data, delivery_of(data)
            )
            return channel.type_name == types.STRING
        return super().connect(route)

    def _handler(self, entry: Input, route: Route) -> Handler:
        channel = route.channel
        if entry.kind is InputKind.HEARTBEAT:
            # It may be of any type, even one that the bag does not define.
            return entry.handler_for(channel.type_name)
        if self._has_old_takeover_rule and entry.topic == topics.TAKEOVER.name:
            return _decoding(channel, _FirstReleaseTakeover(self.arbiter).hear)
        if entry.kind is not InputKind.COMMAND:
            return super()._handler(entry, route)
        command, source, curves = self.arbiter.command, entry.name, self.journal.curves
        read = command_reader(channel, self._settings)
        if curves is None:
            return lambda now, data: command(now, source, read(data))

        def draw_and_command(now: int, data: bytes) -> None:
            values = read(data)
            curves.add_command(now / 1e9, source, values)
            command(now, source, values)

        return draw_and_command

    def _follow_recorded(self, now: int, status: Status, is_first: bool) -> None:
        follows = is_first and self._layout.record and not self._layout.first_holder_is_given
        if follows and status.holder is not self.arbiter.holder:
            # The recorder was there first, and heard requests that no arbiter did.
            self._start(now, self._settings, status.holder)

    def _hear_settings(self, now: int, text: str, delivery: Delivery) -> None:
        """Other settings than before mean that the arbiter was restarted."""
        earlier, self._settings_text = self._settings_text, text
        if earlier == text:
            return
        try:
            record = read_record(text)
        except RecordError as error:
            raise types.MessageError(str(error)) from error
        if earlier:
            self._restart(now, read_settings(record.with_changes(self._layout.changes)), delivery)
        age = delivery.received - delivery.sent if delivery.received and delivery.sent else math.inf
        # The arbiter of a version 1 record did not wait for its locks.
        if record.roles is not None and (earlier or age < nanoseconds(_SECONDS_TO_DISCOVER)):
            self.arbiter.start(now)

    def _restart(self, now: int, settings: Settings, delivery: Delivery) -> None:
        known, self._joined_after_a_hand_back = self._inputs, False
        self._start(now, settings, settings.gate.initial_authority)
        if delivery is not UNKNOWN:
            # Such a recorder fetches a latched condition again, as the new arbiter does.
            self.arbiter.condition(now, "")
            self._note_conditions(now)
        unheard = ", ".join(sorted(self._inputs.keys() - known.keys()))
        self.notes.append(
            f"the arbiter was restarted at {now / 1e9:.1f} s"
            + (f", with new topics that were left out: {unheard}" if unheard else "")
        )

    def _start(self, now: int, settings: Settings, holder: Holder) -> None:
        config, journal = replace(settings.gate, initial_authority=holder), self.journal
        if self._has_old_takeover_rule:
            config = replace(config, takeover_input=TakeoverInput.BUTTON)
        self._settings = settings
        journal.history.guard_names = frozenset(s.name for s in config.sources if s.guard)
        self._advisor = Advisor(config)
        self.arbiter = gate = Gate(config, journal, self._advisor)
        journal.begin(now, gate.status, gate.overrides)
        self._listen_to(inputs(settings, gate, self._hear_plan))
        for route in self._routes:
            self.connect(route)
        # The plan and the condition are usually latched, and so reach a new arbiter again.
        if journal.plans:
            gate.plans(now, journal.plans)
        if told := journal.told[-1][1]:
            gate.condition(now, told)


class _FirstReleaseTakeover:
    """`takeover` as 0.1.0 read it: each false is a press, but a stream of them hands back once."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._stream_ends = -math.inf
        self._spent_at = math.inf

    def hear(self, now: int, message: Any) -> None:
        """Pass on what that arbiter acted on."""
        if message.data or now > self._stream_ends:
            self._spent_at = math.inf
        self._stream_ends = now + nanoseconds(DEFAULT_TIMEOUT)
        if now < self._spent_at:
            self._gate.takeover_flag(now, bool(message.data))
        if self._gate.holder is Holder.AUTONOMY:
            soon = now + nanoseconds(_SECONDS_UNTIL_A_STREAM_IS_SPENT)
            self._spent_at = min(self._spent_at, soon)


class _ShadowPass(_Pass):
    """Authority is as recorded, and only the inputs of the advice are read."""

    arbiter: Shadow

    def __init__(self, layout: Layout, tuning: Tuning, traces: Traces | None) -> None:
        super().__init__(layout, tuning, traces, shown=False)
        self.arbiter = shadow = Shadow(layout.settings.gate, self.journal)
        self._advisor = shadow.advisor
        state = topics.STATE._replace(type_name=layout.settings.state.type_name)
        self._listen_to(
            [
                _input(InputKind.STATE, state, lambda *_: None),
                _input(InputKind.PLAN, topics.PLAN, self._hear_plan),
                _input(InputKind.PLAN, topics.SPARE_PLAN, self._hear_plan),
                _input(InputKind.CONDITION, topics.CONDITION, self._hear_condition),
                _input(InputKind.FORECAST, topics.FORECAST, self._hear_forecast),
            ]
        )

    def _hear_forecast(self, now: int, message: Any) -> None:
        self.arbiter.forecast(now, forecast_changes(message))

    def _hear_condition(self, now: int, message: Any, delivery: Delivery = UNKNOWN) -> None:
        self.arbiter.condition(now, message.data)

    def _follow_recorded(self, now: int, status: Status, is_first: bool) -> None:
        self.arbiter.follow(now, status.holder)


def _input(kind: InputKind, topic: topics.Interface, handler: Handler) -> Input:
    return Input(kind, topic.name, (topic.type_name,) if topic.type_name else (), lambda _: handler)


def _decoding(channel: Channel, handle: Handler) -> Handler:
    decode = decoder(channel)
    return lambda now, data: handle(now, decode(data))


def _in_turn(handlers: list[Handler]) -> Handler:
    def handle(now: int, data: bytes) -> None:
        for handler in handlers:
            handler(now, data)

    return handle
