import re
import sys
import time
from pathlib import Path

import pytest
import two_hosts


def test_loss_then_a_partition_then_healing(graph):
    if obstacle := two_hosts.obstacle():
        pytest.skip(obstacle)
    operator, robot = hosts = two_hosts.connected_hosts(graph)
    path = [str(Path(two_hosts.__file__).parents[1]), *sys.path]
    program = ["env", f"PYTHONPATH={':'.join(path)}", sys.executable, two_hosts.__file__]
    robot.run(*graph.command("arbiter"))
    actuator = robot.run(*program, "actuator", graph.namespace)
    operator.run(*program, "operator", graph.namespace)

    def outputs(since):
        """When each command was sent, or 0 for a stop."""
        rows = re.findall(r"output (\S+) (\S+)\n", actuator.output)
        return [float(sent) for heard, sent in rows if float(heard) > since]

    def commands_sent(since):
        return [sent for sent in outputs(since) if sent > since]

    graph.wait(lambda: len(commands_sent(0)) > 20, "commands to cross the cable")
    for host in hosts:
        host.lose(30)
    lossy = time.monotonic()
    graph.wait(lambda: len(commands_sent(lossy)) > 100, "commands to get through the loss")
    through_loss = commands_sent(lossy)
    assert through_loss == sorted(through_loss)

    for host in hosts:
        host.lose(100)
    parted = time.monotonic()
    graph.wait(lambda: outputs(parted)[-30:] == [0] * 30, "stops during the partition")
    assert commands_sent(parted) == []

    healing = time.monotonic()
    for host in hosts:
        host.heal()
    graph.wait(lambda: len(commands_sent(healing)) > 100, "commands to resume")
    # Time enough for the command that was on its way, and far short of the partition.
    assert min(filter(None, outputs(healing))) > healing - 0.5
