"""Start a node that passes commands on, and time it from outside."""

import random
import signal
import subprocess
import time
from pathlib import Path

from geometry_msgs.msg import Twist
from std_msgs.msg import Float64MultiArray

from flipteam_ros.msg import ConditionChange, Forecast
from flipteam_ros.nodes.runtime import Runtime
from flipteam_ros.wiring import cdr

_PATIENCE = 30.0


class Probed:
    """A process in a namespace of its own. Each command's speed is its serial number."""

    def __init__(self, runtime: Runtime, namespace: str, command: list[str]) -> None:
        self.runtime, self.namespace = runtime, namespace
        self.process = subprocess.Popen(
            [*command, "-r", f"__ns:=/{namespace}"], stderr=subprocess.DEVNULL
        )
        node = runtime.node
        self.human = node.create_publisher(Twist, f"{namespace}/human/cmd_vel", 1)
        self._state = node.create_publisher(Float64MultiArray, f"{namespace}/state", 1)
        node.create_subscription(Twist, f"{namespace}/cmd_vel_out", self._hear, 100, raw=True)
        self._forecast = node.create_publisher(Forecast, f"{namespace}/forecast", 1)
        self._chance = random.Random(0)
        self._serial = 0.0
        self._awaited: float | None = None
        self._arrived_at: float | None = None

    def __enter__(self) -> "Probed":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGINT)
        self.process.wait(_PATIENCE)

    def wait_until_it_relays(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self.round_trip(0.1) is None:
            if time.monotonic() > deadline:
                raise SystemExit(f"{self.namespace} passes no command on")

    def round_trip(self, patience: float, publisher=None) -> float | None:
        """Seconds from sending a command until it comes out, or None if it does not."""
        self._serial += 1
        data = cdr.write_twist((self._serial, 0, 0, 0, 0, 0))
        return self.time_until(self._serial, (publisher or self.human).publish, data, patience)

    def time_until(self, speed: float, publish, message, patience: float) -> float | None:
        self._awaited, self._arrived_at = speed, None
        sent_at = time.perf_counter()
        publish(message)
        self.runtime.spin(patience)
        self._awaited = None
        return None if self._arrived_at is None else self._arrived_at - sent_at

    def stream(
        self, rate: int, seconds: float, state_rate: int, forecast_of: str = ""
    ) -> list[float | None]:
        """The latency of each command. States go out halfway between two commands.

        So does a new forecast of the condition `forecast_of`, as often as the states.
        """
        latencies, started = [], time.perf_counter()
        for number in range(round(rate * seconds)):
            _sleep_until(started + number / rate)
            latencies.append(self.round_trip(0.2))
            if not state_rate:
                continue
            commands_per_state = rate // state_rate
            if number % commands_per_state == 0:
                _sleep_until(started + (number + 0.5) / rate)
                self.send_state()
            if forecast_of and number % commands_per_state == commands_per_state // 2:
                _sleep_until(started + (number + 0.5) / rate)
                self.send_forecast(forecast_of)
        return latencies

    def send_state(self) -> None:
        state = [self._chance.gauss(0.1, 0.01), self._chance.gauss(0, 0.004)]
        self._state.publish(Float64MultiArray(data=state))

    def send_forecast(self, condition: str) -> None:
        start, length = self._chance.uniform(1, 8), self._chance.uniform(1, 7)
        changes = {0.0: "default", start: condition, start + length: "default"}
        message = Forecast(
            changes=[ConditionChange(seconds=when, condition=to) for when, to in changes.items()]
        )
        self._forecast.publish(message)

    def processes(self) -> list[int]:
        """Its own, and then its children."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return [self.process.pid, *(int(pid) for path in lists for pid in path.read_text().split())]

    def cpu_seconds(self) -> float:
        """Of every thread of every process."""
        threads = (t for p in self.processes() for t in Path(f"/proc/{p}").glob("task/*/schedstat"))
        return sum(int(path.read_text().split()[0]) for path in threads) / 1e9

    def megabytes(self, field: str = "VmRSS") -> list[float]:
        """For each process. Libraries that they share count in each."""
        statuses = (Path(f"/proc/{pid}/status").read_text() for pid in self.processes())
        return [int(s.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6 for s in statuses]

    def _hear(self, data: bytes) -> None:
        now = time.perf_counter()
        if cdr.read_twist(data)[0][0] == self._awaited:
            self._arrived_at, self._awaited = now, None
            self.runtime.end_spin()


def _sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.perf_counter(), 0))
