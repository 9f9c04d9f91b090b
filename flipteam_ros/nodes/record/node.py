"""Follow the arbiter's topics, and write what comes on them."""

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from flipteam_ros.analysis.bags.writer import BagWriter
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.nodes.arbiter.inlet import SpareNode
from flipteam_ros.nodes.record.message_text import definition_of
from flipteam_ros.nodes.record.tap import TakenMessage, Tap
from flipteam_ros.nodes.runtime import NodeError, Runtime, resolve, start_node
from flipteam_ros.wiring import types
from flipteam_ros.wiring.settings import RecordError, read_record, read_settings
from flipteam_ros.wiring.topics import CLOCK, INPUTS, OUTPUTS, PLAN, SETTINGS

_SECONDS_BETWEEN_TAKES = 0.01
_SECONDS_BETWEEN_FLUSHES = 0.25
_SECONDS_TO_FIND_AN_ARBITER = 10.0
_CLOCK_STEP = 100_000_000
_OLDEST_PLAUSIBLE = 5_000_000_000
# Those of locks, requests, buttons and conditions, which the gate judges by how they came.
_EVENT_TYPES = (types.BOOL, types.INTERVENTION, types.JOY, types.STRING)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help="further topics to record")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(time.strftime("flipteam_%Y%m%d_%H%M%S")),
        metavar="DIR",
        help="a new folder (default: flipteam_<date>_<time>)",
    )


def run(options: argparse.Namespace) -> int:
    """Record until a signal comes."""
    with start_node(
        "flipteam_recorder", options.ros_args, start_parameter_services=False
    ) as runtime:
        taps = [_tap_for(runtime.node, name, name) for name in _usual_topics()]
        taps += [Tap(runtime.node, name) for name in options.topics]
        writer = BagWriter(options.out)
        runtime.log.info(f"recording to {options.out}")
        runtime.executor.remove_node(runtime.node)
        recorder = Recorder(runtime, writer, taps)
        try:
            recorder.run()
            writer.close()
        except OSError as error:
            raise AnalysisError(
                f"cannot write to {options.out}: {error.strerror}. It replays up to this point"
            ) from error
        finally:
            recorder.close()
            runtime.executor.add_node(runtime.node)
        runtime.log.info(f"wrote {writer.counts.total()} messages to {options.out}")
    return 0


def _usual_topics() -> list[str]:
    """What is recorded even before an arbiter has named its topics."""
    sources = (source.topic for source in read_settings({}).sources)
    return [*(interface.name for interface in (*OUTPUTS, *INPUTS)), *sources, CLOCK]


def _tap_for(node: Node, configured: str, topic: str) -> Tap:
    # Nav2 has a `plan` too, and one subscriber of another type would spoil it for every tool.
    return Tap(node, topic, only_type=PLAN.type_name if configured == PLAN.name else "")


class Recorder:
    """Writes what its taps hear, and adds a tap for each topic that the arbiter names."""

    def __init__(self, runtime: Runtime, writer: BagWriter, taps: Iterable[Tap]) -> None:
        self._runtime, self._writer = runtime, writer
        self._settings_topic = resolve(runtime.node, SETTINGS.name)
        self._settings_text = ""
        self._taps = {tap.name: tap for tap in taps}
        self._second_taps: dict[str, Tap] = {}
        self._spare = SpareNode(runtime)
        self._channels: dict[tuple[str, str], int] = {}
        self._clock = _SteadyLogTime()

    def run(self) -> None:
        """Until the runtime is told to end."""
        flush_due = time.monotonic()
        arbiter_due: float | None = flush_due + _SECONDS_TO_FIND_AN_ARBITER
        while self._runtime.running:
            now = time.monotonic()
            known = len(self._taps)
            self._write_what_came()
            self._follow_the_graph(thoroughly=now >= flush_due or len(self._taps) > known)
            if now >= flush_due:
                flush_due = now + _SECONDS_BETWEEN_FLUSHES
                self._writer.flush()
            if arbiter_due and now >= arbiter_due:
                arbiter_due = None
                self._check_for_an_arbiter()
            time.sleep(_SECONDS_BETWEEN_TAKES)
        self._write_what_came(is_last=True)

    def close(self) -> None:
        """Take the second participant, if there is one, out of the graph."""
        if self._second_taps:
            self._runtime.executor.add_node(self._spare.node)
        self._spare.close()

    def _write_what_came(self, is_last: bool = False) -> None:
        taps = *self._taps.values(), *self._second_taps.values()
        heard = [message for tap in taps for message in tap.take(is_last)]
        self._clock.update()
        for message in sorted(heard, key=lambda message: message.time):
            kind = message.format.type_name
            delivery = message.delivery if kind in _EVENT_TYPES else None
            log_time = self._clock.of(message.time)
            self._writer.write(self._channel(message), log_time, message.data, delivery)
            if message.topic == self._settings_topic and kind == types.STRING:
                self._meet_the_arbiter(deserialize_message(message.data, String).data)

    def _channel(self, message: TakenMessage) -> int:
        kind, latched = message.format.type_name, message.format.latched
        if (message.topic, kind) not in self._channels:
            self._channels[message.topic, kind] = self._writer.add_channel(
                message.topic, kind, definition_of(kind), latched, kind in _EVENT_TYPES
            )
        return self._channels[message.topic, kind]

    def _meet_the_arbiter(self, text: str) -> None:
        earlier, self._settings_text = self._settings_text, text
        try:
            record = read_record(text)
            for configured, topic in record.topics.items():
                tap = _tap_for(self._runtime.node, configured, topic)
                self._taps.setdefault(tap.name, tap)
        except (RecordError, NodeError) as error:
            self._runtime.warn(self._settings_topic, str(error))
        if earlier not in ("", text):
            # The arbiter was restarted, and the latched locks and conditions reach it anew.
            for topic, kind in self._channels:
                if kind in (types.BOOL, types.STRING) and topic != self._settings_topic:
                    self._taps[topic].fetch_history_again()

    def _follow_the_graph(self, thoroughly: bool) -> None:
        for topic, tap in self._taps.items():
            try:
                tap.follow_the_graph(thoroughly)
                if tap.has_second_type and topic not in self._second_taps:
                    self._add_second_tap(tap)
                if second := self._second_taps.get(topic):
                    second.follow_the_graph(thoroughly)
            except NodeError as error:
                self._runtime.log.error(f"{topic} is not recorded: {error}")

    def _add_second_tap(self, tap: Tap) -> None:
        """The arbiter hears a Twist keyboard and a stamped joystick on one topic, so we must."""
        node = self._spare.node
        if not self._second_taps:
            self._runtime.executor.remove_node(node)
        self._second_taps[tap.name] = Tap(node, tap.name, beside=tap)

    def _check_for_an_arbiter(self) -> None:
        if not any(topic == self._settings_topic for topic, _ in self._channels):
            self._runtime.log.warning(
                f"no arbiter publishes {self._settings_topic}: if it has a namespace, add "
                "--ros-args -r __ns:=/NAME"
            )


class _SteadyLogTime:
    """System time as it stood at the start, so that setting the clock cannot shuffle the bag."""

    def __init__(self) -> None:
        self._start = time.time_ns() - time.monotonic_ns()
        self._now = self._set_by = 0

    def update(self) -> None:
        """Read the clocks, and notice if the system's has been set."""
        before, system, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        self._now = self._start + after
        if abs(system - self._now - self._set_by) > _CLOCK_STEP + after - before:
            self._set_by = system - self._now

    def of(self, system_time: int) -> int:
        """The log time for a message's system time, or the present if that is implausible."""
        stamp = system_time - self._set_by
        return stamp if -_CLOCK_STEP < self._now - stamp < _OLDEST_PLAUSIBLE else self._now
