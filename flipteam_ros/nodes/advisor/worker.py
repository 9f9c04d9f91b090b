"""The advisor's process. One thread answers the gate's calls, while another loads plans."""

import ctypes
import gc
import itertools
import os
import signal
import socket
import struct
import sys
import sysconfig
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import cast

from flipteam_ros.game import PlanError, PlanSet, plan_from_bytes
from flipteam_ros.game.conditions import HOLDERS
from flipteam_ros.gate import GateConfig, HandBack
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.nodes.advisor.protocol import Call, ObjectSocket, Opinion, PlanSummary, Reply

_PR_SET_PDEATHSIG = 1
_NICENESS = 5
_TIME_SLICE = 5_000_000
"""Nanoseconds. Linux's own is 3 ms at most."""
_SCHED_SETATTR = {"x86_64-linux-gnu": 314, "aarch64-linux-gnu": 274}


def main(calls_descriptor: int, control_descriptor: int) -> None:
    """Serve the arbiter on these two sockets until it has gone."""
    _yield_to_the_arbiter()
    calls = ObjectSocket(socket.socket(fileno=calls_descriptor))
    control = ObjectSocket(socket.socket(fileno=control_descriptor))
    orders = _messages(control)
    if (config := next(orders, None)) is None:
        return
    worker = _Worker(cast(GateConfig, config), control)
    gc.freeze()
    loader = threading.Thread(target=_then_exit, args=(lambda: worker.load_plans(orders),))
    loader.start()
    _then_exit(lambda: worker.answer_calls(calls))


class _Worker:
    def __init__(self, config: GateConfig, control: ObjectSocket) -> None:
        self._config = config
        self._advisor = Advisor(config)
        self._control, self._control_lock = control, threading.Lock()
        self._loaded: deque[PlanSet] = deque(maxlen=1)
        self._opinion: Opinion | None = None

    def load_plans(self, orders: Iterator[object]) -> None:
        """Answer each plan with why it is refused, or with an empty text.

        A plan's bytes come in pieces, of which the last is empty.
        """
        for first in orders:
            pieces = list(itertools.takewhile(bool, itertools.chain([first], orders)))
            try:
                data = b"".join(cast("list[bytes]", pieces))
                self._loaded.append(self._prepared(plan_from_bytes(data)))
            except (PlanError, MemoryError) as error:
                self._tell_the_supervisor(str(error) or "there is not enough memory for it")
            else:
                self._tell_the_supervisor("")

    def answer_calls(self, channel: ObjectSocket) -> None:
        """Reply to each list of calls. The arbiter reads a reply at its leisure, unless woken."""
        for calls in _messages(channel):
            before = self._opinion
            _, _, opinion, plan = reply = self._reply(cast("list[Call]", calls))
            channel.send(reply)
            if plan or (opinion and before and _is_pressing(opinion, before)):
                self._tell_the_supervisor(None)

    def _reply(self, calls: list[Call]) -> Reply:
        advisor, summary = self._advisor, None
        if self._loaded:
            plans = self._loaded.pop()
            advisor.set_plans(plans)
            summary = PlanSummary.of(plans)
        for name, arguments in _without_outdated_reviews(calls):
            if name == "review":
                now, holder = cast("tuple[int, int]", arguments)
                advisor.review(now, HOLDERS[holder])
            else:
                getattr(advisor, name)(*arguments)
        # Asked ahead, as of the review that ends each list: a hand-back cannot wait for an answer.
        accepts = self._config.handback is not HandBack.AGREED or advisor.accepts_hand_back(now)
        opinion = Opinion(
            advisor.advice, advisor.no_advice_reason, advisor.noticed, advisor.conditions
        )
        is_new, self._opinion = opinion != self._opinion, opinion
        return float(advisor.margin), bool(accepts), opinion if is_new else None, summary

    def _prepared(self, plans: PlanSet) -> PlanSet:
        if self._config.finite_horizon:
            for plan in (plans.default, *plans.conditions.values()):
                plan.prepare_every_step()
        return plans

    def _tell_the_supervisor(self, message: str | None) -> None:
        with self._control_lock:
            self._control.send(message)


def _without_outdated_reviews(calls: list[Call]) -> list[Call]:
    """A review plans for the forecast. To plan for each one of a backlog would only add to it."""
    forecasts = [index for index, (name, _) in enumerate(calls) if name == "set_forecast"]
    if len(forecasts) <= 1:
        return calls
    last = forecasts[-1]
    return [call for call in calls[:last] if call[0] != "review"] + calls[last:]


def _is_pressing(opinion: Opinion, before: Opinion) -> bool:
    return (
        opinion.advice is not before.advice
        or opinion.no_advice_reason != before.no_advice_reason
        or opinion.conditions.condition != before.conditions.condition
    )


def _messages(channel: ObjectSocket) -> Iterator[object]:
    with suppress(ConnectionError):
        while True:
            yield from channel.receive()


def _then_exit(job: Callable[[], None]) -> None:
    """Neither thread is of use without the other, and neither has anything to tidy."""
    try:
        with suppress(ConnectionError):
            job()
        os._exit(0)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _yield_to_the_arbiter() -> None:
    """Never take a core from it, and die with it even in the midst of a long computation."""
    os.nice(_NICENESS)
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        _lengthen_the_time_slice()
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _lengthen_the_time_slice() -> None:
    """A thread that wakes with a shorter slice need not wait for the end of ours.

    Linux before 6.12 ignores this. Python has no call for it, and glibc only since 2.41.
    """
    if number := _SCHED_SETATTR.get(sysconfig.get_config_var("MULTIARCH")):
        layout = struct.Struct("=IIQiIQQQ")
        sched_attr = layout.pack(layout.size, os.SCHED_BATCH, 0, os.nice(0), 0, _TIME_SLICE, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), 0, sched_attr, 0)
