"""One pass through a bag, with each of its channels routed to the arbiter or left undecoded."""

from collections import Counter
from dataclasses import replace
from typing import Any

from flipteam_ros.analysis.bags.bag import Bag
from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.arbiter import Arbiter
from flipteam_ros.analysis.replay.feeding import Route, counted, feed, on_sim_time
from flipteam_ros.analysis.replay.layout import ECHOES, SIM_TIME, Layout, read_recorded
from flipteam_ros.analysis.replay.recorded import (
    RecordedAuthority,
    status_of,
)
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.analysis.replay.shortcuts import command_reader, state_reader
from flipteam_ros.analysis.replay.tuning import Tuning
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import DEFAULT_TIMEOUT
from flipteam_ros.wiring import keys, topics, types
from flipteam_ros.wiring.inputs import Handler, Input, Role
from flipteam_ros.wiring.settings import Settings, read_settings
from flipteam_ros.wiring.topics import CLOCK


class Player:
    def __init__(self, bag: Bag, layout: Layout, tuning: Tuning, traces: Traces | None) -> None:
        self.counts: Counter[str] = Counter()
        self.notes: list[str] = []
        self.origin = 0.0
        """The log time, or the sim time, of the first message."""
        self.recorded = RecordedAuthority()
        self._bag, self._layout, self._tuning = bag, layout, tuning
        self._routes: list[Route] = []
        self._settings_text: str | None = None
        self._sim_time = bool(layout.settings.parameters.get(SIM_TIME))
        self._authority_topic = self._find_authority_topic()

        holder, under_way = layout.settings.gate.initial_authority, False
        first = bag.first(self._authority_topic) if self._authority_topic else None
        self._follows_the_recorded_start = keys.INITIAL_AUTHORITY.name not in tuning.parameters
        if first is not None and self._follows_the_recorded_start:
            holder, under_way = self._first_holder(first)
        self.arbiter = Arbiter(layout.settings, holder, traces)
        if under_way and holder is Holder.AUTONOMY:
            self.arbiter.join_under_way()
        if tuning.plan:
            self.arbiter.use_plan(0, tuning.plan)
        self._settings = layout.settings
        self._inputs = self._inputs_by_topic()

    def play(self, progress: Progress | None = None) -> None:
        batches = counted(self._bag.batches(self._route, progress), self.counts)
        if self._sim_time and (first := self._bag.first(CLOCK)):
            batches = on_sim_time(batches, first, self.arbiter)
        self.origin, end = feed(batches, self.arbiter)
        self.arbiter.history.extend_to(end)
        self.arbiter.history.excuse_the_start(DEFAULT_TIMEOUT)
        if self.recorded.history:
            self.recorded.history.extend_to(end)
        self.notes += [
            f"{route.failures} messages on {route.channel.topic} were left out: "
            f"{route.first_failure:.200}"
            for route in self._routes
            if route.failures
        ]

    def _route(self, channel: Channel) -> Route | None:
        route = Route(channel)
        if not self._connect(route):
            return None
        self._routes.append(route)
        return route

    def _connect(self, route: Route) -> bool:
        """Lead the route to the present gate, and return whether anything listens."""
        channel, gate = route.channel, self.arbiter.gate
        topic = channel.topic
        entries = [entry for entry in self._inputs.get(topic, []) if self._takes(entry, channel)]
        handlers: list[Handler] = [entry.handler_for(channel.type_name) for entry in entries]
        if topic == self._authority_topic:
            handlers.append(self._hear_authority)
        elif topic == CLOCK and self._sim_time:
            handlers.append(lambda _, message: message)
        elif topic == self._layout.topic(topics.SETTINGS.name) and self._layout.recorded:
            handlers.append(self._hear_settings)
        roles = [entry.role for entry in entries] if len(entries) == len(handlers) else None
        route.read_state = None
        if roles == [Role.STATE]:
            route.read_state, route.handle = state_reader(channel, self._settings), gate.state
        elif roles == [Role.COMMAND]:
            read, source = command_reader(channel, self._settings), entries[0].name
            route.handle = lambda now, data: gate.command(now, source, read(data))
        elif roles == [Role.HEARTBEAT] * len(handlers):
            route.handle = _in_turn(handlers)
        else:
            decode, handle = decoder(channel), _in_turn(handlers)
            route.handle = lambda now, data: handle(now, decode(data))
        return bool(handlers)

    def _takes(self, entry: Input, channel: Channel) -> bool:
        if not entry.types or channel.type_name in entry.types:
            return True
        mismatch = f"{channel.topic} is a {channel.type_name}, not a {' or '.join(entry.types)}"
        if entry.role is Role.COMMAND and not self._layout.recorded:
            raise AnalysisError(f"{mismatch}: give another topic, or set command_type")
        if (note := f"{mismatch}, and was left out") not in self.notes:
            self.notes.append(note)
        return False

    def _inputs_by_topic(self) -> dict[str, list[Input]]:
        table: dict[str, list[Input]] = {}
        for entry in self.arbiter.inputs(self._settings):
            if not (entry.role is Role.PLAN and self._tuning.plan):
                for name in filter(None, (entry.topic, ECHOES.get(entry.topic))):
                    table.setdefault(self._layout.topic(name), []).append(entry)
        return table

    def _hear_authority(self, now: int, message: Any) -> None:
        is_first = self.recorded.history is None
        self.recorded.hear(now, message)
        if is_first and self._follows_the_recorded_start and self._layout.recorded:
            settings, holder = self._layout.settings, status_of(message).holder
            if holder is not self.arbiter.gate.holder:
                # The recorder was there first, and heard requests that no arbiter did.
                config = replace(settings.gate, initial_authority=holder)
                self._restart(now, replace(settings, gate=config))

    def _hear_settings(self, now: int, message: Any) -> None:
        """Other settings than before mean that the arbiter was restarted."""
        earlier, self._settings_text = self._settings_text, message.data
        if earlier in (None, message.data):
            return
        recorded = read_recorded(message.data)
        settings = read_settings({**recorded.parameters, **self._tuning.parameters})
        known = self._inputs
        self._restart(now, settings)
        unheard = ", ".join(sorted(self._inputs.keys() - known.keys()))
        self.notes.append(
            f"the arbiter was restarted at {now / 1e9:.1f} s"
            + (f", with new topics that were left out: {unheard}" if unheard else "")
        )

    def _restart(self, now: int, settings: Settings) -> None:
        self.arbiter.restart(now, settings)
        self._settings = settings
        self._inputs = self._inputs_by_topic()
        for route in self._routes:
            self._connect(route)

    def _find_authority_topic(self) -> str | None:
        bag, layout = self._bag, self._layout
        full, flag = layout.topic(topics.AUTHORITY.name), layout.topic(topics.MODE.name)
        if not layout.flag_is_given and bag.counts[full] and bag.types[full] == types.AUTHORITY:
            return full
        if bag.counts[flag] and bag.types[flag] in (types.STRING, types.BOOL):
            return flag
        if layout.flag_is_given:
            raise AnalysisError(f"{flag} holds no Bool or String: give another --autonomy-flag")
        return None

    def _first_holder(self, message: Any) -> tuple[Holder, bool]:
        """Who has authority in the first message, and whether it may have changed before."""
        try:
            status = status_of(message)
        except ValueError as error:
            raise AnalysisError(
                f"{self._authority_topic} should say human or autonomy: {error}"
            ) from error
        return status.holder, status.switches > 0 or not status.switch_reason


def _in_turn(handlers: list[Handler]) -> Handler:
    return handlers[0] if len(handlers) == 1 else lambda now, m: [h(now, m) for h in handlers]
