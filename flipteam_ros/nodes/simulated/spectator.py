"""The demo's ears: it follows a live drive, and publishes nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.msg import Authority, Intervention, Plan
from flipteam_ros.nodes.runtime import Runtime, latched, start_node
from flipteam_ros.nodes.simulated.shared import (
    LANE_TOPIC,
    REQUESTS_TOPIC,
    watch_conditions,
    watch_lane,
)
from flipteam_ros.sim.trace import Logbook
from flipteam_ros.wiring import topics

_BACKLOG = 1000


class Spectator:
    """Writes what the nodes say into a logbook."""

    def __init__(self, runtime: Runtime, logbook: Logbook) -> None:
        self.runtime = runtime
        self.stopped = True
        self.reason = ""
        """The arbiter's own account of its state."""
        self._logbook = logbook
        self._has_plan = False
        every_change = latched()
        every_change.depth = _BACKLOG
        node = runtime.node
        node.create_subscription(Authority, topics.AUTHORITY.name, self._see, every_change)
        node.create_subscription(Intervention, REQUESTS_TOPIC, self._note_request, _BACKLOG)
        node.create_subscription(Plan, topics.PLAN.name, self._note_plan, latched())
        watch_lane(runtime, logbook.look, _BACKLOG)
        watch_conditions(runtime, lambda: logbook.time, self._note_estimate)

    def awaited(self, standby: str, recording: bool, forecasts: bool) -> list[str]:
        """The nodes that are not yet ready. `standby` is the one that steers second."""
        heard = [topics.STATE, topics.FORECAST] if forecasts else [topics.STATE]
        has_loaded = self.reason and "there is no plan" not in self.reason
        ready = {
            "vehicle": self._logbook.view is not None,
            "planner": self._has_plan,
            "arbiter": has_loaded and all(self._listens("arbiter", t.name) for t in heard),
            standby: self._listens(standby, LANE_TOPIC),
            "recorder": not recording or self._is_recorded(),
        }
        return [name for name in ready if not ready[name]]

    def _is_recorded(self) -> bool:
        # Nobody else names the settings, so the recorder has found the arbiter itself.
        return all(self._listens("recorder", t.name) for t in (topics.STATE, topics.SETTINGS))

    def _listens(self, name: str, topic: str) -> bool:
        subscriptions = self.runtime.node.get_subscriptions_info_by_topic(f"/{topic}")
        return any(found.node_name == f"flipteam_{name}" for found in subscriptions)

    def _see(self, authority: Authority) -> None:
        self.stopped, self.reason = authority.stopped, authority.reason
        self._logbook.see(Holder(authority.mode), Advice(authority.advice), authority.switch_reason)

    def _note_request(self, request: Intervention) -> None:
        hands_back = request.action == Intervention.HAND_BACK
        self._logbook.note_request(Holder.AUTONOMY if hands_back else Holder.HUMAN)

    def _note_estimate(self, estimate: ConditionEstimate) -> None:
        self._logbook.estimate = estimate

    def _note_plan(self, _: Plan) -> None:
        self._has_plan = True


@contextmanager
def spectate(logbook: Logbook) -> Iterator[Spectator]:
    """Start ROS, and a node that listens."""
    with start_node("flipteam_demo", []) as runtime:
        yield Spectator(runtime, logbook)
