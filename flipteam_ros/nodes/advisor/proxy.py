"""Stands in for `Advisor` at the gate, and never waits for the process that holds the real one."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

from flipteam_ros.game.conditions import HOLDERS
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, nanoseconds
from flipteam_ros.gate.status import Advice
from flipteam_ros.nodes.advisor.protocol import Call, ObjectSocket, Opinion, PlanSummary, Reply
from flipteam_ros.nodes.advisor.supervisor import PlanLoaded, PlanRefused, ProcessEnded, Supervisor

_LATE = "the advisor's process is not keeping up"
_SECONDS_LATE_BEFORE_A_RESTART = 10.0
_MOST_AWAITED_REPLIES = 4
_MOST_WAITING_CALLS = 1000
_ANNOUNCEMENTS = frozenset({"set_condition", "set_forecast"})
# Waking the process costs more than most decisions, so reviews alone travel together.
_BETWEEN_REVIEWS = nanoseconds(0.15)
_BETWEEN_REVIEWS_WITH_NO_ADVICE = nanoseconds(2.0)


class AdvisorProxy:
    """Passes the gate's calls on in order, and shows the answer to the last that were answered.

    `wake` is called, from another thread, when the gate should review at once.
    """

    def __init__(self, config: GateConfig, wake: Callable[[], None]) -> None:
        self._planless = planless = Advisor(config)
        """Follows told and forecast conditions until there is a plan, and so a process."""
        self.advice, self.margin = Advice.NONE, 0.0
        self.no_advice_reason, self.noticed = planless.no_advice_reason, planless.noticed
        self.conditions = planless.conditions
        self.dt: float | None = None
        self.plan: PlanSummary | None = None
        self.refusal = ""
        """Why the newest plan is not in use."""
        self.fault = ""
        """What is wrong with the process."""
        self.next_review = math.inf
        """When the state goes stale, and the advice with it."""
        self._state_lasts = nanoseconds(config.state_timeout) or math.inf
        self._opinion = Opinion(self.advice, self.no_advice_reason, self.noticed, self.conditions)
        self._accepts_hand_back = True
        self._patience = config.state_timeout or DEFAULT_TIMEOUT
        self._supervisor = Supervisor(config, wake)
        self._channel: ObjectSocket | None = None
        self._waiting: list[Call] = []
        self._latest: dict[str, tuple[object, ...]] = {}
        """The last call of each method, oldest first, from which a new process starts."""
        self._send_at: float = 0
        self._state_may_go_at: float = 0
        self._awaited: deque[float] = deque()
        """When each list of calls that has no reply yet was sent."""
        self._outdated_replies = 0

    def offer_plan(self, read: Callable[[], bytes | memoryview]) -> None:
        """Use the plan whose bytes `read` gives, on another thread, or raises `PlanError` for."""
        self._supervisor.offer(read)

    def close(self) -> None:
        """End the process."""
        self._supervisor.close()

    def observe(self, now: int, state: Sequence[float]) -> None:
        """As `Advisor.observe`."""
        self._call("observe", now, state, due=self._state_may_go_at)
        self.next_review = now + self._state_lasts + 1

    def set_condition(self, condition: str) -> None:
        """As `Advisor.set_condition`."""
        is_repeat = self._latest.get("set_condition") == (condition,)
        self._call("set_condition", condition, due=math.inf if is_repeat else 0)

    def set_forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        """As `Advisor.set_forecast`."""
        self._call("set_forecast", now, changes)

    def note_driver(self, now: int, driver: Holder | None) -> None:
        """As `Advisor.note_driver`."""
        self._call("note_driver", now, driver)

    def note_switch(self, now: int) -> None:
        """As `Advisor.note_switch`. Advice for the last holder ends at once."""
        self._call("note_switch", now)
        self._outdate_the_advice()

    def forget(self) -> None:
        """As `Advisor.forget`."""
        self._call("forget")
        self._outdate_the_advice()

    def accepts_hand_back(self, now: int) -> bool:
        """As `Advisor.accepts_hand_back`, for the last state that was answered."""
        self._collect()
        return self._accepts_hand_back

    def review(self, now: int, holder: Holder) -> bool:
        """Return whether the advice, or what is said of it, has changed."""
        before = self.advice, self.no_advice_reason, self.noticed
        self._collect()
        if now >= self.next_review:
            self.next_review, self._send_at = math.inf, 0
        if self._channel is not None:
            self._waiting.append(("review", (now, HOLDERS.index(holder))))
            if now >= self._send_at and len(self._awaited) < _MOST_AWAITED_REPLIES:
                self._send(now, self._channel)
            elif len(self._waiting) > _MOST_WAITING_CALLS:
                self._waiting = _last_of_each(self._waiting)
        elif self.plan is None and not _ANNOUNCEMENTS.isdisjoint(self._latest):
            self._planless.review(now, holder)
            self.noticed, self.conditions = self._planless.noticed, self._planless.conditions
        return before != (self.advice, self.no_advice_reason, self.noticed)

    def _call(self, name: str, *arguments: object, due: float = 0) -> None:
        self._latest.pop(name, None)
        self._latest[name] = arguments
        if self._channel is not None:
            self._waiting.append((name, arguments))
            self._send_at = min(self._send_at, due)
        elif self.plan is None:
            getattr(self._planless, name)(*arguments)

    def _send(self, now: int, channel: ObjectSocket) -> None:
        calls, self._waiting = self._waiting, []
        self._awaited.append(time.monotonic())
        is_dormant = self.no_advice_reason and len(calls) == sum(c[0] == "review" for c in calls)
        self._send_at = now + (_BETWEEN_REVIEWS_WITH_NO_ADVICE if is_dormant else _BETWEEN_REVIEWS)
        if self.dt and any(name == "observe" for name, _ in calls):
            # The advisor decides no more often than this.
            self._state_may_go_at = now + self.dt * 0.5e9
        # The supervisor reports a process that has ended.
        with suppress(ConnectionError):
            channel.send(calls)

    def _collect(self) -> None:
        while self._supervisor.news:
            match self._supervisor.news.popleft():
                case PlanLoaded(channel):
                    self._start_calling(channel)
                case PlanRefused(reason):
                    kept = "the last good plan stays" if self._channel else "there is no plan yet"
                    self.refusal = f"refused, and {kept}: {reason}"
                case ProcessEnded(how):
                    self._stop_calling(f"the advisor's process {how}, and will start again")
        if self._channel is None or not self._awaited:
            return
        try:
            replies = self._channel.receive()
        except ConnectionError:
            return
        for reply in replies:
            self._take(cast(Reply, reply))
        if self._awaited and (late := time.monotonic() - self._awaited[0] - self._patience) > 0:
            self._withdraw(_LATE)
            if late > _SECONDS_LATE_BEFORE_A_RESTART:
                self._supervisor.kill()

    def _start_calling(self, channel: ObjectSocket) -> None:
        if channel is self._channel or self.plan is None:
            self.refusal = ""
        if channel is not self._channel:
            self._channel, self._waiting = channel, list(self._latest.items())
        self._send_at = 0

    def _stop_calling(self, reason: str) -> None:
        if self._channel is not None:
            self._channel.socket.close()
        self._channel = None
        self._awaited.clear()
        self._withdraw(reason)

    def _take(self, reply: Reply) -> None:
        margin, accepts_hand_back, opinion, plan = reply
        self._awaited.popleft()
        self._opinion = opinion or self._opinion
        if plan is not None:
            self.plan, self.dt = plan, plan.dt
        if self._outdated_replies:
            self._outdated_replies -= 1
            self._send_at = 0
        else:
            self.fault = ""
            self.margin, self._accepts_hand_back = margin, accepts_hand_back
            self.advice, self.no_advice_reason, self.noticed, self.conditions = self._opinion

    def _outdate_the_advice(self) -> None:
        self.advice, self.margin = Advice.NONE, 0.0
        self._outdated_replies = len(self._awaited)

    def _withdraw(self, reason: str) -> None:
        """As with no plan, a hand-back then needs no agreement."""
        self._outdate_the_advice()
        self.noticed = ""
        self.fault = self.no_advice_reason = reason
        self._accepts_hand_back = True


def _last_of_each(calls: list[Call]) -> list[Call]:
    """The last call of each method, in the order in which those were made."""
    last = {name: index for index, (name, _) in enumerate(calls)}
    return [calls[index] for index in sorted(last.values())]
