"""The full arbiter beside twist_mux and a plain rclpy relay: latency, CPU and memory."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist
from rclpy.serialization import deserialize_message, serialize_message
from relay_probe import Probed

from flipteam_ros.files.progress import show_progress
from flipteam_ros.game import load_problem, save_plan, solve
from flipteam_ros.isolation import private_domain
from flipteam_ros.msg import Conditions, Intervention, Plan
from flipteam_ros.nodes.plan_message import plan_message
from flipteam_ros.nodes.runtime import Runtime, latched, start_node
from flipteam_ros.resources import resource_path

PARTS = ("peers", "planning", "idle", "takeover", "memory")
LATENCY_TARGET, CPU_TARGET, TAIL_TARGET, IDLE_TARGET = 1.1, 1.3, 1.5, 0.33
# Commands and states a second. The plan's step is 0.1 s, so 10 states a second is what it needs.
USUAL_LOAD, OTHER_LOADS = (100, 10), ((1000, 10), (100, 100))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--rounds", type=int, default=20, help="of one second for each node")
    parser.add_argument("--commands", type=int, default=250_000, help="for the memory run")
    parser.add_argument("--baseline", metavar="DIR", help="another checkout, to idle beside this")
    options = parser.parse_args()
    with ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        os.environ.clear()
        os.environ.update(environment)
        plan_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "vehicle.plan")
        save_plan(solved("vehicle", horizon=150), plan_file)
        advised = arbiter("handback:=when_ready", f"plan_file:={plan_file}")
        runtime = stack.enter_context(start_node("probe", []))
        if "peers" in options.only:
            with running(runtime, arbiter=advised, **peers()) as nodes:
                compare(nodes, *USUAL_LOAD, options.rounds)
                for load in OTHER_LOADS:
                    compare(nodes, *load, max(options.rounds // 5, 1))
        if "planning" in options.only:
            with running(runtime, planning=arbiter("detect_conditions:=true")) as nodes:
                time_planning(runtime, nodes["planning"], options.rounds)
        if "idle" in options.only:
            watch_idling(runtime, options.baseline, options.rounds)
        if "takeover" in options.only:
            with running(runtime, takeover=advised) as nodes:
                time_takeovers(runtime, nodes["takeover"])
        if "memory" in options.only:
            with running(runtime, memory=advised) as nodes:
                watch_memory(nodes["memory"], options.commands)


def solved(problem: str, **changes: object):
    return solve(load_problem(resource_path(f"config/{problem}.yaml"), changes))


def parameters(*pairs: str) -> list[str]:
    pairs = ("use_stamped:=false", *pairs)
    return ["--ros-args", *(word for pair in pairs for word in ("-p", pair))]


def arbiter(*pairs: str) -> list[str]:
    return [sys.executable, "-m", "flipteam_ros.cli", "arbiter", *parameters(*pairs)]


def peers() -> dict[str, list[str]]:
    found = {
        "relay": [sys.executable, str(Path(__file__).with_name("plain_relay.py")), "--ros-args"]
    }
    # make hides a sourced ROS from its own environment, under other names.
    sourced = {
        name: os.environ.get(f"SOURCED_{name}") or os.environ.get(name, "")
        for name in ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")
    }
    for prefix in filter(None, sourced["AMENT_PREFIX_PATH"].split(os.pathsep)):
        if (program := Path(prefix, "lib/twist_mux/twist_mux")).is_file():
            keys = ("topic:=human/cmd_vel", "timeout:=0.5", "priority:=100")
            pairs = [f"topics.human.{key}" for key in keys]
            restored = [f"{name}={value}" for name, value in sourced.items()]
            return found | {"twist_mux": ["env", *restored, str(program), *parameters(*pairs)]}
    print("twist_mux is not installed, and is left out")
    return found


@contextmanager
def running(runtime: Runtime, **commands: list[str]) -> Iterator[dict[str, Probed]]:
    with ExitStack() as stack:
        nodes = {n: stack.enter_context(Probed(runtime, n, line)) for n, line in commands.items()}
        for node in nodes.values():
            node.wait_until_it_relays()
        yield nodes


def compare(nodes: dict[str, Probed], rate: int, state_rate: int, rounds: int) -> None:
    latencies = {name: [] for name in nodes}
    cpu = dict.fromkeys(nodes, 0.0)
    for _ in range(rounds):
        for name, node in nodes.items():
            node.stream(rate, 0.1, state_rate)
            before = node.cpu_seconds()
            latencies[name] += node.stream(rate, 1, state_rate)
            cpu[name] += (node.cpu_seconds() - before) / rounds
    print(f"\n{rate} commands and {state_rate} states a second")
    for name in nodes:
        print(
            f"  {name:10} {summary(latencies[name])}, CPU {cpu[name] * 1e6 / rate:.0f} us a command"
        )
    for name in [name for name in nodes if name != "arbiter"]:
        latency = percentile(latencies["arbiter"], 50) / percentile(latencies[name], 50)
        load = cpu["arbiter"] / cpu[name]
        notes = (verdict(latency, LATENCY_TARGET), verdict(load, CPU_TARGET))
        notes = notes if (name, rate, state_rate) == ("twist_mux", *USUAL_LOAD) else ("", "")
        print(f"  arbiter / {name}: latency {latency:.2f}{notes[0]}, CPU {load:.2f}{notes[1]}")


def time_planning(runtime: Runtime, node: Probed, rounds: int) -> None:
    """The demo's endless plan, with detection. Two plans take turns, so that each one loads."""
    publisher = runtime.node.create_publisher(Plan, f"{node.namespace}/flipteam_plan", latched())
    stamp = runtime.node.get_clock().now().to_msg()
    plans = [solved("demo", override_probability=p) for p in (0.6, 0.7)]
    messages = [serialize_message(plan_message(plan, stamp)) for plan in plans]
    (condition,) = plans[0].conditions
    told: list[bytes] = []
    topic = f"{node.namespace}/authority/conditions"
    runtime.node.create_subscription(Conditions, topic, told.append, latched(), raw=True)
    publisher.publish(messages[1])
    node.stream(100, 3, 10, condition)
    alone, flowing, loading = [], [], []
    for number in range(rounds * 2):
        node.stream(1000, 0.1, 0)
        alone += node.stream(1000, 0.3, 0)
        flowing += node.stream(1000, 0.3, 10, condition)
        publisher.publish(messages[number % 2])
        loading += node.stream(1000, 0.1, 10, condition)
    last = deserialize_message(told[-1], Conditions)
    if condition not in last.names or not last.forecast or last.origin != Conditions.INFERRED:
        raise SystemExit(f"the arbiter did not use the plan, states and forecasts: {last}")
    print(f"\n1000 commands a second, and plans of {len(messages[0]) / 1e3:.0f} kB")
    print(f"  {'commands alone':38} {summary(alone)}")
    cases = {"with 10 states and 10 forecasts": flowing, "and in the 0.1 s after a plan": loading}
    for name, latencies in cases.items():
        ratio = percentile(latencies, 99) / percentile(alone, 99)
        print(f"  {name:38} {summary(latencies)}; {ratio:.2f}{verdict(ratio, TAIL_TARGET)}")
    print(f"  peak memory {megabytes(node.megabytes('VmHWM'))}")


def watch_idling(runtime: Runtime, baseline: str | None, seconds: int) -> None:
    """Each has a subscriber on its output, and has passed a command."""
    commands = {"silent": arbiter("stop_duration:=0.5"), "repeating": arbiter()}
    if baseline:
        commands["baseline"] = ["env", "-C", baseline, f"PYTHONPATH={baseline}", *arbiter()]
    with running(runtime, **commands) as nodes:
        runtime.spin(2)
        before = {name: node.cpu_seconds() for name, node in nodes.items()}
        runtime.spin(seconds)
        cpu = {name: (node.cpu_seconds() - before[name]) / seconds for name, node in nodes.items()}
    print(f"\nIdle, with stop_duration set: CPU {cpu['silent']:.2%}")
    for name in list(cpu)[1:]:
        ratio = cpu["silent"] / cpu[name]
        print(f"  {name:10} CPU {cpu[name]:.2%}; ratio {ratio:.2f}{verdict(ratio, IDLE_TARGET)}")


def time_takeovers(runtime: Runtime, node: Probed) -> None:
    autonomy = runtime.node.create_publisher(Twist, f"{node.namespace}/autonomy/cmd_vel", 1)
    requests = runtime.node.create_publisher(Intervention, f"{node.namespace}/intervention", 10)
    take_over = Intervention(action=Intervention.TAKE_OVER)
    routes = {
        "a command, to that command": lambda: node.round_trip(0.2),
        "an intervention, to the stop": lambda: node.time_until(
            0, requests.publish, take_over, 0.2
        ),
    }
    latencies = {name: [] for name in (*routes, "none: autonomy's own command")}
    for _ in range(200):
        for name, route in routes.items():
            node.send_state()
            for _ in range(500):
                requests.publish(Intervention(action=Intervention.HAND_BACK))
                time.sleep(0.01)
                if node.round_trip(0.02, autonomy) is not None:
                    break
            else:
                raise SystemExit("the arbiter does not hand back")
            time.sleep(0.01)
            latencies["none: autonomy's own command"].append(node.round_trip(0.2, autonomy))
            time.sleep(0.01)
            latencies[name].append(route())
    print("\nTakeover by")
    for name, times in latencies.items():
        print(f"  {name:30} {summary(times)}")


def watch_memory(node: Probed, count: int) -> None:
    readings = []
    with show_progress("memory run") as progress:
        for number in range(1, count + 1):
            node.round_trip(0.2)
            if number % 100 == 0:
                node.send_state()
                progress(number / count)
            if number in (count // 10, count):
                readings.append(node.megabytes())
    print(f"\nMemory: {megabytes(readings[0])} after {count // 10:,} commands,", end=" ")
    print(f"{megabytes(readings[-1])} after {count:,}; peak {megabytes(node.megabytes('VmHWM'))}")


def megabytes(readings: list[float]) -> str:
    return f"{' + '.join(f'{reading:.1f}' for reading in readings)} MB"


def percentile(latencies: list[float | None], rank: float) -> float:
    return float(np.percentile([latency for latency in latencies if latency is not None], rank))


def summary(latencies: list[float | None]) -> str:
    middle, tail = (percentile(latencies, rank) * 1e6 for rank in (50, 99))
    return f"median {middle:4.0f} us, 99th percentile {tail:5.0f} us, {latencies.count(None)} lost"


def verdict(measured: float, target: float) -> str:
    return f" ({'meets' if measured <= target else 'MISSES'} {target})"


if __name__ == "__main__":
    main()
