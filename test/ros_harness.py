"""Real nodes as real processes, and a probe node to talk to them, on a private ROS domain."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

PATIENCE = 40.0
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
FLIPTEAM = [sys.executable, "-m", "flipteam_ros.cli"]

_numbers = itertools.count()


class Process:
    """A child whose stdout and stderr go to one file, or to the descriptor `output`."""

    def __init__(self, command, environment, log_path, output=None):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log if output is None else output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log_path.read_text(errors="replace")

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        return self.wait()

    def wait(self):
        return self.popen.wait(PATIENCE)

    def close(self):
        """End it and its children, politely first so that DDS clears its shared memory."""
        for number in (signal.SIGINT, signal.SIGKILL):
            if self.popen.poll() is None:
                os.killpg(self.popen.pid, number)
                try:
                    self.popen.wait(10)
                except subprocess.TimeoutExpired:
                    continue


class Stream:
    """Publishes `message` over and over, from a thread, until stopped. It may be replaced."""

    def __init__(self, publisher, message, rate):
        self.message = message
        self.sent = 0
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(publisher, 1 / rate), daemon=True)
        self._thread.start()

    def _run(self, publisher, period):
        while not self._ended.is_set():
            publisher.publish(self.message() if callable(self.message) else self.message)
            self.sent += 1
            self._ended.wait(period)

    def stop(self):
        self._ended.set()
        self._thread.join()


class Graph:
    """One test's graph. Its probe and the nodes that it starts share a namespace of their own."""

    def __init__(self, environment, folder, namespace=None):
        self.environment = environment
        self.folder = folder
        self.namespace = namespace or f"/test{next(_numbers)}"
        self.node = Node("probe", namespace=self.namespace, start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._processes = []
        self._streams = []

    def run(self, *command, output=None, **environment):
        log_path = self.folder / f"process{len(self._processes)}.log"
        command = list(map(str, command))
        process = Process(command, self.environment | environment, log_path, output)
        self._processes.append(process)
        return process

    def command(self, name, parameters=None, ros_args=(), args=()):
        """The command line of `flipteam NAME` in this namespace."""
        command = [*FLIPTEAM, name, *args, "--ros-args", "-r", f"__ns:={self.namespace}", *ros_args]
        if parameters:
            path = self.folder / f"parameters{next(_numbers)}.yaml"
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            command += ["--params-file", path]
        return list(map(str, command))

    def start(self, name, parameters=None, ros_args=(), args=(), **environment):
        return self.run(*self.command(name, parameters, ros_args, args), **environment)

    def listen(self, message_type, topic, qos=1000):
        """A list that fills while the test waits."""
        heard = []
        self.node.create_subscription(message_type, topic, heard.append, qos)
        return heard

    def publisher(self, message_type, topic, qos=10, subscribers=1):
        """Returns once that many subscriptions are matched."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"{topic} to be heard")
        return publisher

    def stream(self, publisher, message, rate=50):
        self._streams.append(Stream(publisher, message, rate))
        return self._streams[-1]

    def diagnostics(self, node="flipteam_arbiter"):
        """A dict that fills with the newest status of each name, without the node's prefix."""
        statuses = {}

        def hear(message):
            if any(status.hardware_id == f"{self.namespace}/{node}" for status in message.status):
                statuses.update({s.name.removeprefix(f"{node}: "): s for s in message.status})

        self.node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        return statuses

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready, f"the service {name}")
        response = client.call_async(request or service_type.Request())
        self.wait(response.done, f"an answer from {name}")
        return response.result()

    def wait(self, condition, what="a condition", patience=PATIENCE):
        """Spin until the condition is true, and return its value."""
        deadline = time.monotonic() + patience
        while not (value := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(process.output[-3000:] for process in self._processes)
                raise AssertionError(f"gave up waiting for {what}\n{logs}")
            self._executor.spin_once(0.01)
        return value

    def wait_for_more(self, heard, count):
        """The next `count` messages."""
        start = len(heard)
        self.wait(lambda: len(heard) >= start + count, f"{count} more messages")
        return heard[start:]

    def close(self):
        for stream in self._streams:
            stream.stop()
        for process in self._processes:
            process.close()
        self._executor.shutdown()
        self.node.destroy_node()


def join_domain(environment):
    """Put this process, and every child, in the domain that the environment names."""
    os.environ.clear()
    os.environ.update(environment)
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
