"""A bag's bytes as the arbiter met them: as numbers, on its clock, with the ticks in between."""

import operator
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol

from flipteam_ros.analysis.bags.bag import Bag
from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.files.progress import Progress
from flipteam_ros.gate.config import GateConfig, nanoseconds
from flipteam_ros.gate.status import Values
from flipteam_ros.wiring import cdr
from flipteam_ros.wiring.inputs import Handler
from flipteam_ros.wiring.settings import Settings
from flipteam_ros.wiring.state import StateFormat
from flipteam_ros.wiring.timeline import SimulatedTimeline
from flipteam_ros.wiring.topics import CLOCK
from flipteam_ros.wiring.types import MessageError

CLOCK_TYPE = "rosgraph_msgs/msg/Clock"

# Once the longest timeout has passed by this much, further ticks change nothing.
_SECONDS_TO_SETTLE = 5.0
_LONGEST_TIMEOUT = 3600.0
_ROS1_TWIST = struct.Struct("<6d")


class Route:
    """What becomes of the messages of one channel."""

    def __init__(self, channel: Channel, handle: Handler = lambda *_: None) -> None:
        self.channel = channel
        self.handle = handle
        """Takes the time and the bytes."""
        self.preview: Callable[[list[bytes]], None] | None = None
        """If set, it may first be shown the bytes that `handle` will get next."""
        self.failures = 0
        self.first_failure = ""

    def fail(self, error: MessageError) -> None:
        """Count a message that does not hold what it should."""
        self.failures += 1
        self.first_failure = self.first_failure or str(error)


Batch = list[tuple[int, Route, bytes]]


class Receiver(Protocol):
    """What a `Feed` feeds."""

    def connect(self, route: Route) -> bool:
        """Set the route's handler, or return False to leave its channel unread."""

    def tick(self, now: int) -> None:
        """Time has passed."""

    def rewind(self, now: int) -> None:
        """The simulated clock has jumped back."""


class Feed:
    """One pass through a bag. Times are nanoseconds from the first message that is read."""

    def __init__(self, bag: Bag, receiver: Receiver, config: GateConfig, sim_time: bool) -> None:
        self.routes: list[Route] = []
        self.counts: Counter[str] = Counter()
        self.origin = 0
        """The log time, or the sim time, of the first message."""
        self._bag, self._receiver = bag, receiver
        self._tick_period = nanoseconds(config.tick_period)
        self._longest_wait = _longest_wait(config)
        self._first_clock = (
            bag.first(CLOCK) if sim_time and bag.types.get(CLOCK) == CLOCK_TYPE else None
        )

    def run(self, progress: Progress | None = None) -> int:
        """Return the time of the last message."""
        batches = self._counted(self._bag.batches(self._route, progress))
        if self._first_clock:
            batches = self._on_sim_time(batches)
        return self._deliver(filter(None, batches))

    def notes(self) -> list[str]:
        """A line for each topic that had bad messages."""
        return [
            f"{route.failures} messages on {route.channel.topic} were left out: "
            f"{route.first_failure:.200}"
            for route in self.routes
            if route.failures
        ]

    def _route(self, channel: Channel) -> Route | None:
        route = Route(channel)
        if not (self._receiver.connect(route) or (self._first_clock and channel.topic == CLOCK)):
            return None
        self.routes.append(route)
        return route

    def _counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            for route, count in Counter(map(operator.itemgetter(1), batch)).items():
                self.counts[route.channel.topic] += count
            yield batch

    def _on_sim_time(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Replace the log times by those of an arbiter that follows /clock."""
        timed: Batch = []
        clock = Channel(CLOCK, CLOCK_TYPE, "", "")
        rewind = Route(clock, lambda now, _: self._receiver.rewind(now))
        timeline = SimulatedTimeline(lambda now: timed.append((now, rewind, b"")))
        simulated = _nanoseconds_of(self._first_clock)
        decoders: dict[Route, Callable[[bytes], Any]] = {}
        for batch in batches:
            for time, route, data in batch:
                if route.channel.topic != CLOCK:
                    timed.append((timeline.now(simulated, time), route, data))
                    continue
                if route not in decoders:
                    decoders[route] = decoder(route.channel)
                try:
                    simulated = _nanoseconds_of(decoders[route](data))
                except MessageError as error:
                    route.fail(error)
                timeline.now(simulated, time)
            yield timed
            timed = []

    def _preview(self, batch: Batch) -> None:
        coming = {
            route.preview: messages
            for route in self.routes
            if route.preview and (messages := [data for _, to, data in batch if to is route])
        }
        # Where two parts of a bag meet, neither route alone knows what comes next.
        if len(coming) == 1:
            preview, messages = coming.popitem()
            preview(messages)

    def _deliver(self, batches: Iterable[Batch]) -> int:
        tick, period, longest_wait = self._receiver.tick, self._tick_period, self._longest_wait
        now, next_tick, origin = 0, period, None
        for batch in batches:
            if origin is None:
                origin = batch[0][0]
            self._preview(batch)
            for time, route, data in batch:
                now = time - origin
                if now >= next_tick:
                    if origin == 0 and next_tick == period and now > longest_wait:
                        # A recorder on sim time stamps zero until it has heard the clock.
                        origin, now = time, 0
                    last_tick = min(now, next_tick + longest_wait)
                    while next_tick <= last_tick:
                        tick(next_tick)
                        next_tick += period
                    if next_tick <= now:
                        next_tick = now + period
                try:
                    route.handle(now, data)
                except MessageError as error:
                    route.fail(error)
        self.origin = origin or 0
        return now


def command_reader(channel: Channel, settings: Settings) -> Callable[[bytes], Values]:
    """From a command's bytes to the gate's numbers. A Twist needs no message object."""
    decode, values = decoder(channel), settings.commands.reader(channel.type_name)
    read = cdr.TWIST_READERS.get(channel.type_name)
    if read is None:
        return lambda data: values(decode(data))
    if channel.encoding == "ros1":
        size, unpack = _ROS1_TWIST.size, _ROS1_TWIST.unpack_from
        return lambda data: unpack(data, -size) if len(data) >= size else values(decode(data))
    # CDR starts with a zero, and a compressed message does not.
    return lambda data: read(data)[0] if data[:1] == b"\0" else values(decode(data))


class StateReader:
    """From bytes to a state that has no rates, and so can be read ahead of its time."""

    def __init__(self, channel: Channel, form: StateFormat) -> None:
        self._decode, self._numbers = decoder(channel), form.numbers
        self._is_plain = form.is_whole_array(channel.type_name) and channel.encoding == "cdr"
        self._ahead: Iterator[Sequence[float]] = iter(())

    def read_ahead(self, coming: list[bytes]) -> list[Sequence[float]]:
        """The states that `read` will give next, as far as the first bad message."""
        states: list[Sequence[float]] = []
        with suppress(MessageError):
            states.extend(map(self._parse, coming))
        self._ahead = iter(states)
        return states

    def read(self, data: bytes) -> Sequence[float]:
        """The state of the next message."""
        return next(self._ahead, None) or self._parse(data)

    def _parse(self, data: bytes) -> Sequence[float]:
        # A Float64MultiArray usually needs no message object.
        numbers = cdr.read_plain_floats(data) if self._is_plain else None
        return numbers or self._numbers(self._decode(data))


def _longest_wait(config: GateConfig) -> int:
    timeouts = [
        config.state_timeout,
        config.stop_duration or 0,
        *(lock.timeout for lock in config.locks),
        *(max(source.timeout, source.heartbeat_timeout or 0) for source in config.sources),
    ]
    # A request that a timeout sets off may then go unanswered.
    longest = max(timeouts) + (config.takeover_timeout or 0)
    return nanoseconds(min(longest, _LONGEST_TIMEOUT) + _SECONDS_TO_SETTLE)


def _nanoseconds_of(message: Any) -> int:
    return int(message.clock.sec * 10**9 + message.clock.nanosec)
