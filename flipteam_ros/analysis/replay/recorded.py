"""Who really had authority, by the arbiter's own messages or by a robot's mode flag."""

from typing import Any

from flipteam_ros.analysis.replay.history import History
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Advice, Status


class RecordedAuthority:
    def __init__(self) -> None:
        self.history: History | None = None
        self._latest: Status | None = None

    def hear(self, now: int, message: Any) -> None:
        status = status_of(message)
        if status != self._latest:
            self._latest = status
            self.history = self.history or History(status.holder, start=now / 1e9)
            self.history.note(now / 1e9, status)


def status_of(message: Any) -> Status:
    """A flag tells only the holder: true or `autonomy` for autonomy."""
    if hasattr(message, "data"):
        flag = message.data
        holder = (
            Holder(flag) if isinstance(flag, str) else Holder.AUTONOMY if flag else Holder.HUMAN
        )
        return Status(holder, 0, "", holder.value, "", Advice.NONE, False, "", "")
    return Status(
        holder=Holder(message.mode),
        switches=message.switches,
        switch_reason=message.switch_reason,
        source=message.source,
        stop_reason="",
        advice=Advice(message.advice),
        urgent=message.urgent,
        no_advice_reason="",
        refusal="",
    )
