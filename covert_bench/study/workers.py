"""Where jobs run: in child processes on this machine, or on a Dask cluster.

Each takes jobs only as it needs them, and yields outcomes as they end, so that memory stays flat.
"""

import logging
import math
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import partial
from numbers import Real
from queue import Empty, SimpleQueue
from typing import Any

from covert_bench.isolation import Batch, Lost, Pool, Unsendable, pack
from covert_bench.output.streams import output_to_stderr
from covert_bench.study.jobs import Job, Outcome, perform
from covert_bench.study.manifest import Failure, Record, Run
from covert_env.errors import CovertEnvError, InputError, require_extra

Workers = Callable[[Iterator[Job]], Iterator[Outcome]]

_CONNECT_TIMEOUT_S, _POLL_S, _FETCH_S = 10, 1.0, 10.0
_SCHEDULER_LOST = "The Dask scheduler no longer answers. Start it again."


class ClusterError(CovertEnvError):
    """The cluster has gone. What was finished is stored."""


@contextmanager
def start_workers(
    jobs: int, scheduler: str | None, timeout: float | None = None
) -> Iterator[Workers]:
    """Yield a function that performs jobs. One that crashes or hangs has a failure as its outcome.

    Args:
        jobs: How many run at a time on this machine, or -1 for one on every core.
        scheduler: The address of a Dask cluster to run them on instead.
        timeout: The seconds that a controller's episode may take. Oracle baselines have no limit.
    """
    require_valid_jobs(jobs)
    timeout = checked_timeout(timeout)
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client, uuid.uuid4().hex, timeout)
    else:
        with closing(Pool(jobs)) as pool:
            here = partial(_here, pool, timeout)
            yield lambda jobs: map(here, jobs) if pool.size == 1 else pool.as_completed(here, jobs)


def require_valid_jobs(jobs: int) -> None:
    """Refuse a number of processes that means nothing."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be at least 1, or -1 for every core, not {jobs}.")


def checked_timeout(timeout: object) -> float | None:
    """A time limit in seconds, or None for no limit."""
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not float(timeout) > 0:
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    return None if math.isinf(timeout) else float(timeout)


def failure_of_loss(error: Lost | Unsendable) -> Failure:
    """Why a process gave no result. It always has a traceback, as the cause is not one of ours."""
    if isinstance(error, Unsendable):
        error = Lost(f"Its controller or scenario cannot be sent to another process. {error}")
    return Failure(message=str(error), traceback=error.stacks or "It left no traceback.")


def _here(pool: Pool, timeout: float | None, job: Job) -> Outcome:
    """Perform a job on this machine.

    With one job at a time, the study's own process takes the oracle baselines of a scenario without
    Python models, and whatever cannot reach a child.
    """
    if pool.size > 1 or job.recipe is not None or job.scenario.peek().models.functions():
        limit = _limit(job, timeout)
        try:
            return pool.call(partial(perform, job), limit)
        except (Lost, Unsendable) as error:
            if isinstance(error, Lost) or pool.size > 1 or limit is not None:
                return _failed(job.run, error)
    with output_to_stderr():
        return perform(job)


def _limit(job: Job, timeout: float | None) -> float | None:
    return None if job.recipe is None else timeout


def _failed(run: Run, error: Lost | Unsendable) -> Outcome:
    return Outcome(run, Record(failure=failure_of_loss(error)), {})


def _connect(address: str) -> Any:
    require_extra("cluster", "distributed")
    from distributed import Client

    logging.getLogger("asyncio").addFilter(_is_not_dasks)
    try:
        return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f'Cannot reach a Dask scheduler at "{address}": {error}') from None


def _is_not_dasks(record: logging.LogRecord) -> bool:
    """A fetch that times out leaves a task behind, whose traceback would bury our own message."""
    kind = record.exc_info and record.exc_info[0]
    return not (kind and kind.__module__.startswith("distributed.") and kind.__name__ == "AllExit")


def _on_cluster(
    client: Any, study: str, timeout: float | None, jobs: Iterator[Job]
) -> Iterator[Outcome]:
    try:
        yield from _as_they_end(client, study, timeout, jobs)
    except (OSError, CancelledError, RuntimeError):
        if _workers_of(client) is not None:
            raise
        raise ClusterError(_SCHEDULER_LOST) from None


def _as_they_end(
    client: Any, study: str, timeout: float | None, jobs: Iterator[Job]
) -> Iterator[Outcome]:
    from distributed import KilledWorker

    ended: SimpleQueue[Any] = SimpleQueue()
    runs: dict[Any, Run] = {}
    said = False
    while True:
        # Asked each time, as workers may join or leave while the study runs.
        if (threads := _workers_of(client)) is None:
            raise ClusterError(_SCHEDULER_LOST)
        if not threads and runs and not said:
            print("Waiting for a Dask worker: the scheduler has none. Start one…", file=sys.stderr)
        said = not threads and bool(runs)
        while len(runs) < 2 * max(1, threads) and (job := next(jobs, None)):
            try:
                packed = pack(partial(perform, job))
            except Unsendable as error:
                yield _failed(job.run, error)
                continue
            # Bound in a partial, since Dask would take a tuple of arguments apart.
            task = partial(_as_task, study, job.run, packed, _limit(job, timeout))
            runs[future := client.submit(task, pure=False)] = job.run
            future.add_done_callback(ended.put)
        if not runs:
            return
        try:
            future = ended.get(timeout=_POLL_S)
            outcome = future.result(timeout=_FETCH_S)
        except Empty:
            continue
        except TimeoutError:  # its worker has died with the result, so it is to run again
            future.add_done_callback(ended.put)
            continue
        except KilledWorker:
            cause = Lost("Every Dask worker that tried it died, perhaps for want of memory.")
            outcome = _failed(runs[future], cause)
        del runs[future]
        yield outcome
        future.release()


def _workers_of(client: Any) -> int | None:
    """How many jobs the cluster can run at once, or None if its scheduler is gone."""
    if client.status != "running" or client.scheduler is None:
        return None
    try:
        return sum(client.nthreads().values())
    except (OSError, AttributeError, RuntimeError, CancelledError):
        return None


def _as_task(study: str, run: Run, packed: bytes, timeout: float | None) -> Outcome:
    """Perform a job in a child of a Dask worker."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def wanted() -> bool:
        # Dask cannot stop a task whose client has gone. It only marks it.
        return task.state != "cancelled" and not worker.status.name.startswith("clos")

    try:
        return Batch(study).call(packed, timeout, wanted)
    except (Lost, Unsendable) as error:
        return _failed(run, error)
