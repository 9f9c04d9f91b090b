"""Two network namespaces joined by a cable, and the programs that the test runs in them."""

import shutil
import subprocess
import sys
import time
from pathlib import Path


def obstacle():
    """Why namespaces cannot be made here, or None."""
    for program in ("unshare", "nsenter", "ip", "nft"):
        if not shutil.which(program):
            return f"{program} is not installed"
    script = "ip link add near type veth peer name far && nft add table ip probe"
    trial = subprocess.run(["unshare", "--net", "sh", "-c", script], capture_output=True, text=True)
    return f"network namespaces are not permitted: {trial.stderr}" if trial.returncode else None


class Host:
    """The namespace lasts as long as a process is in it, so nothing is left to clean up."""

    def __init__(self, graph):
        self._graph = graph
        self.pid = graph.run("unshare", "--net", "sleep", "600").popen.pid
        own = Path("/proc/self/ns/net").readlink()
        graph.wait(lambda: Path(f"/proc/{self.pid}/ns/net").readlink() != own, "a namespace")
        self._enter = ["nsenter", f"--net=/proc/{self.pid}/ns/net"]

    def configure(self, script):
        subprocess.run([*self._enter, "sh", "-ec", script], check=True)

    def run(self, *command):
        # The cable is the whole subnet. Shared memory would go round it.
        return self._graph.run(
            *self._enter,
            *command,
            ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
            ROS_LOCALHOST_ONLY="0",
            FASTDDS_BUILTIN_TRANSPORTS="UDPv4",
        )

    def heal(self):
        self.configure("nft flush ruleset")

    def lose(self, percent):
        """Drop that share of what arrives by the cable."""
        self.configure(
            "nft 'flush ruleset; add table ip link;"
            " add chain ip link in { type filter hook input priority 0; };"
            f" add rule ip link in iifname cable ip saddr != {self.address}"
            f" numgen random mod 100 <= {percent - 1} drop'"
        )


def connected_hosts(graph):
    hosts = Host(graph), Host(graph)
    hosts[0].configure(f"ip link add cable type veth peer name cable netns {hosts[1].pid}")
    for number, host in enumerate(hosts, start=1):
        host.address = f"10.9.9.{number}"
        host.configure(
            f"ip link set lo up; ip addr add {host.address}/24 dev cable; ip link set cable up;"
            " ip route add 224.0.0.0/4 dev cable"
        )
    return hosts


def main(role, namespace):
    """The operator sends the time as its speed, so that the robot can tell a command's age."""
    import rclpy
    from arbiter_rig import speed_of, stamped
    from geometry_msgs.msg import TwistStamped

    rclpy.init(args=[])
    node = rclpy.create_node(role, namespace=namespace)
    if role == "operator":
        publisher = node.create_publisher(TwistStamped, "human/cmd_vel", 1000)
        node.create_timer(0.01, lambda: publisher.publish(stamped(time.monotonic())))
    else:

        def tell(message):
            print("output", time.monotonic(), speed_of(message), flush=True)

        node.create_subscription(TwistStamped, "cmd_vel_out", tell, 1000)
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
