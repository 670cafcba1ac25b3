"""Where jobs run: in this process, in several on this machine, or on a Dask cluster.

Each takes jobs only as it needs them, and yields outcomes as they end, so that memory stays flat.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any

import joblib

from covert_bench.study.jobs import Job, Outcome, perform
from covert_env.errors import CovertEnvError, InputError, require_extra

Workers = Callable[[Iterator[Job]], Iterator[Outcome]]

_CONNECT_TIMEOUT_S = 10
_WORKER_DIED = (
    "A worker died, perhaps for want of memory or from a crash in compiled code. "
    "Finished episodes are stored, and the same command goes on from them."
)


@contextmanager
def start_workers(
    jobs: int, scheduler: str | None, timeout: float | None = None
) -> Iterator[Workers]:
    """Yield a function that performs jobs, on a cluster if one is named. -1 jobs is every core."""
    require_valid_jobs(jobs)
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client)
    else:
        yield partial(map, perform) if jobs == 1 else partial(_in_processes, jobs)


def require_valid_jobs(jobs: int) -> None:
    """Refuse a number of processes that means nothing."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be at least 1, or -1 for every core, not {jobs}.")


def _in_processes(count: int, jobs: Iterator[Job]) -> Iterator[Outcome]:
    # With batches of one, an episode is stored as soon as it ends.
    parallel = joblib.Parallel(
        count, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    try:
        yield from parallel(joblib.delayed(_perform_for)(os.getpid(), job) for job in jobs)
    except BrokenExecutor:
        raise CovertEnvError(_WORKER_DIED) from None


def _perform_for(parent: int, job: Job) -> Outcome:
    if parent != os.getpid():
        _exit_with(parent)
    return perform(job)


@cache
def _exit_with(parent: int) -> None:
    """A study that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    require_extra("cluster", "distributed")
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f'Cannot reach a Dask scheduler at "{address}": {error}') from None


def _on_cluster(client: Any, jobs: Iterator[Job]) -> Iterator[Outcome]:
    from distributed import KilledWorker, as_completed

    running = as_completed(loop=client.loop)

    def top_up() -> None:
        # Asked each time, as workers may join while the study runs.
        room = 2 * max(1, sum(client.nthreads().values())) - running.count()
        for job in islice(jobs, max(room, 0)):
            # Bound in a partial, since Dask would take a tuple of arguments apart.
            running.add(client.submit(partial(perform, job), pure=False))

    top_up()
    for future in running:
        try:
            yield future.result()
        except KilledWorker:
            raise CovertEnvError(_WORKER_DIED) from None
        future.release()
        top_up()
