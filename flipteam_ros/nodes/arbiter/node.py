"""Put the arbiter together, and run its loop."""

import argparse
import gc
import time
from typing import Any

from std_msgs.msg import String

from flipteam_ros.gate import Gate, Listener, Status
from flipteam_ros.gate.status import Values
from flipteam_ros.msg import Plan
from flipteam_ros.nodes.arbiter import actuator, endpoints, startup
from flipteam_ros.nodes.arbiter.announcer import Announcer
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.arbiter.diagnostics import Diagnostics
from flipteam_ros.nodes.arbiter.inlet import Inlet
from flipteam_ros.nodes.arbiter.plans import PlanLoader
from flipteam_ros.nodes.arbiter.raw import in_bytes_where_faster
from flipteam_ros.nodes.arbiter.services import offer_services
from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters, ros_parameters
from flipteam_ros.nodes.plan_message import describe, plan_message
from flipteam_ros.nodes.runtime import Runtime, latched, resolve, start_node
from flipteam_ros.parameters import naming_files
from flipteam_ros.wiring import keys, topics
from flipteam_ros.wiring.inputs import inputs
from flipteam_ros.wiring.settings import ARBITER_NODE, Settings, read_settings

_SECONDS_BETWEEN_REPORTS = 1.0
_CLOCK_MISMATCH = (
    "/clock is published and use_sim_time is false, so an actuator on sim time would never find "
    "a command too old: set use_sim_time"
)


def run(options: argparse.Namespace) -> int:
    with start_node(ARBITER_NODE, options.ros_args) as runtime:
        given = given_parameters(runtime, ARBITER_NODE)
        with naming_files(PARAMS_FILE.read(ros_parameters(runtime))):
            settings = read_settings(given)
        declare(runtime, (PARAMS_FILE, *keys.PARAMETERS), settings.parameters)
        Arbiter(runtime, settings).run()
    return 0


class Arbiter(Listener):
    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        node = runtime.node
        startup.check_state_fields(settings)
        plan_file = keys.PLAN_FILE.read(settings.parameters)
        self._runtime = runtime
        self._plans = PlanLoader(runtime, plan_file, settings.gate.finite_horizon)
        self._gate = gate = Gate(settings.gate, self)
        self._clock = clock = Clock(node, on_rewind=gate.forget_inputs)
        self._inlets = [
            Inlet(runtime, *in_bytes_where_faster(entry, settings, gate), clock.now)
            for entry in inputs(settings, gate, self._plans.hear)
        ]
        startup.check_for_a_loop(self._inlets, resolve(node, topics.ACTUATOR.name))
        self._actuator = actuator.Actuator(node, settings, clock)
        self._publish, self._encoder = self._actuator.publisher.publish, self._actuator.encoder
        self._announcer = Announcer(runtime, gate, clock)
        self._diagnostics = Diagnostics(node, gate, self._plans, self._inlets)
        self._output_mismatches: list[str] = []
        self._clock_topic = resolve(node, topics.CLOCK)
        offer_services(node, gate, clock)
        startup.log_settings(runtime, settings)
        self._publish_for_recordings(settings)

    def forward(self, now: int, source: str, values: Values, message: Any) -> None:
        self._publish(self._encoder.command(values, message))

    def stop(self, now: int, remaining: Values | None) -> None:
        self._publish(self._encoder.stop(remaining))

    def status(self, now: int, status: Status) -> None:
        self._announcer.announce(status)

    def run(self) -> None:
        """Ticks come from this loop and not from a ROS timer, which stops when its clock does."""
        period = self._gate.config.tick_period
        # Start-up's objects live for good: a full collection need not pause commands to visit them.
        gc.freeze()
        try:
            self._announcer.announce(self._gate.status)
            if self._plans.current:
                self._runtime.log.info(f"plan: {describe(self._plans.current)}")
                self._gate.plans(self._clock.now(), self._plans.current)
            report_due = time.monotonic()
            while self._runtime.running:
                started = time.monotonic()
                self._tick()
                if started >= report_due:
                    report_due = started + _SECONDS_BETWEEN_REPORTS
                    self._report()
                self._runtime.spin(max(started + period - time.monotonic(), period / 2))
        finally:
            self._gate.shut_down(self._clock.now())
            self._actuator.flush()
            self._plans.close()

    def _tick(self) -> None:
        now = self._clock.now()
        self._gate.tick(now)
        if plans := self._plans.collect():
            self._gate.plans(now, plans)
        self._announcer.announce_estimate()
        for inlet in self._inlets:
            inlet.glance()

    def _report(self) -> None:
        self._announcer.announce(self._gate.status)
        for inlet in self._inlets:
            inlet.review_if_silent()
        self._review_outputs()
        self._diagnostics.publish(self._clock.now(), self._clock.stamp(), self._output_mismatches)

    def _review_outputs(self) -> None:
        publishers = [self._actuator.publisher, *self._announcer.publishers]
        mismatches = [m for p in publishers for m in endpoints.unreached(self._runtime.node, p)]
        if not self._clock.is_simulated and self._runtime.node.count_publishers(self._clock_topic):
            mismatches.append(_CLOCK_MISMATCH)
        for mismatch in mismatches:
            if mismatch not in self._output_mismatches:
                self._runtime.log.error(mismatch)
        self._output_mismatches = mismatches

    def _publish_for_recordings(self, settings: Settings) -> None:
        node = self._runtime.node
        names = [inlet.entry.topic for inlet in self._inlets]
        names += [t.name for t in topics.OUTPUTS if t not in (topics.DIAGNOSTICS, topics.SETTINGS)]
        resolved = {name: resolve(node, name) for name in names}
        record = String(data=settings.to_json(resolved, started=time.time_ns()))
        node.create_publisher(String, topics.SETTINGS.name, latched()).publish(record)
        if self._plans.current:
            message = plan_message(self._plans.current, self._clock.stamp())
            node.create_publisher(Plan, topics.OWN_PLAN.name, latched()).publish(message)
