"""The Trigger services. Each call is echoed on a topic, so that a recording holds it."""

from collections.abc import Callable

from rclpy.node import Node
from std_srvs.srv import Trigger

from flipteam_ros.gate import Gate, Verdict
from flipteam_ros.msg import Intervention
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.wiring import topics
from flipteam_ros.wiring.settings import ARBITER_NODE


def offer_services(node: Node, gate: Gate, clock: Clock) -> None:
    """Under the node's name, and under the usual one too where it stands in for a multiplexer.

    Any other name may be one of two arbiters in a namespace, which one call must not both reach.
    """
    echo = node.create_publisher(Intervention, topics.REQUESTS.name, 10)
    owners = ["~", ARBITER_NODE] if node.get_name().endswith("mux") else ["~"]

    def offer(name: str, action: int, ask: Callable[[int], Verdict]) -> None:
        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            request = Intervention(action=action)
            request.header.stamp = clock.stamp()
            response.success, response.message = ask(clock.now())
            echo.publish(request)
            return response

        for owner in owners:
            node.create_service(Trigger, name.replace("~", owner), answer)

    offer(topics.TAKE_OVER.name, Intervention.TAKE_OVER, gate.take_over)
    offer(topics.HAND_BACK.name, Intervention.HAND_BACK, gate.hand_back)
