"""People and devices around a live arbiter, who note what they really did in a journal."""

import math
import time

from geometry_msgs.msg import TwistStamped
from rclpy.publisher import PublisherEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from flipteam_ros.msg import Authority, Intervention

EVERY_QOS = [
    QoSProfile(depth=depth, reliability=reliability, durability=durability)
    for depth in (1, 10)
    for reliability in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT)
    for durability in (DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL)
]
TAKEOVER_BUTTON, HANDBACK_BUTTON = 0, 1
_MOST_PANELS = 4
_NO_WARNINGS = PublisherEventCallbacks(use_default_callbacks=False)


def milliseconds(stamp=None):
    return time.time_ns() // 10**6 if stamp is None else stamp.sec * 1000 + stamp.nanosec // 10**6


class Device:
    """A publisher. One that repeats does so every `period` seconds, while that is not None."""

    def __init__(self, scene, kind, topic):
        self._scene, self._kind, self._topic = scene, kind, topic
        self.publisher = self.period = None
        self._due = 0.0
        self.replace()

    def replace(self):
        self.leave()
        self.qos = self._scene.random.choice(EVERY_QOS)
        self.publisher = self._scene.node.create_publisher(
            self._kind, self._topic, self.qos, event_callbacks=_NO_WARNINGS
        )
        self.came_at = time.monotonic()
        self._scene.publishers += 1

    def leave(self):
        if self.publisher is not None:
            self._scene.node.destroy_publisher(self.publisher)

    @property
    def known_at(self):
        """When the arbiter must have discovered it."""
        return max(self.came_at, self._scene.up_at) + self._scene.discovery

    @property
    def is_known(self):
        return time.monotonic() >= self.known_at

    @property
    def is_latched(self):
        reliable = self.qos.reliability == ReliabilityPolicy.RELIABLE
        return reliable and self.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL

    def is_due(self, now):
        if self.period is None or now < self._due:
            return False
        self._due = now + self.period
        return True


class Scene:
    def __init__(self, node, robot, random, discovery, wait):
        self.node, self.random, self.discovery, self._wait = node, random, discovery, wait
        self.journal = []
        """Entries of (milliseconds, a method of the monitor or "deed", its arguments)."""
        self.publishers = 0
        self.up_at = math.inf
        self._names = [source.name for source in robot.sources]
        self._lock = robot.locks[0].name
        self._sources = {name: Device(self, TwistStamped, name) for name in self._names}
        self._speeds = dict.fromkeys(self._names, 0.0)
        self._console = Device(self, Intervention, "intervention")
        self._old_hand_back = None
        self._switch, self._switch_says = Device(self, Bool, "takeover"), False
        self._pad, self._buttons = Device(self, Joy, "joy"), [0, 0]
        self._pad.period = 0.1
        self._panels = [Device(self, Bool, self._lock) for _ in range(2)]
        self._last_word = None, False
        self._clients = {}
        node.create_subscription(TwistStamped, "cmd_vel_out", self._hear_output, 1000)
        latched = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(Authority, "authority", self._hear_authority, latched)

    def note(self, *entry, at=None):
        self.journal.append((at or milliseconds(), *entry))

    def arbiter_starts(self, robot):
        self.up_at = math.inf
        self._started = milliseconds()
        self.note("started", robot)
        panel, word = self._last_word
        if word and panel in self._panels and panel.is_latched:
            self.note("lock_said", self._lock, True, -math.inf)
        else:
            self.note("lock_unknown", self._lock)
        # A client of the killed arbiter would take its service for ready.
        for client in self._clients.values():
            self.node.destroy_client(client)
        self._clients = {
            name: self.node.create_client(Trigger, f"flipteam_arbiter/{name}")
            for name in ("take_over", "hand_back")
        }

    def repeat(self):
        now = time.monotonic()
        for name, device in self._sources.items():
            if device.is_due(now):
                self._send(name)
        if self._switch.is_due(now):
            self._send_switch()
        if self._pad.is_due(now):
            self._pad.publisher.publish(Joy(buttons=self._buttons))

    def act(self):
        """One deed. What holds autonomy up tends to end soon: most faults show as it drives."""
        weights = {
            self._joystick: 12 if self._speeds["joystick"] else 3,
            self._keyboard: 2,
            self._navigation: 1 if self._speeds["navigation"] else 20,
            self._emergency: 20 if self._sources["emergency"].period else 2,
            self._take_over: 3,
            self._hand_back: 8,
            self._repeat_an_old_hand_back: 2,
            self._change_the_switch_rate: 1,
            self._set_the_lock: 12 if self._last_word[1] else 2,
            self._change_the_panels: 3,
            self._replace_a_publisher: 2,
        }
        self.random.choices(list(weights), list(weights.values()))[0]()

    def before_a_kill(self):
        """Often leave something behind that the next arbiter could misread."""
        leftover = self.random.choice(["lock", "button", "nothing"])
        if leftover == "lock":
            self._stream("joystick", 0.7)
            panel = self._add_a_panel()
            while not panel.is_latched:
                panel.replace()
            self._say(panel, True)
        elif leftover == "button":
            self._stream("joystick", None)
            self._stream("navigation", 2.0)
            self._hand_back_by_button(release=False)

    def _joystick(self):
        self._stream("joystick", self.random.choice([None, None, None, 0.0, 0.0, 0.4, 0.8]))

    def _navigation(self):
        self._stream("navigation", self.random.choice([None, 0.0, *[2.0] * 6]))

    def _emergency(self):
        is_on = self._sources["emergency"].period
        self._stream("emergency", None if is_on else self.random.choice([0.0, -0.2]))

    def _keyboard(self):
        self._speeds["keyboard"] = self.random.choice([0.0, 0.5, math.nan])
        self.note("deed", f"keyboard sends one {self._speeds['keyboard']}")
        self._send("keyboard")

    def _stream(self, name, speed):
        self.note("deed", f"{name} " + ("falls silent" if speed is None else f"streams {speed}"))
        self._sources[name].period = None if speed is None else 0.05
        self._speeds[name] = speed

    def _send(self, name):
        """The signs of three zeros number the source, so that a neutral command is told too."""
        number, message = self._names.index(name) + 1, TwistStamped()
        twist = message.twist
        twist.linear.x = self._speeds[name]
        signs = (-0.0 if number >> bit & 1 else 0.0 for bit in range(3))
        twist.linear.y, twist.linear.z, twist.angular.x = signs
        self.note("sent", name, self._speeds[name], self._sources[name].is_known)
        self._sources[name].publisher.publish(message)

    def _hear_output(self, message):
        twist, at = message.twist, milliseconds(message.header.stamp)
        zeros = twist.linear.y, twist.linear.z, twist.angular.x
        number = sum(1 << bit for bit, zero in enumerate(zeros) if math.copysign(1, zero) < 0)
        if number:
            self.note("forwarded", self._names[number - 1], twist.linear.x, at=at)
        else:
            self.note("stopped", twist.linear.x, at=at)
        if at > self._started:
            self.up_at = min(self.up_at, time.monotonic())

    def _hear_authority(self, message):
        asks = message.advice == Authority.ADVICE_TAKE_OVER
        told = message.mode, message.source, message.urgent, asks
        self.note("announced", *told, at=milliseconds(message.header.stamp))

    def _take_over(self):
        route = self.random.choice(["service", "console", "switch", "button"])
        device = {"console": self._console, "switch": self._switch, "button": self._pad}.get(route)
        if device:
            self._wait(device.known_at - time.monotonic())
        self.note("deed", f"takeover by {route}")
        at = milliseconds()
        if route == "service":
            if not self._call("take_over"):
                return
        elif route == "console":
            self._console.publisher.publish(self._intervention(Intervention.TAKE_OVER))
        elif route == "switch":
            self._switch_says = True
            self._send_switch()
        else:
            self._press(TAKEOVER_BUTTON)
        self.note("took_over", at=at)

    def _hand_back(self):
        route = self.random.choice(["service", "console", "button"])
        if self._switch_says:
            self.note("deed", "hand-back by switch")
            self.note("handed_back")
            self._switch_says = False
            self._send_switch()
        elif route == "button":
            self._hand_back_by_button()
        elif route == "service":
            self.note("deed", "hand-back by service")
            self.note("handed_back")
            self._call("hand_back")
        else:
            self.note("deed", "hand-back by console")
            self.note("handed_back")
            self._old_hand_back = self._intervention(Intervention.HAND_BACK)
            self._console.publisher.publish(self._old_hand_back)

    def _hand_back_by_button(self, release=True):
        self.note("deed", "hand-back by button" + ("" if release else ", which stays down"))
        self.note("handed_back")
        self._press(HANDBACK_BUTTON, release)

    def _press(self, button, release=True):
        for down in (0, 1, 0) if release else (0, 1):
            self._buttons[button] = down
            self._pad.publisher.publish(Joy(buttons=self._buttons))
            self._wait(0.05)

    def _call(self, service):
        client, patience = self._clients[service], time.monotonic() + 5
        if not client.service_is_ready():
            return False
        answer = client.call_async(Trigger.Request())
        while not answer.done() and time.monotonic() < patience:
            self._wait(0.01)
        return answer.done()

    def _intervention(self, action):
        message = Intervention(action=action, attempt=1)
        message.header.stamp = self.node.get_clock().now().to_msg()
        return message

    def _repeat_an_old_hand_back(self):
        if self._old_hand_back:
            self._old_hand_back.attempt = self.random.choice([1, 2])
            age = (milliseconds() - milliseconds(self._old_hand_back.header.stamp)) / 1000
            attempt = self._old_hand_back.attempt
            self.note("deed", f"a hand-back of {age} s ago comes again, as attempt {attempt}")
            self._console.publisher.publish(self._old_hand_back)

    def _send_switch(self):
        self._switch.publisher.publish(Bool(data=self._switch_says))

    def _change_the_switch_rate(self):
        self._switch.period = self.random.choice([None, 0.1, 1.0])
        self.note("deed", f"the switch repeats every {self._switch.period} s")

    def _set_the_lock(self):
        panel, is_engaged = self._last_word
        if not (is_engaged and panel in self._panels and self.random.random() < 0.6):
            panel = self.random.choice(self._panels)
        self._wait(panel.known_at - time.monotonic())
        if self.random.random() < 0.3:
            # The arbiter may be subscribing anew just as the word comes.
            self._add_a_panel(keep=panel)
            self._wait(self.random.uniform(0, 0.1))
        self._say(panel, not is_engaged and self.random.random() < 0.6)

    def _say(self, panel, word):
        self.note("deed", f"a {_describe(panel.qos)} panel says {word}")
        discovery = 0 if panel.is_known else round(self.discovery * 1000)
        self.note("lock_said", self._lock, word, discovery)
        self._last_word = panel, word
        panel.publisher.publish(Bool(data=word))

    def _change_the_panels(self):
        if len(self._panels) > 1 and self.random.random() < 0.3:
            self._remove_a_panel()
            return
        panel = self._add_a_panel()
        if panel.is_latched and self.random.random() < 0.5:
            self._say(panel, True)
            self._wait(self.discovery)

    def _add_a_panel(self, keep=None):
        if len(self._panels) == _MOST_PANELS:
            self._remove_a_panel(keep)
        self._panels.append(panel := Device(self, Bool, self._lock))
        self.note("deed", f"a {_describe(panel.qos)} panel comes")
        return panel

    def _remove_a_panel(self, keep=None):
        panel = self.random.choice([panel for panel in self._panels if panel is not keep])
        self.note("deed", f"a {_describe(panel.qos)} panel goes")
        self._panels.remove(panel)
        panel.leave()

    def _replace_a_publisher(self):
        devices = {**self._sources, "console": self._console, "switch": self._switch}
        name, device = self.random.choice([*devices.items(), ("pad", self._pad)])
        device.replace()
        self.note("deed", f"{name} comes back {_describe(device.qos)}")


def _describe(qos):
    return f"{qos.reliability.name}, {qos.durability.name}".lower()
