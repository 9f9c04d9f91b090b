"""How a recording keeps who sent a message and when, by which the gate judges locks and requests.

MCAP gives each message a publish time and a free sequence number, so other readers are not upset.
"""

from collections.abc import Hashable

from flipteam_ros.gate.delivery import UNKNOWN, Delivery

CHANNEL_KEY, VERSION = "flipteam_delivery", "1"
"""In the metadata of a channel whose sequence numbers mean the following."""

_LATCHED, _NOT_FIRST, _SENDER_SHIFT = 1, 2, 2


class DeliveredBytes(bytes):
    """A message from such a channel."""

    delivery: Delivery


class SenderNumbers:
    """Numbers a recording's publishers from 1, in the order in which they are heard."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {None: 0}

    def sequence_for(self, delivery: Delivery) -> int:
        """The sequence number to write."""
        sender = self._numbers.setdefault(delivery.sender, len(self._numbers))
        flags = _LATCHED * delivery.latched | _NOT_FIRST * (not delivery.is_first)
        return sender << _SENDER_SHIFT | flags


def delivered(data: bytes, sequence: int, log_time: int, publish_time: int) -> DeliveredBytes:
    """The bytes of a message, with what its record says about them."""
    message = DeliveredBytes(data)
    message.delivery = Delivery(
        sender=sequence >> _SENDER_SHIFT or None,
        sent=publish_time or None,
        received=log_time,
        latched=bool(sequence & _LATCHED),
        is_first=not sequence & _NOT_FIRST,
    )
    return message


def delivery_of(data: bytes) -> Delivery:
    """As much as the bag knows of how these bytes came."""
    return data.delivery if isinstance(data, DeliveredBytes) else UNKNOWN
