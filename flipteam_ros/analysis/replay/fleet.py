"""Run one job for each of many bags, here or on a cluster, so that a bad one loses only itself."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files.progress import Progress

Result = TypeVar("Result")
Job = Callable[[Path, Progress | None], Result]

_SECONDS_TO_CONNECT = 10


def run_fleet(
    job: Job[Result],
    bags: Sequence[Path],
    progress: Progress,
    jobs: int = 1,
    scheduler: str | None = None,
) -> tuple[dict[Path, Result], dict[Path, str]]:
    """The results, and why each other bag failed, both in the order given. `job` must pickle."""
    outcomes: dict[Path, Result | BaseException] = {}

    def collect(executor: Executor, paths: Sequence[Path]) -> None:
        # A cluster's workers have their own working folders.
        futures = {executor.submit(job, p.absolute() if scheduler else p, None): p for p in paths}
        for future in as_completed(futures):
            outcomes[futures[future]] = future.exception() or future.result()
            progress(len(outcomes) / len(bags))

    if scheduler:
        with _cluster(scheduler) as executor:
            collect(executor, bags)
    elif min(jobs, len(bags)) > 1:
        with _processes(min(jobs, len(bags))) as executor:
            collect(executor, bags)
        # A process that dies takes all unfinished bags with it, so each gets a try of its own.
        for bag in [bag for bag in bags if isinstance(outcomes[bag], BrokenProcessPool)]:
            with _processes(1) as executor:
                collect(executor, [bag])
    else:
        for bag in bags:
            try:
                outcomes[bag] = job(bag, lambda done: progress((len(outcomes) + done) / len(bags)))
            except Exception as error:
                outcomes[bag] = error

    results, failures = {}, {}
    for bag in bags:
        if isinstance(outcome := outcomes[bag], BaseException):
            known = isinstance(outcome, FlipTeamError)
            failures[bag] = str(outcome) if known else f"{bag}: {outcome!r:.300}"
        else:
            results[bag] = outcome
    return results, failures


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Ctrl-C then ends the workers at once, and quietly.
    default_interrupt = (signal.SIGINT, signal.SIG_DFL)
    context = multiprocessing.get_context("spawn")
    executor = ProcessPoolExecutor(count, context, signal.signal, default_interrupt)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    from distributed import Client

    try:
        client = cast(Any, Client)(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AnalysisError(
            f"cannot reach a Dask scheduler at {address}: give the address that `dask scheduler` "
            "prints, as in tcp://HOST:8786"
        ) from error
    with client:
        yield client.get_executor(pure=False)
