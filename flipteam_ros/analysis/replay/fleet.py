"""Run one job for each of many bags, here or on a cluster, so that a bad one loses only itself."""

import asyncio
import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.files.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Job = Callable[[Item, Progress | None], Result]

_SECONDS_TO_ANSWER = 10.0
_SECONDS_TO_FETCH = 60.0
_SECONDS_WITHOUT_WORKERS = 30.0
_SECONDS_BETWEEN_CHECKS = 0.25


def run_fleet(
    job: Job[Item, Result],
    items: Sequence[Item],
    progress: Progress,
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Result | BaseException]:
    """For each item its result, or what its job raised. `job` and the items must pickle.

    An exception that is no `FlipTeamError` is a bug, which the caller raises once the other
    results are safe.
    """
    outcomes: dict[int, Result | BaseException] = {}
    if scheduler:
        _on_a_cluster(job, items, outcomes, progress, scheduler)
    elif min(jobs, len(items)) > 1:
        _in_processes(job, items, outcomes, progress, jobs)
    else:
        for index, item in enumerate(items):
            try:
                outcomes[index] = job(
                    item, lambda done: progress((len(outcomes) + done) / len(items))
                )
            except Exception as error:
                outcomes[index] = error
    return [outcomes[index] for index in range(len(items))]


def _in_processes(
    job: Job[Item, Result],
    items: Sequence[Item],
    outcomes: dict[int, Result | BaseException],
    progress: Progress,
    jobs: int,
) -> None:
    def run(indices: Sequence[int]) -> list[int]:
        # Ctrl-C then ends the workers at once, and quietly.
        default_interrupt = (signal.SIGINT, signal.SIG_DFL)
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(
            min(jobs, len(indices)), context, signal.signal, default_interrupt
        )
        try:
            futures = {pool.submit(job, items[index], None): index for index in indices}
            for future in as_completed(futures):
                outcomes[futures[future]] = future.exception() or future.result()
                progress(len(outcomes) / len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return [index for index in indices if isinstance(outcomes[index], BrokenProcessPool)]

    # A process that dies takes all unfinished bags with it, so each gets a try of its own.
    for index in run(range(len(items))):
        if run([index]):
            outcomes[index] = AnalysisError(
                f"{items[index]}: its process died, perhaps for lack of memory: try fewer --jobs"
            )


def _on_a_cluster(
    job: Job[Item, Result],
    items: Sequence[Item],
    outcomes: dict[int, Result | BaseException],
    progress: Progress,
    address: str,
) -> None:
    with _client(address) as client:
        try:
            futures = [client.submit(job, item, None, pure=False) for item in items]
            for _ in _while_there_are_workers(client, address):
                for index, future in enumerate(futures):
                    if index not in outcomes and future.done():
                        outcomes[index] = _outcome(future, items[index])
                progress(len(outcomes) / len(items))
                if len(outcomes) == len(items):
                    return
        except _cluster_failures():
            why = f"the Dask scheduler at {address} was lost: restart it, and try again"
        else:
            why = (
                f"the Dask scheduler at {address} has had no worker for "
                f"{_SECONDS_WITHOUT_WORKERS:g} s: start one with `dask worker {address}`"
            )
    for index, item in enumerate(items):
        outcomes.setdefault(index, AnalysisError(f"{item} was not replayed, as {why}"))


def _while_there_are_workers(client: Any, address: str) -> Iterator[None]:
    """Yields several times a second. Raises if the scheduler does not answer."""
    deadline, told = time.monotonic() + _SECONDS_WITHOUT_WORKERS, False
    while time.monotonic() < deadline:
        yield
        if client.status != "running":
            raise ConnectionError(client.status)
        if client.nthreads(callback_timeout=_SECONDS_TO_ANSWER):
            deadline, told = time.monotonic() + _SECONDS_WITHOUT_WORKERS, False
        elif not told:
            told = True
            wait = f"{_SECONDS_WITHOUT_WORKERS:g} s"
            print(f"{address} has no workers: waiting up to {wait} for one", file=sys.stderr)
        time.sleep(_SECONDS_BETWEEN_CHECKS)


def _outcome(future: Any, item: object) -> Any:
    from distributed import KilledWorker

    if future.status != "error":
        return future.result(timeout=_SECONDS_TO_FETCH)
    error = future.exception(timeout=_SECONDS_TO_ANSWER)
    if isinstance(error, KilledWorker):
        return AnalysisError(f"{item}: each worker that tried it died: see their logs")
    # The scheduler reports a job that it cannot unpickle as a plain RuntimeError.
    if isinstance(error, ImportError) or "Error during deserialization" in str(error):
        return AnalysisError(
            f"{item}: install this version of flipteam_ros, with mcap and rosbags, for the "
            f"scheduler and every worker ({error!s:.80})"
        )
    return error.with_traceback(future.traceback(timeout=_SECONDS_TO_ANSWER))


def _cluster_failures() -> tuple[type[BaseException], ...]:
    from distributed.client import ClosedClientError

    return OSError, asyncio.TimeoutError, CancelledError, asyncio.CancelledError, ClosedClientError


@contextmanager
def _client(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = cast(Any, Client)(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
    except (OSError, ValueError, asyncio.TimeoutError) as error:
        raise AnalysisError(
            f"cannot reach a Dask scheduler at {address}: give the address that `dask scheduler` "
            "prints, as in tcp://HOST:8786"
        ) from error
    # Dask would log a traceback for each of its calls to a scheduler that is gone.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield client
    finally:
        with suppress(*_cluster_failures()):
            client.close(timeout=_SECONDS_TO_ANSWER)
        log.setLevel(level)
