"""Put the arbiter together, and run its loop."""

import argparse
import gc
import math
import time
from contextlib import ExitStack, closing
from functools import partial
from typing import cast

from std_msgs.msg import String

from flipteam_ros.game import load_plan
from flipteam_ros.gate import Gate, Listener, Status
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.status import Values
from flipteam_ros.msg import Plan
from flipteam_ros.nodes.advisor.proxy import AdvisorProxy
from flipteam_ros.nodes.arbiter import startup
from flipteam_ros.nodes.arbiter.actuator import actuator_for
from flipteam_ros.nodes.arbiter.announcer import Announcer
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.arbiter.diagnostics import Diagnostics, OutputMonitor
from flipteam_ros.nodes.arbiter.inlet import Inlet, SpareNode
from flipteam_ros.nodes.arbiter.raw import in_bytes_where_faster, read_plan_data
from flipteam_ros.nodes.arbiter.services import offer_services
from flipteam_ros.nodes.arbiter.stdio import nonblocking_stdio, report_crashes_to
from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters, ros_parameters
from flipteam_ros.nodes.plan_message import plan_message
from flipteam_ros.nodes.runtime import Runtime, latched, resolve, start_node
from flipteam_ros.parameters import naming_files
from flipteam_ros.wiring import keys, topics
from flipteam_ros.wiring.inputs import InputKind, inputs
from flipteam_ros.wiring.settings import ARBITER_NODE, Settings, read_settings

_SECONDS_BETWEEN_REPORTS = 1.0
# With nothing due, a tick still looks for signals and for new publishers this often.
_MOST_SECONDS_BETWEEN_TICKS = 0.25
_SECONDS_TO_WAIT_FOR_THE_PLAN_FILE = 5.0


def run(options: argparse.Namespace) -> int:
    """Run the arbiter until a signal comes."""
    with nonblocking_stdio() as stderr, start_node(ARBITER_NODE, options.ros_args) as runtime:
        report_crashes_to(stderr)
        given = given_parameters(runtime, ARBITER_NODE)
        with naming_files(PARAMS_FILE.read(ros_parameters(runtime))):
            settings = read_settings(given)
        declare(runtime, (PARAMS_FILE, *keys.PARAMETERS), settings.parameters)
        Arbiter(runtime, settings).run()
    return 0


class Arbiter(Listener):
    """The gate with its inputs and outputs. One thread runs all of it."""

    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        startup.check_state_fields(settings)
        self._runtime = runtime
        self._is_skipping_ticks = False
        with ExitStack() as parts:
            self._advisor = parts.enter_context(closing(AdvisorProxy(settings.gate, runtime.wake)))
            self._spare = parts.enter_context(closing(SpareNode(runtime)))
            self._connect(settings)
            self._parts = parts.pop_all()

    def _connect(self, settings: Settings) -> None:
        runtime, node, advisor = self._runtime, self._runtime.node, self._advisor
        self._gate = gate = Gate(settings.gate, self, cast(Advisor, advisor))
        self._clock = clock = Clock(node, gate.forget_inputs, runtime.end_spin_if_overdue)
        own_plan = self._load_plan_file(keys.PLAN_FILE.read(settings.parameters))
        self._inlets = [
            Inlet(runtime, *in_bytes_where_faster(entry, settings, gate), clock.now, self._spare)
            for entry in inputs(settings, gate, self._hear_plan)
        ]
        self._locks = [inlet for inlet in self._inlets if inlet.entry.kind is InputKind.LOCK]
        for inlet in self._inlets:
            if inlet.entry.kind is InputKind.COMMAND:
                inlet.on_first_publisher = self._source_found
        startup.check_for_a_loop(self._inlets, resolve(node, topics.ACTUATOR.name))
        self._actuator = actuator_for(node, settings, clock)
        # Commands go straight there, with no call between.
        self.forward = self._actuator.forward  # type: ignore[method-assign]
        self._announcer = Announcer(runtime, gate, advisor, clock)
        self._outputs = OutputMonitor(
            runtime, clock, self._actuator.output, self._announcer.outputs
        )
        self._diagnostics = Diagnostics(
            runtime, settings, gate, advisor, self._inlets, self._outputs
        )
        offer_services(node, gate, clock)
        startup.log_settings(runtime, settings)
        self._publish_for_recordings(settings, own_plan)

    def stop(self, now: int, remaining: Values | None) -> None:
        """Publish the gate's stop."""
        self._actuator.stop(remaining)
        self._resume_ticks()

    def status(self, now: int, status: Status) -> None:
        """Publish and log the gate's new status."""
        self._announcer.announce(status)
        self._resume_ticks()

    def run(self) -> None:
        """Ticks come from this loop and not from a ROS timer, which stops when its clock does."""
        period = self._gate.config.tick_period
        # Start-up's objects live for good: a full collection need not pause commands to visit them.
        gc.freeze()
        try:
            self._gate.start(self._clock.now())
            self._announcer.announce(self._gate.status)
            report_due = time.monotonic()
            while self._runtime.running:
                started = time.monotonic()
                self._is_skipping_ticks = False
                self._tick()
                if started >= report_due:
                    report_due = max(report_due + _SECONDS_BETWEEN_REPORTS, started + period)
                    self._report()
                now = time.monotonic()
                quiet = self._seconds_of_quiet()
                self._is_skipping_ticks = quiet > period
                regular = max(started + period - now, period / 2)
                self._runtime.spin(quiet if self._is_skipping_ticks else regular)
        finally:
            self._gate.shut_down(self._clock.now())
            self._actuator.flush()
            self._parts.close()

    def _seconds_of_quiet(self) -> float:
        """For how long ticks would do nothing. Waking up costs far more than they do."""
        gate, now = self._gate, self._clock.now()
        seconds = (min(gate.next_tick(now), self._advisor.next_review) - now) / 1e9
        # A new command may start a ramp, and sim time may run at any speed.
        may_ramp = gate.config.rate_limits is not None and not gate.status.stopped
        if may_ramp or (self._clock.is_simulated and seconds < math.inf):
            return 0.0
        return min(seconds, _MOST_SECONDS_BETWEEN_TICKS)

    def _resume_ticks(self) -> None:
        """What the gate has just done may bring its next tick forward."""
        if self._is_skipping_ticks:
            self._runtime.end_spin()

    def _tick(self) -> None:
        now = self._clock.now()
        self._gate.tick(now)
        self._announcer.announce_changes(now)
        for inlet in self._inlets:
            inlet.watch_publishers()
        self._expect_latched()

    def _expect_latched(self) -> None:
        for lock in self._locks:
            self._gate.expect_latched(self._clock.now(), lock.entry.name, lock.awaits_history())

    def _source_found(self) -> None:
        for lock in self._locks:
            lock.review_publishers()
        self._expect_latched()
        self._gate.source_found(self._clock.now())

    def _report(self) -> None:
        self._announcer.repeat(self._clock.now())
        for inlet in self._inlets:
            inlet.review_publishers()
        self._outputs.review()
        self._diagnostics.publish(self._clock)

    def _hear_plan(self, _: int, serialized: bytes) -> None:
        self._advisor.offer_plan(partial(read_plan_data, serialized))

    def _load_plan_file(self, path: str) -> Plan | None:
        """A bad file stops the start, and a good one is in use from the first request."""
        if not path:
            return None
        message = plan_message(load_plan(path), self._clock.stamp())
        self._advisor.offer_plan(lambda: memoryview(message.data))
        deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_THE_PLAN_FILE
        while self._runtime.running and not self._advisor.plan and time.monotonic() < deadline:
            time.sleep(0.01)
            self._advisor.review(self._clock.now(), self._gate.holder)
        return message

    def _publish_for_recordings(self, settings: Settings, own_plan: Plan | None) -> None:
        node = self._runtime.node
        names = [inlet.entry.topic for inlet in self._inlets]
        names += [t.name for t in topics.OUTPUTS if t not in (topics.DIAGNOSTICS, topics.SETTINGS)]
        resolved = {name: resolve(node, name) for name in names}
        record = String(data=settings.to_json(resolved, started=time.time_ns()))
        node.create_publisher(String, topics.SETTINGS.name, latched()).publish(record)
        if own_plan is not None:
            node.create_publisher(Plan, topics.OWN_PLAN.name, latched()).publish(own_plan)
