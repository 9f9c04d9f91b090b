"""Time in a replay: messages reach the arbiter when they did live, with the ticks in between."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from flipteam_ros.analysis.bags.storage import Channel
from flipteam_ros.analysis.replay.arbiter import Arbiter
from flipteam_ros.gate.config import GateConfig, nanoseconds
from flipteam_ros.wiring.inputs import Handler
from flipteam_ros.wiring.timeline import SimulatedTimeline
from flipteam_ros.wiring.topics import CLOCK

# Once the longest timeout has passed by this much, further ticks change nothing.
_SECONDS_TO_SETTLE = 5.0
_LONGEST_TIMEOUT = 3600.0


class Route:
    """What becomes of the messages of one channel."""

    def __init__(self, channel: Channel, handle: Handler = lambda *_: None) -> None:
        self.channel = channel
        self.handle = handle
        self.read_state: Callable[[bytes], Sequence[float]] | None = None
        """If set, `handle` is given what this returns, in place of the bytes."""
        self.failures = 0
        self.first_failure = ""

    def fail(self, error: Exception) -> None:
        """Bytes that do not fit their type make rosbags raise nearly anything."""
        self.failures += 1
        self.first_failure = self.first_failure or str(error)


Batch = list[tuple[int, Route, Any]]


def feed(batches: Iterable[Batch], arbiter: Arbiter) -> tuple[float, float]:
    """Returns the time of the first message, and the seconds from it to the last."""
    now, origin = 0, None
    next_tick = period = nanoseconds(arbiter.gate.config.tick_period)
    patience = _patience(arbiter.gate.config)
    for batch in filter(None, batches):
        if origin is None:
            origin = batch[0][0]
        for time, route, data in _with_states_read(batch, arbiter):
            now = time - origin
            if now >= next_tick:
                if origin == 0 and next_tick == period and now > patience:
                    # A recorder on sim time stamps zero until it has heard the clock.
                    origin, now = time, 0
                last_tick = min(now, next_tick + patience)
                while next_tick <= last_tick:
                    arbiter.gate.tick(next_tick)
                    next_tick += period
                if next_tick <= now:
                    next_tick = now + period
            try:
                route.handle(now, data)
            except Exception as error:
                route.fail(error)
    return (origin or 0) / 1e9, now / 1e9


def counted(batches: Iterable[Batch], counts: Counter[str]) -> Iterator[Batch]:
    for batch in batches:
        for route, count in Counter(map(operator.itemgetter(1), batch)).items():
            counts[route.channel.topic] += count
        yield batch


def on_sim_time(batches: Iterable[Batch], first_clock: Any, arbiter: Arbiter) -> Iterator[Batch]:
    """Times as a live arbiter follows /clock, whose route must return the decoded message."""
    timed: Batch = []
    rewind = Route(Channel(CLOCK, "", "", ""), lambda now, _: arbiter.gate.forget_inputs(now))
    timeline = SimulatedTimeline(lambda now: timed.append((now, rewind, b"")))
    simulated = _nanoseconds_of(first_clock)
    for batch in batches:
        for time, route, data in batch:
            if route.channel.topic != CLOCK:
                timed.append((timeline.now(simulated, time), route, data))
                continue
            try:
                simulated = _nanoseconds_of(route.handle(time, data))
            except Exception as error:
                route.fail(error)
            timeline.now(simulated, time)
        yield timed
        timed = []


def _with_states_read(batch: Batch, arbiter: Arbiter) -> Batch:
    states = []
    for index, (time, route, data) in enumerate(batch):
        if route.read_state:
            try:
                states.append(route.read_state(data))
                batch[index] = time, route, states[-1]
            except Exception as error:
                route.fail(error)
                batch[index] = time, Route(route.channel), data
    arbiter.foresight.expect(states, (batch[-1][0] - batch[0][0]) / 1e9)
    return batch


def _patience(config: GateConfig) -> int:
    timeouts = [
        config.state_timeout,
        *(lock.timeout for lock in config.locks),
        *(max(source.timeout, source.heartbeat_timeout or 0) for source in config.sources),
    ]
    return nanoseconds(min(max(timeouts), _LONGEST_TIMEOUT) + _SECONDS_TO_SETTLE)


def _nanoseconds_of(message: Any) -> int:
    return int(message.clock.sec * 10**9 + message.clock.nanosec)
