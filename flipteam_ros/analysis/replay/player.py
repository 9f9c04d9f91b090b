"""One pass through a bag: its messages to the arbiter in order, with the gate's ticks between."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from flipteam_ros.analysis.bags.bag import Bag
from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay import layout as names
from flipteam_ros.analysis.replay.arbiter import Arbiter
from flipteam_ros.analysis.replay.layout import Layout, read_recorded
from flipteam_ros.analysis.replay.recorded import (
    AUTHORITY_TYPE,
    FLAG_TYPES,
    RecordedAuthority,
    status_of,
)
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.analysis.replay.tuning import Tuning
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, nanoseconds
from flipteam_ros.wiring import cdr, keys, types
from flipteam_ros.wiring.inputs import Handler, Input, Role
from flipteam_ros.wiring.settings import Settings, read_settings
from flipteam_ros.wiring.timeline import SimulatedTimeline

_TWIST_READERS = {types.TWIST: cdr.read_twist, types.TWIST_STAMPED: cdr.read_twist_stamped}
# Once the longest timeout has passed by this much, further ticks change nothing.
_SECONDS_TO_SETTLE = 5.0
_LONGEST_TIMEOUT = 3600.0
_route_of = operator.itemgetter(1)


class Route:
    """What becomes of the messages of one channel."""

    def __init__(self, channel: Channel, handle: Callable[[int, bytes], object]) -> None:
        self.channel = channel
        self.handle = handle
        self.failures = 0
        self.first_failure = ""


Batch = list[tuple[int, Route, bytes]]


class Player:
    def __init__(self, bag: Bag, layout: Layout, tuning: Tuning, traces: Traces | None) -> None:
        self.counts: Counter[str] = Counter()
        self.notes: list[str] = []
        self.origin = 0
        """The log time, or the sim time, of the first message."""
        self.recorded = RecordedAuthority()
        self._bag, self._layout, self._tuning = bag, layout, tuning
        self._routes: list[Route] = []
        self._settings_text: str | None = None
        self._sim_time = bool(layout.settings.parameters.get(names.SIM_TIME))
        self._authority_topic = self._find_authority_topic()

        holder, under_way = layout.settings.gate.initial_authority, False
        first = bag.first(self._authority_topic) if self._authority_topic else None
        if first is not None and keys.INITIAL_AUTHORITY.name not in tuning.parameters:
            holder, under_way = self._first_holder(first)
        self.arbiter = Arbiter(layout.settings, holder, traces)
        if under_way and holder is Holder.AUTONOMY:
            self.arbiter.join_under_way()
        if tuning.plan:
            self.arbiter.use_plan(0, tuning.plan)
        self._inputs = self._inputs_by_topic(layout.settings)

    def play(self, progress: Progress | None = None) -> None:
        batches = self._counted(self._bag.batches(self._route, progress))
        if self._sim_time and (first := self._bag.first(names.CLOCK)):
            batches = self._on_sim_time(batches, _nanoseconds_of(first))
        end = self._feed(batches) / 1e9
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

    def _feed(self, batches: Iterable[Batch]) -> int:
        arbiter, now, origin = self.arbiter, 0, None
        next_tick = first_tick = nanoseconds(arbiter.gate.config.tick_period)
        patience = self._patience()
        for batch in filter(None, batches):
            if origin is None:
                origin = batch[0][0]
            for time, route, data in batch:
                now = time - origin
                if now >= next_tick:
                    if not origin and next_tick == first_tick and now > patience:
                        # A recorder on sim time stamps zero until it has heard the clock.
                        origin, now = time, 0
                    gate = arbiter.gate
                    period = nanoseconds(gate.config.tick_period)
                    for tick in range(next_tick, min(now, next_tick + patience) + 1, period):
                        gate.tick(tick)
                    next_tick = now + period - (now - next_tick) % period
                try:
                    route.handle(now, data)
                except Exception as error:
                    # Bytes that do not fit their type make rosbags raise nearly anything.
                    route.failures += 1
                    route.first_failure = route.first_failure or str(error)
        self.origin = origin or 0
        return now

    def _patience(self) -> int:
        config = self.arbiter.gate.config
        timeouts = [
            config.state_timeout,
            *(lock.timeout for lock in config.locks),
            *(max(source.timeout, source.heartbeat_timeout or 0) for source in config.sources),
        ]
        return nanoseconds(min(max(timeouts), _LONGEST_TIMEOUT) + _SECONDS_TO_SETTLE)

    def _counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            for route, count in Counter(map(_route_of, batch)).items():
                self.counts[route.channel.topic] += count
            yield batch

    def _on_sim_time(self, batches: Iterable[Batch], simulated: int) -> Iterator[Batch]:
        """The messages at the times that a live arbiter would have given them."""
        timed: Batch = []
        clock = Channel(names.CLOCK, "", "", "")
        rewind = Route(clock, lambda now, _: self.arbiter.gate.forget_inputs(now))
        timeline = SimulatedTimeline(lambda now: timed.append((now, rewind, b"")))
        for batch in batches:
            for time, route, data in batch:
                if route.channel.topic != names.CLOCK:
                    timed.append((timeline.now(simulated, time), route, data))
                    continue
                try:
                    simulated = _nanoseconds_of(route.handle(time, data))
                except Exception as error:
                    route.failures += 1
                    route.first_failure = route.first_failure or str(error)
                timeline.now(simulated, time)
            yield timed
            timed = []

    def _route(self, channel: Channel) -> Route | None:
        handle = self._handler(channel)
        if handle is None:
            return None
        self._routes.append(Route(channel, handle))
        return self._routes[-1]

    def _handler(self, channel: Channel) -> Callable[[int, bytes], object] | None:
        topic, kind = channel.topic, channel.type_name
        entries = [entry for entry in self._inputs.get(topic, []) if self._takes(entry, channel)]
        handlers: list[Handler] = [entry.handler_for(kind) for entry in entries]
        if topic == self._authority_topic:
            handlers.append(self.recorded.hear)
        elif topic == names.CLOCK and self._sim_time:
            handlers.append(lambda _, message: message)
        elif topic == self._layout.topic(names.SETTINGS) and self._layout.recorded:
            handlers.append(self._hear_settings)
        if not handlers:
            return None
        if [entry.role for entry in entries] == [Role.HEARTBEAT] * len(handlers):
            return _in_turn(handlers)
        decode, handle = decoder(channel), _in_turn(handlers)
        read = _TWIST_READERS.get(kind) if channel.encoding == "cdr" else None
        if read is None or [entry.role for entry in entries] != [Role.COMMAND]:
            return lambda now, data: handle(now, decode(data))
        command, name = self.arbiter.gate.command, entries[0].name

        def handle_twist(now: int, data: bytes) -> None:
            if data[0]:
                handle(now, decode(data))
            else:
                command(now, name, read(data)[0])

        return handle_twist

    def _takes(self, entry: Input, channel: Channel) -> bool:
        if not entry.types or channel.type_name in entry.types:
            return True
        mismatch = f"{channel.topic} is a {channel.type_name}, not a {' or '.join(entry.types)}"
        if entry.role is Role.COMMAND and not self._layout.recorded:
            raise AnalysisError(f"{mismatch}: give another topic, or set command_type")
        if (note := f"{mismatch}, and was left out") not in self.notes:
            self.notes.append(note)
        return False

    def _inputs_by_topic(self, settings: Settings) -> dict[str, list[Input]]:
        table: dict[str, list[Input]] = {}
        for entry in self.arbiter.inputs(settings):
            if not (entry.role is Role.PLAN and self._tuning.plan):
                for name in filter(None, (entry.topic, names.ECHOES.get(entry.topic))):
                    table.setdefault(self._layout.topic(name), []).append(entry)
        return table

    def _hear_settings(self, now: int, message: Any) -> None:
        """Other settings than before mean that the arbiter was restarted."""
        earlier, self._settings_text = self._settings_text, message.data
        if earlier in (None, message.data):
            return
        recorded = read_recorded(message.data)
        settings = read_settings({**recorded.parameters, **self._tuning.parameters})
        self.arbiter.restart(now, settings)
        known, self._inputs = self._inputs, self._inputs_by_topic(settings)
        for route in self._routes:
            route.handle = self._handler(route.channel) or (lambda *_: None)
        unheard = ", ".join(sorted(self._inputs.keys() - known.keys()))
        self.notes.append(
            f"the arbiter was restarted at {now / 1e9:.1f} s"
            + (f", with new topics that were left out: {unheard}" if unheard else "")
        )

    def _find_authority_topic(self) -> str | None:
        bag, layout = self._bag, self._layout
        full, flag = layout.topic(names.AUTHORITY), layout.topic(names.MODE)
        if not layout.flag_is_given and bag.counts[full] and bag.types[full] == AUTHORITY_TYPE:
            return full
        if bag.counts[flag] and bag.types[flag] in FLAG_TYPES:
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


def _nanoseconds_of(message: Any) -> int:
    return int(message.clock.sec * 10**9 + message.clock.nanosec)
