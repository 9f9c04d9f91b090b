"""The advisor's process gives the advice of an advisor at hand, and can only withdraw it."""

import math
import os
import random
import re
import signal
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from arbiter_rig import PATIENT, Rig, stamped
from diagnostic_msgs.msg import DiagnosticStatus
from ros_harness import LATCHED, PATIENCE
from std_msgs.msg import Float64MultiArray, String

import flipteam_ros.gate
from flipteam_ros.game import Holder, PlanError, plan_to_bytes, save_plan, solve
from flipteam_ros.game.problem_file import problem_from_parameters
from flipteam_ros.gate import Advice, GateConfig
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.msg import Conditions
from flipteam_ros.nodes.advisor import proxy as proxy_module
from flipteam_ros.nodes.advisor import supervisor
from flipteam_ros.nodes.advisor.proxy import AdvisorProxy
from flipteam_ros.nodes.advisor.worker import _without_outdated_reviews

STEP = 100_000_000
# Autonomy lets the error grow, but at no error it spares the human's workload.
PROBLEM = {
    "dt": 0.1,
    "horizon": 10,
    "override_probability": 0.5,
    "human.closed_loop": 0.5,
    "human.state_cost": 1,
    "human.takeover_cost": 0.1,
    "human.workload": 1,
    "autonomy.closed_loop": 2.0,
    "autonomy.state_cost": 1,
    "autonomy.takeover_cost": 0.1,
    "conditions.fog.autonomy.state_cost": 50,
}


@pytest.fixture(scope="module")
def plans():
    return solve(problem_from_parameters(PROBLEM))


def children(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def until(condition, proxy, now=0, holder=Holder.HUMAN):
    deadline = time.monotonic() + PATIENCE
    while proxy.review(now, holder) is None or not condition():
        assert time.monotonic() < deadline, proxy.no_advice_reason
        time.sleep(0.001)


@contextmanager
def advising(plans, config=None, wake=lambda: None):
    with closing(AdvisorProxy(config or GateConfig(state_timeout=PATIENCE), wake)) as proxy:
        proxy.offer_plan(lambda: plan_to_bytes(plans))
        until(lambda: proxy.plan, proxy)
        yield proxy


def test_the_proxy_has_all_that_the_gate_asks_of_an_advisor():
    sources = Path(flipteam_ros.gate.__file__).parent.glob("*.py")
    used = {name for path in sources for name in re.findall(r"_advisor\.(\w+)", path.read_text())}
    with closing(AdvisorProxy(GateConfig(), print)) as proxy:
        assert {name for name in used if not hasattr(proxy, name)} == {"set_plans"}


def test_it_answers_as_an_advisor_in_this_process_does(plans):
    config, chance, holder = GateConfig(state_timeout=PATIENCE), random.Random(1), Holder.HUMAN
    local, seen = Advisor(config), set()
    local.set_plans(plans)

    def view(advisor):
        shown = advisor.advice, advisor.margin, advisor.no_advice_reason, advisor.conditions
        return *shown, advisor.dt, advisor.accepts_hand_back(now)

    with advising(plans, config) as proxy:
        for now in range(STEP, 300 * STEP, STEP):
            calls = [("observe", now, [chance.choice([0.1, 3.0]) * chance.random()])]
            if chance.random() < 0.05:
                holder = holder.other
                calls += [("note_switch", now), ("note_driver", now, holder)]
            if chance.random() < 0.05:
                calls.append(("set_condition", chance.choice(["", "fog", "snow"])))
            for name, *arguments in calls:
                getattr(local, name)(*arguments)
                getattr(proxy, name)(*arguments)
            local.review(now, holder)
            until(lambda: view(proxy) == view(local), proxy, now, holder)
            seen.add((proxy.advice, proxy.accepts_hand_back(now)))
    assert len(seen) >= 4


def test_new_advice_wakes_the_gate_and_never_outlasts_a_switch(plans):
    woken = threading.Event()
    with advising(plans, wake=woken.set) as proxy:
        proxy.observe(STEP, [10.0])
        until(lambda: proxy.margin, proxy, STEP)
        woken.clear()
        proxy.observe(2 * STEP, [0.0])
        proxy.review(2 * STEP, Holder.HUMAN)
        assert woken.wait(PATIENCE)
        until(lambda: proxy.advice is Advice.HAND_BACK, proxy, 2 * STEP)

        # The answer to this state is for the human, and is read after the switch.
        proxy.observe(3 * STEP, [0.01])
        proxy.review(3 * STEP, Holder.HUMAN)
        proxy.note_switch(3 * STEP)
        proxy.observe(4 * STEP, [0.0])
        until(
            lambda: proxy.advice is not Advice.NONE or proxy.margin,
            proxy,
            4 * STEP,
            Holder.AUTONOMY,
        )
        assert proxy.advice is Advice.NONE


def test_a_stuck_process_holds_nothing_up_and_is_replaced(plans, monkeypatch):
    monkeypatch.setattr(proxy_module, "_SECONDS_LATE_BEFORE_A_RESTART", 1.0)
    others = set(children(os.getpid()))
    with advising(plans, GateConfig(state_timeout=0.5)) as proxy:
        (stuck,) = set(children(os.getpid())) - others
        os.kill(stuck, signal.SIGSTOP)
        # Far more than a socket holds.
        for now in range(STEP, 5000 * STEP, STEP):
            proxy.observe(now, [0.0] * (100_000 if now == STEP else 1))
            proxy.review(now, Holder.HUMAN)
        until(lambda: proxy.advice is Advice.HAND_BACK, proxy, now)
        assert not is_running(stuck)


def test_a_process_that_is_stuck_before_its_first_plan_is_replaced(plans, monkeypatch):
    monkeypatch.setattr(supervisor, "_SECONDS_TO_LOAD", 0.2)
    others, stuck = set(children(os.getpid())), []

    def stop_the_process_and_read():
        stuck.extend(set(children(os.getpid())) - others)
        os.kill(stuck[0], signal.SIGSTOP)
        monkeypatch.undo()
        return plan_to_bytes(plans)

    with closing(AdvisorProxy(GateConfig(), lambda: None)) as proxy:
        proxy.offer_plan(stop_the_process_and_read)
        until(lambda: proxy.plan, proxy)
        assert not is_running(stuck[0])


def test_a_stale_state_is_due_for_review_when_it_goes_stale(plans):
    with advising(plans) as proxy:
        proxy.observe(STEP, [0.0])
        stale_at = proxy.next_review
        until(lambda: proxy.advice is Advice.HAND_BACK, proxy, stale_at - 1)
        until(lambda: "stale" in proxy.no_advice_reason, proxy, stale_at)
        assert (proxy.advice, proxy.next_review) == (Advice.NONE, math.inf)


def test_only_the_last_of_a_backlog_of_forecasts_is_planned_for():
    first, second = ("set_forecast", (1, [])), ("set_forecast", (3, []))
    state, review = ("observe", (2, [0.0])), ("review", (4, 0))
    backlog = [first, review, state, review, second, review]
    assert _without_outdated_reviews(backlog) == [first, state, second, review]
    assert _without_outdated_reviews(backlog[2:]) == backlog[2:]


def test_a_refused_plan_leaves_the_last_good_one(plans):
    def unreadable():
        raise PlanError("its message is corrupt")

    with advising(plans) as proxy:
        loaded = proxy.plan
        for read, reason in (unreadable, "corrupt"), (lambda: bytes(3_000_000), "cannot use"):
            proxy.offer_plan(read)
            until(lambda reason=reason: reason in proxy.refusal, proxy)
        assert "the last good plan stays" in proxy.refusal
        proxy.offer_plan(lambda: plan_to_bytes(plans))
        until(lambda: not proxy.refusal, proxy)
        proxy.observe(STEP, [0.0])
        until(lambda: proxy.advice is Advice.HAND_BACK, proxy, STEP)
        assert proxy.plan is loaded


def time_slice(thread):
    """In nanoseconds, or None where the kernel does not show it."""
    details = Path(f"/proc/{thread}/sched")
    found = details.exists() and re.search(r"se\.slice\s*:\s*(\d+)", details.read_text())
    return int(found[1]) if found else None


def test_every_thread_of_the_process_yields_to_the_arbiter(plans):
    with advising(plans) as proxy:
        tasks = Path(f"/proc/{proxy._supervisor._process.pid}/task")
        threads = [int(task.name) for task in tasks.iterdir()]
        assert len(threads) >= 2
        for thread in threads:
            assert os.getpriority(os.PRIO_PROCESS, thread) == min(os.nice(0) + 5, 19)
            assert os.sched_getscheduler(thread) == os.SCHED_BATCH
            if own := time_slice(os.getpid()):
                assert time_slice(thread) > own


def test_with_no_plan_there_is_no_second_process(graph):
    conditions = graph.listen(Conditions, "authority/conditions", LATCHED)
    rig = Rig(graph)
    graph.publisher(String, "condition", LATCHED).publish(String(data="fog"))
    graph.wait(lambda: conditions and conditions[-1].origin == Conditions.TOLD, "the condition")
    assert [message.condition for message in conditions] == ["default", "fog"]
    assert children(rig.process.popen.pid) == []


def test_a_live_arbiter_only_loses_its_advice_and_takes_the_process_with_it(graph, plans):
    save_plan(plans, graph.folder / "robot.plan")
    statuses = graph.diagnostics()
    conditions = graph.listen(Conditions, "authority/conditions", LATCHED)
    rig = Rig(graph, PATIENT | {"plan_file": str(graph.folder / "robot.plan"), "state_timeout": 1})
    rig.drive("human/cmd_vel", stamped(0.5))
    rig.drive("state", Float64MultiArray(data=[1.0]))
    graph.publisher(String, "condition", LATCHED).publish(String(data="fog"))
    in_fog = pytest.approx(plans.select("fog").decide([1.0], Holder.HUMAN).margin)
    graph.wait(lambda: rig.authority.margin == in_fog, "advice")
    graph.wait(lambda: conditions and conditions[-1].condition == "fog", "the condition")
    told = conditions[-1]
    assert (told.names, list(told.probabilities)) == (["default", "fog"], [0, 1])

    (first,) = children(rig.process.popen.pid)
    os.kill(first, signal.SIGSTOP)
    graph.wait(lambda: "not keeping up" in rig.authority.reason, "advice to be withdrawn")
    assert rig.authority.margin == 0 and rig.next_speeds() == {0.5}
    graph.wait(lambda: "not keeping up" in statuses["plan"].message, "a diagnostic")
    assert statuses["plan"].level == DiagnosticStatus.WARN
    os.kill(first, signal.SIGCONT)
    graph.wait(lambda: rig.authority.margin == in_fog, "advice again")

    os.kill(first, signal.SIGKILL)
    rig.until_logged("no advice: the advisor's process was ended by signal 9")
    graph.wait(lambda: any("signal 9" in a.reason for a in rig.authorities), "the reason")
    graph.wait(lambda: rig.authority.margin == in_fog, "advice from a new process")
    assert rig.next_speeds() == {0.5}

    (second,) = children(rig.process.popen.pid)
    os.kill(second, signal.SIGSTOP)
    rig.process.stop(signal.SIGKILL)
    graph.wait(lambda: not is_running(second), "the advisor's process to end")
