"""The Trigger services. Each call is echoed on a topic, so that a recording holds it."""

from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from flipteam_ros.gate import Gate, Verdict
from flipteam_ros.msg import Intervention
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.wiring import topics


def offer_services(node: Any, gate: Gate, clock: Clock) -> None:
    echo = node.create_publisher(Intervention, topics.REQUESTS.name, 10)

    def offer(name: str, action: int, ask: Callable[[int], Verdict]) -> None:
        def answer(_: Any, response: Any) -> Any:
            request = Intervention(action=action)
            request.header.stamp = clock.stamp()
            response.success, response.message = ask(clock.now())
            echo.publish(request)
            return response

        node.create_service(Trigger, name, answer)

    offer(topics.TAKE_OVER.name, Intervention.TAKE_OVER, gate.take_over)
    offer(topics.HAND_BACK.name, Intervention.HAND_BACK, gate.hand_back)
