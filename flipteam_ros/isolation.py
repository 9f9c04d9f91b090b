"""A ROS graph of one's own, so that a demo, test or benchmark can never drive a real robot."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from flipteam_ros.errors import FlipTeamError

# Robots tend to use the low ids, and the ports of ids above 101 are in Linux's ephemeral range.
_DOMAIN_IDS = range(50, 102)
# The ports that ROS's own domain_coordinator reserves, so the two respect each other.
_FIRST_RESERVATION_PORT = 22119
_WAYS_OFF_THIS_HOST = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
    "RMW_CONNEXT_INITIAL_PEERS",
    "RMW_CONNEXT_UDP_INTERFACE",
    "NDDS_DISCOVERY_PEERS",
    "NDDS_QOS_PROFILES",
)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield a whole environment that confines ROS to loopback, on a domain id nobody uses."""
    environment = {
        key: value for key, value in os.environ.items() if key not in _WAYS_OFF_THIS_HOST
    }
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        # Zenoh ignores the discovery range, and its router may reach other hosts.
        environment["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
    for domain_id in random.SystemRandom().sample(_DOMAIN_IDS, len(_DOMAIN_IDS)):
        if str(domain_id) == os.environ.get("ROS_DOMAIN_ID") or _has_participants(domain_id):
            continue
        with socket.socket() as reservation:
            if _binds(reservation, _FIRST_RESERVATION_PORT + domain_id):
                yield {**environment, "ROS_DOMAIN_ID": str(domain_id)}
                return
    raise FlipTeamError("no ROS domain id from 50 to 101 is free: is the loopback interface up?")


def _has_participants(domain_id: int) -> bool:
    """Whether one of the first participants' discovery ports, as RTPS numbers them, is taken."""
    for participant in range(8):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            if not _binds(probe, 7410 + 250 * domain_id + 2 * participant):
                return True
    return False


def _binds(endpoint: socket.socket, port: int) -> bool:
    try:
        endpoint.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True
