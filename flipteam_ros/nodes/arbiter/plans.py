"""Load plans beside the commands rather than in their way, keeping the last good one."""

import sys
from concurrent.futures import Future, ThreadPoolExecutor

from rclpy.serialization import deserialize_message

from flipteam_ros.game import PlanError, PlanSet, load_plan, plan_from_bytes
from flipteam_ros.msg import Plan
from flipteam_ros.nodes.plan_message import describe
from flipteam_ros.nodes.runtime import Runtime

# How long the loading thread may keep the interpreter from a command. Python's default is 5 ms.
_SECONDS_BETWEEN_THREAD_SWITCHES = 0.0002


class PlanLoader:
    def __init__(self, runtime: Runtime, plan_file: str, finite_horizon: bool) -> None:
        self._finite_horizon = finite_horizon
        self.current = self._prepared(load_plan(plan_file)) if plan_file else None
        self.refusal = ""
        self._runtime = runtime
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._loading: list[Future[PlanSet | None]] = []
        self._last_data = b""
        sys.setswitchinterval(_SECONDS_BETWEEN_THREAD_SWITCHES)

    def hear(self, _: int, serialized: bytes) -> None:
        # Only the newest of those still waiting matters.
        self._loading = [job for job in self._loading if not job.cancel()]
        self._loading.append(self._worker.submit(self._load, serialized))

    def collect(self) -> PlanSet | None:
        """The plan that has finished loading since the last call, if there is one."""
        loaded = None
        while self._loading and self._loading[0].done():
            try:
                plans = self._loading.pop(0).result()
            except (PlanError, MemoryError) as error:
                kept = "the last good plan stays" if self.current else "there is no plan yet"
                self.refusal = f"refused, and {kept}: {error}"
                self._runtime.warn("plan", self.refusal)
            else:
                self.refusal = ""
                loaded = plans or loaded
        if loaded:
            self.current = loaded
            self._runtime.log.info(f"plan: {describe(loaded)}")
        return loaded

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _load(self, serialized: bytes) -> PlanSet | None:
        """None for the plan already in use, which must not restart a finite horizon."""
        try:
            data = bytes(deserialize_message(serialized, Plan).data)
        except RuntimeError as error:
            raise PlanError("its message is corrupt") from error
        if data and data == self._last_data:
            return None
        plans = self._prepared(plan_from_bytes(data))
        self._last_data = data
        return plans

    def _prepared(self, plans: PlanSet) -> PlanSet:
        if self._finite_horizon:
            for plan in (plans.default, *plans.conditions.values()):
                plan.prepare_every_step()
        return plans
