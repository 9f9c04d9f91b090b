"""A gate driven tick by tick, with times in seconds."""

from dataclasses import dataclass

from flipteam_ros.game import Action, Decision, Holder, PlanSet
from flipteam_ros.gate import Gate, GateConfig, Listener, SourceConfig

HUMAN, AUTONOMY = Holder.HUMAN, Holder.AUTONOMY
STOP = "stop"


class Bench(Listener):
    def __init__(self, **config):
        self.now = 0
        self.outputs = []
        self.messages = []
        self.statuses = []
        self.gate = Gate(GateConfig(**config), self)

    def forward(self, now, source, values, message):
        assert now == self.now
        self.outputs.append((source, *values))
        self.messages.append(message)

    def stop(self, now, remaining):
        assert now == self.now
        self.outputs.append(STOP if remaining is None else (STOP, *remaining))

    def status(self, now, status):
        assert now == self.now and status == self.gate.status
        self.statuses.append(status)

    def after(self, seconds):
        self.now += round(seconds * 1e9)
        return self

    def do(self, event, *arguments):
        """What the gate puts out in answer to one event."""
        start = len(self.outputs)
        self.verdict = getattr(self.gate, event)(self.now, *arguments)
        return self.outputs[start:]

    def send(self, source, *values):
        return self.do("command", source, values)

    def tick(self):
        return self.do("tick")

    def shows(self, **expected):
        assert {name: getattr(self.gate.status, name) for name in expected} == expected
        return True


def under_autonomy(*values, **config):
    bench = Bench(initial_authority=AUTONOMY, **config)
    bench.send("autonomy", *(values or (2.0,)))
    return bench


@dataclass
class ScriptedPlan:
    """Plays the action that the state's number indexes, with that number as the margin."""

    dt: float = 0.1
    horizon: int = 5
    dwell_steps: int = 0
    reaction_steps: int = 0
    accepts: bool = True
    state_names: tuple = ("action",)
    asked: tuple = ()

    def decide(self, state, holder, step):
        self.asked = (holder, step)
        return Decision(tuple(Action)[int(state[0])], state[0])

    def accepts_hand_back(self, state, step):
        self.asked = (tuple(state), step)
        return self.accepts


RETAIN, OVERRIDE, HANDOFF = [0.0], [1.0], [2.0]


def planned(plan=None, conditions=None, holder=AUTONOMY, **config):
    """Autonomy is fresh for good, so that only the plan's part shows."""
    sources = (SourceConfig("human", HUMAN, 100), SourceConfig("autonomy", AUTONOMY, 10, 0))
    bench = Bench(initial_authority=holder, sources=sources, **config)
    bench.send("autonomy", 2.0)
    bench.do("plans", PlanSet(plan or ScriptedPlan(), conditions or {}))
    return bench
