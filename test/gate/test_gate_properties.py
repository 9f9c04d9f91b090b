"""The rules hold in whatever order events come, by bookkeeping that shares no code with them."""

import math

from gate_bench import AUTONOMY, HUMAN, STOP, Bench, ScriptedPlan
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from flipteam_ros.game import PlanSet
from flipteam_ros.gate import Advice, HandBack, LockConfig, RateLimits, SourceConfig

SOURCES = {
    source.name: source
    for source in (
        SourceConfig("pad", HUMAN, 100, 0.3),
        SourceConfig("keys", HUMAN, 90, 0.5),
        SourceConfig("dock", AUTONOMY, 20, 0.2),
        SourceConfig("route", AUTONOMY, 10, 0.5),
    )
}
LOCKS = {"pause": LockConfig("pause", 90), "e_stop": LockConfig("e_stop", 255)}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


class GateMachine(RuleBasedStateMachine):
    @initialize(
        holder=st.sampled_from([HUMAN, AUTONOMY]),
        handback=st.sampled_from(HandBack),
        limits=st.sampled_from([None, RateLimits((1.0,))]),
    )
    def start(self, holder, handback, limits):
        self.bench = Bench(
            sources=tuple(SOURCES.values()),
            locks=tuple(LOCKS.values()),
            initial_authority=holder,
            handback=handback,
            rate_limits=limits,
        )
        self.gate = self.bench.gate
        self.heard = {}
        self.engaged = set()
        self.excused = {}

    def is_streaming(self, name):
        at, _ = self.heard.get(name, (-math.inf, 0))
        return self.bench.now - at <= round(SOURCES[name].timeout * 1e9)

    def is_locked(self, name):
        return any(LOCKS[lock].priority > SOURCES[name].priority for lock in self.engaged)

    def is_usable(self, name):
        fresh = self.is_streaming(name) and math.isfinite(self.heard[name][1])
        return fresh and not self.is_locked(name)

    def best(self, side):
        return next((n for n, s in SOURCES.items() if s.side is side and self.is_usable(n)), None)

    def event(self, name, *arguments):
        before = self.gate.holder
        outputs = self.bench.do(name, *arguments)
        assert len(outputs) <= 1
        if self.gate.holder is not before:
            assert name in ("command", "take_over", "hand_back")
            if before is HUMAN:
                assert self.best(AUTONOMY)
                self.excused = {source: value for source, (_, value) in self.heard.items()}
        for source, value in (output for output in outputs if output != STOP):
            assert math.isfinite(value)
            assert source == STOP or source == self.best(self.gate.holder)
            assert name in ("command", "tick") or source == STOP
        return outputs

    @rule(name=st.sampled_from(list(SOURCES)), value=st.sampled_from([0, 0.5, 2, -1, math.nan]))
    def command(self, name, value):
        before, starts_stream = self.gate.holder, not self.is_streaming(name)
        self.heard[name] = (self.bench.now, value)
        outputs = self.event("command", name, (value,))
        holder = self.gate.holder
        if SOURCES[name].side is HUMAN:
            under_way = 0 < value / (self.excused.get(name) or math.nan) <= 1
            if starts_stream or (value != 0 and not under_way):
                assert holder is HUMAN
            elif value == 0:
                assert holder is before
            if holder is not before:
                assert outputs in ([STOP], [(name, value)])
        elif holder is not before:
            assert self.gate.config.handback is HandBack.ON_SILENCE and holder is AUTONOMY
            assert not (self.is_streaming("pad") or self.is_streaming("keys"))
        if name == self.best(holder):
            assert outputs[0][0] == name
            if holder is HUMAN or not self.gate.config.rate_limits:
                assert outputs == [(name, value)]

    @rule(attempt=st.integers(0, 3))
    def take_over(self, attempt):
        before, was_driving = self.gate.holder, self.gate.status.source == self.best(HUMAN)
        was_still = self.bench.outputs[-1:] in ([], [STOP])
        outputs = self.event("take_over", attempt)
        assert self.gate.holder is HUMAN and self.bench.verdict.granted
        assert outputs == ([] if before is HUMAN and (was_driving or was_still) else [STOP])

    @rule()
    def hand_back(self):
        self.event("hand_back")
        assert self.bench.verdict.granted == (self.gate.holder is AUTONOMY)
        if self.best(AUTONOMY) and self.gate.config.handback is not HandBack.AGREED:
            assert self.bench.verdict.granted

    @rule(name=st.sampled_from(list(LOCKS)), engaged=st.booleans())
    def lock(self, name, engaged):
        (self.engaged.add if engaged else self.engaged.discard)(name)
        passing = self.gate.status.source
        outputs = self.event("lock", name, engaged)
        if passing and self.is_locked(passing):
            assert outputs == [STOP]

    @rule(state=st.sampled_from([[0.0], [1.0], [2.0], [math.nan], []]))
    def state(self, state):
        self.event("state", state)

    @rule(accepts=st.booleans(), dwell=st.sampled_from([0, 50]))
    def plan(self, accepts, dwell):
        self.event("plans", PlanSet(ScriptedPlan(accepts=accepts, dwell_steps=dwell)))

    @rule(seconds=st.sampled_from([0.001, 0.05, 0.2, 0.3, 0.6]))
    def tick(self, seconds):
        self.bench.after(seconds)
        outputs = self.event("tick")
        if not self.best(self.gate.holder):
            assert outputs == [STOP] or outputs[0][0] == STOP

    @rule()
    def jump_in_time(self):
        self.heard.clear()
        self.event("forget_inputs")

    @invariant()
    def status_tells_the_truth(self):
        status = self.gate.status
        assert status.holder is self.gate.holder
        assert status.stopped or self.is_usable(status.source)
        assert status.stopped or status.holder is AUTONOMY or SOURCES[status.source].side is HUMAN
        cannot_drive = status.holder is AUTONOMY and not self.best(AUTONOMY)
        is_idle = status.stop_reason == "autonomy is idle"
        assert status.urgent == (cannot_drive and not is_idle)
        assert not is_idle or not (self.is_streaming("dock") or self.is_streaming("route"))
        wrong = {HUMAN: (Advice.TAKE_OVER, Advice.OVERRIDE), AUTONOMY: (Advice.HAND_BACK,)}
        assert status.advice not in wrong[status.holder]


TestGateMachine = GateMachine.TestCase
TestGateMachine.settings = settings(SEEDED, stateful_step_count=40)

TIMINGS = st.tuples(st.sampled_from([0, 1, 10, 10, 100, 255]), st.sampled_from([0, 0.25, 0.5, 0.5]))


@SEEDED
@given(
    st.dictionaries(st.sampled_from("abcd"), TIMINGS, min_size=1),
    st.dictionaries(st.sampled_from("xy"), TIMINGS),
    st.lists(
        st.tuples(st.sampled_from([0, 0.1, 0.3]), st.sampled_from("aabbccddxy"), st.booleans()),
        min_size=30,
    ),
)
def test_on_silence_forwards_what_twist_mux_would(topics, locks, events):
    lowest = min(priority for priority, _ in topics.values())
    bench = Bench(
        sources=tuple(
            SourceConfig(name, AUTONOMY if priority == lowest else HUMAN, priority, timeout)
            for name, (priority, timeout) in topics.items()
        ),
        locks=tuple(LockConfig(name, *timing) for name, timing in locks.items()),
        handback=HandBack.ON_SILENCE,
    )
    heard, requested = {}, {}

    def has_expired(name):
        timeout = (topics | locks)[name][1]
        return timeout > 0 and bench.now - heard.get(name, -math.inf) > timeout * 1e9

    for seconds, name, flag in events:
        bench.after(seconds).tick()
        heard[name] = bench.now
        if name in locks:
            requested[name] = flag
            bench.do("lock", name, flag)
        elif name in topics:
            bar = max([1] + [locks[n][0] for n in locks if requested.get(n) or has_expired(n)])
            alive = [n for n in sorted(topics) if not has_expired(n) and topics[n][0] >= bar]
            passes = name == max(alive, key=lambda n: topics[n][0], default=None)
            forwarded = [output for output in bench.send(name, float(flag)) if output != STOP]
            assert forwarded == ([(name, float(flag))] if passes else [])
