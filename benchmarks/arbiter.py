"""The full arbiter beside a plain rclpy relay and twist_mux: latency, CPU and memory."""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist
from relay_probe import Probed

from flipteam_ros.files.progress import show_progress
from flipteam_ros.game import load_problem, save_plan, solve
from flipteam_ros.isolation import private_domain
from flipteam_ros.msg import Intervention, Plan
from flipteam_ros.nodes.plan_message import plan_message
from flipteam_ros.nodes.runtime import Runtime, latched, start_node
from flipteam_ros.resources import resource_path

LATENCY_TARGET, CPU_TARGET, MEGABYTES_TARGET = 0.8, 0.5, 100
# Commands and states a second. The plan's step is 0.1 s, so 10 states a second is what it needs.
LOADS = ((100, 10), (1000, 10), (100, 100))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10, help="of one second for each node")
    parser.add_argument("--commands", type=int, default=1_000_000, help="for the memory run")
    options = parser.parse_args()
    with ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        os.environ.clear()
        os.environ.update(environment)
        plan_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "vehicle.plan")
        save_plan(vehicle_plan(horizon=150), plan_file)
        runtime = stack.enter_context(start_node("probe", []))
        nodes = {
            name: stack.enter_context(Probed(runtime, name, command))
            for name, command in commands(plan_file).items()
        }
        for node in nodes.values():
            node.wait_until_it_relays()
        for rate, state_rate in LOADS:
            compare(nodes, rate, state_rate, options.rounds)
        time_takeovers(runtime, nodes["arbiter"])
        watch_memory(nodes["arbiter"], options.commands)
        load_plans(runtime, nodes["arbiter"], options.rounds)


def vehicle_plan(horizon: int):
    return solve(load_problem(resource_path("config/vehicle.yaml"), {"horizon": horizon}))


def commands(plan_file: Path) -> dict[str, list[str]]:
    def parameters(*pairs: str) -> list[str]:
        return ["--ros-args", *(word for pair in pairs for word in ("-p", pair))]

    arbiter = parameters("use_stamped:=false", "handback:=when_ready", f"plan_file:={plan_file}")
    found = {
        "relay": [sys.executable, str(Path(__file__).with_name("plain_relay.py")), "--ros-args"],
        "arbiter": [sys.executable, "-m", "flipteam_ros.cli", "arbiter", *arbiter],
    }
    # make hides a sourced ROS from its own environment, under other names.
    sourced = {
        name: os.environ.get(f"SOURCED_{name}") or os.environ.get(name, "")
        for name in ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")
    }
    for prefix in filter(None, sourced["AMENT_PREFIX_PATH"].split(os.pathsep)):
        if (program := Path(prefix, "lib/twist_mux/twist_mux")).is_file():
            keys = ("topic:=human/cmd_vel", "timeout:=0.5", "priority:=100")
            pairs = ["use_stamped:=false", *(f"topics.human.{key}" for key in keys)]
            restored = [f"{name}={value}" for name, value in sourced.items()]
            return found | {"twist_mux": ["env", *restored, str(program), *parameters(*pairs)]}
    print("twist_mux is not installed, and is left out")
    return found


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
        print(f"  {name:10} {summary(latencies[name])}, CPU {cpu[name]:.1%}")
    for name in [name for name in nodes if name != "arbiter"]:
        latency = median(latencies["arbiter"]) / median(latencies[name])
        load = cpu["arbiter"] / cpu[name]
        notes = (verdict(latency, LATENCY_TARGET), verdict(load, CPU_TARGET))
        notes = notes if name == "relay" else ("", "")
        print(f"  arbiter / {name}: latency {latency:.2f}{notes[0]}, CPU {load:.2f}{notes[1]}")


def time_takeovers(runtime: Runtime, arbiter: Probed) -> None:
    autonomy = runtime.node.create_publisher(Twist, "arbiter/autonomy/cmd_vel", 1)
    requests = runtime.node.create_publisher(Intervention, "arbiter/intervention", 10)
    take_over = Intervention(action=Intervention.TAKE_OVER)
    routes = {
        "a command, to that command": lambda: arbiter.round_trip(0.2),
        "an intervention, to the stop": lambda: arbiter.time_until(
            0, requests.publish, take_over, 0.2
        ),
    }
    latencies = {name: [] for name in (*routes, "none: autonomy's own command")}
    for _ in range(200):
        for name, route in routes.items():
            arbiter.send_state()
            for _ in range(500):
                requests.publish(Intervention(action=Intervention.HAND_BACK))
                time.sleep(0.01)
                if arbiter.round_trip(0.02, autonomy) is not None:
                    break
            else:
                raise SystemExit("the arbiter does not hand back")
            time.sleep(0.01)
            latencies["none: autonomy's own command"].append(arbiter.round_trip(0.2, autonomy))
            time.sleep(0.01)
            latencies[name].append(route())
    print("\nTakeover by")
    for name, times in latencies.items():
        print(f"  {name:30} {summary(times)}")


def watch_memory(arbiter: Probed, count: int) -> None:
    readings = []
    with show_progress("memory run") as progress:
        for number in range(1, count + 1):
            arbiter.round_trip(0.2)
            if number % 100 == 0:
                arbiter.send_state()
                progress(number / count)
            if number in (count // 10, count):
                readings.append(arbiter.megabytes())
    peak = arbiter.megabytes("VmHWM")
    print(f"\nMemory: {readings[0]:.1f} MB after {count // 10:,} commands,", end=" ")
    print(
        f"{readings[-1]:.1f} MB after {count:,}; peak {peak:.1f}{verdict(peak, MEGABYTES_TARGET)}"
    )


def load_plans(runtime: Runtime, arbiter: Probed, rounds: int) -> None:
    publisher = runtime.node.create_publisher(Plan, "arbiter/plan", latched())
    stamp = runtime.node.get_clock().now().to_msg()
    plans = [plan_message(vehicle_plan(horizon), stamp) for horizon in (300, 299)]
    quiet, loading = [], []
    for number in range(rounds * 2):
        arbiter.stream(1000, 0.5, 10)
        quiet += arbiter.stream(1000, 0.05, 10)
        publisher.publish(plans[number % 2])
        loading += arbiter.stream(1000, 0.05, 10)
    print("\n1000 commands a second, in the 50 ms around a new plan of 300 steps")
    print(f"  before  {summary(quiet)}\n  after   {summary(loading)}")
    print(f"  peak memory {arbiter.megabytes('VmHWM'):.1f} MB")


def median(latencies: list[float | None]) -> float:
    return float(np.median([latency for latency in latencies if latency is not None]))


def summary(latencies: list[float | None]) -> str:
    arrived = [latency for latency in latencies if latency is not None]
    middle, tail = np.percentile(arrived, [50, 99]) * 1e6
    lost = len(latencies) - len(arrived)
    return f"median {middle:4.0f} us, 99th percentile {tail:5.0f} us, {lost} lost"


def verdict(measured: float, target: float) -> str:
    return f" ({'meets' if measured <= target else 'MISSES'} {target})"


if __name__ == "__main__":
    main()
