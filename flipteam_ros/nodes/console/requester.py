"""Repeat a takeover or a hand-back, with numbered attempts, until the arbiter answers."""

from rclpy.node import Node

from flipteam_ros.msg import Authority, Intervention
from flipteam_ros.wiring import topics

# The gate counts on this pace to tell when a request began whose first attempts were lost.
_SECONDS_BETWEEN_ATTEMPTS = 0.1
_SECONDS_TO_TRY_A_HAND_BACK = 2.0
_TOPIC = topics.INTERVENTION.name


class Requester:
    """A takeover is repeated for as long as it takes. A hand-back lapses, so that it cannot start
    the robot long after the person asked."""

    def __init__(self, node: Node) -> None:
        self.outcome = ""
        self._node = node
        # Apart, so that a lapsed hand-back can be withdrawn without touching the takeover's link.
        self._takeovers = node.create_publisher(Intervention, _TOPIC, 1)
        self._hand_backs = node.create_publisher(Intervention, _TOPIC, 1)
        self._action: int | None = None
        self._attempt = 0
        self._asked_at = 0.0
        self._mode = ""

    @property
    def is_handing_back(self) -> bool:
        """Whether a hand-back is waiting for its answer."""
        return bool(self._action == Intervention.HAND_BACK)

    def take_over(self, now: float) -> None:
        """Ask for authority, unless that is under way. It withdraws any hand-back."""
        if self._action != Intervention.TAKE_OVER:
            self._withdraw()
            self._begin(now, Intervention.TAKE_OVER)

    def hand_back(self, now: float) -> None:
        """Always a new request, since a takeover may have voided the one under way."""
        self._begin(now, Intervention.HAND_BACK)

    def hear(self, authority: Authority) -> None:
        """End the request if this shows it granted."""
        # After `takeover_timeout`, autonomy has authority all along and still needs a hand-back.
        is_still_stopped = authority.urgent and authority.mode == self._mode
        self._mode = authority.mode
        if self._action == Intervention.TAKE_OVER and authority.mode == Authority.HUMAN:
            self._action, self.outcome = None, "You have control."
        elif self.is_handing_back and authority.mode == Authority.AUTONOMY and not is_still_stopped:
            self._action, self.outcome = None, "Handed back."

    def repeat(self, now: float) -> None:
        """Send the next attempt when it is due. Call it many times a second."""
        waited = now - self._asked_at
        if self.is_handing_back and waited > _SECONDS_TO_TRY_A_HAND_BACK:
            self._withdraw()
            self.outcome = "The hand-back was not confirmed."
        elif self._action is not None and waited >= self._attempt * _SECONDS_BETWEEN_ATTEMPTS:
            self._send()

    def _begin(self, now: float, action: int) -> None:
        self._action, self._attempt, self._asked_at = action, 0, now
        self._send()

    def _send(self) -> None:
        self._attempt += 1
        message = Intervention(action=self._action, attempt=self._attempt)
        message.header.stamp = self._node.get_clock().now().to_msg()
        takes_over = self._action == Intervention.TAKE_OVER
        (self._takeovers if takes_over else self._hand_backs).publish(message)
        doing = "Taking over" if takes_over else "Handing back"
        self.outcome = f"{doing}: attempt {self._attempt}"

    def _withdraw(self) -> None:
        if self.is_handing_back:
            # DDS would go on resending it, and deliver it whenever the link heals.
            self._node.destroy_publisher(self._hand_backs)
            self._hand_backs = self._node.create_publisher(Intervention, _TOPIC, 1)
        self._action = None
