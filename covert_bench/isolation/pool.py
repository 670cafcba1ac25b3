"""Children are kept between calls, since starting one takes a second or more."""

import atexit
import os
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from loky import cpu_count  # Unlike Python's, it heeds a container's quota.

from covert_bench.isolation.child import Cancelled, Child, Lost
from covert_bench.isolation.inside import Request, Surroundings, is_outdated, pack

Item = TypeVar("Item")
Result = TypeVar("Result")

_IDLE_S = 300.0
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Libraries read these once, as they load, so a change needs a new child.
_READ_AT_START = ("PYTHON", "NUMBA_", "OMP_", "OPENBLAS_", "MKL_", "VECLIB_", "CUDA_", "LD_")


class _Idle(NamedTuple):
    batch: str
    settings: dict[str, str]
    places: tuple[Path, list[str]]
    expiry: threading.Timer


_idle: dict[Child, _Idle] = {}


class Batch:
    """Calls that belong together, as a study's episodes do. Threads may make them side by side.

    Each runs in the working folder, `sys.path` and environment that the batch was made in.

    Args:
        name: Batches of one name share children, even if a user's module has been edited.
        threads: How many threads a numerical library may use, unless the environment says.
    """

    def __init__(self, name: str | None = None, threads: int | None = None) -> None:
        self._name = name or uuid.uuid4().hex
        limits = dict.fromkeys(_THREAD_LIMITS, str(threads)) if threads else {}
        self._surroundings = Surroundings.here({} if "OMP_NUM_THREADS" in os.environ else limits)
        self._places = self._surroundings.folder, self._surroundings.path
        variables = self._surroundings.environment.items()
        self._settings = {key: value for key, value in variables if key.startswith(_READ_AT_START)}

    def call(
        self, packed: bytes, timeout: float | None, wait_on: Callable[[], bool] = lambda: True
    ) -> Any:
        """Make a packed call in a child, and return or raise what it does. See `Child.call`."""
        child = self._borrow()
        try:
            result = child.call(Request(packed, self._surroundings, timeout), wait_on)
        except BaseException as error:
            if isinstance(error, Exception) and not isinstance(error, Lost | Cancelled):
                self._give_back(child)
            else:
                child.kill()
            raise
        self._give_back(child)
        return result

    def _borrow(self) -> Child:
        for child in reversed(list(_idle)):
            # Of the threads that want a child, just one can pop it.
            if idle := _idle.pop(child, None):
                idle.expiry.cancel()
                with suppress(Lost):
                    if self._suits(child, idle):
                        return child
                child.retire()
        return Child(self._surroundings)

    def _suits(self, child: Child, idle: _Idle) -> bool:
        if not child.alive or idle.settings != self._settings:
            return False
        ask = pack(partial(is_outdated, idle.places != self._places))
        return idle.batch == self._name or not child.call(Request(ask, self._surroundings))

    def _give_back(self, child: Child) -> None:
        expiry = threading.Timer(_IDLE_S, _retire, [child])
        expiry.daemon = True
        _idle[child] = _Idle(self._name, self._settings, self._places, expiry)
        expiry.start()


class Pool:
    """A batch whose calls run side by side, each with a thread that waits on its child.

    Args:
        jobs: How many run at a time, or -1 for one on every core.
    """

    def __init__(self, jobs: int) -> None:
        cores = cpu_count()
        self.size = cores if jobs == -1 else int(jobs)
        self._batch = Batch(threads=max(cores // self.size, 1) if self.size > 1 else None)
        self._threads = ThreadPoolExecutor(self.size)
        self._closed = threading.Event()

    def call(self, call: Callable[[], Result], timeout: float | None = None) -> Result:
        """Make a call in a child, unless the pool is closed meanwhile. See `call_alone`."""
        return self._batch.call(pack(call), timeout, lambda: not self._closed.is_set())

    def as_completed(
        self, function: Callable[[Item], Result], items: Iterator[Item]
    ) -> Iterator[Result]:
        """Apply a function that uses `call` to each item. Items are taken only as they are due."""
        running: set[Future[Result]] = set()
        while True:
            room = self.size - len(running)
            running |= {self._threads.submit(function, item) for item in islice(items, room)}
            if not running:
                return
            # On Windows, Ctrl-C does not interrupt a wait that has no end.
            done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)

    def close(self) -> None:
        """Give up the calls that are under way."""
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    jobs: int = -1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Result]:
    """`function` of each item, in their order, with `jobs` children at a time."""
    numbered = list(enumerate(items))
    results: dict[int, Result] = {}

    def apply(pair: tuple[int, Item]) -> tuple[int, Result]:
        number, item = pair
        return number, pool.call(partial(function, item))

    with closing(Pool(jobs)) as pool:
        for number, result in pool.as_completed(apply, iter(numbered)):
            results[number] = result
            progress(len(results), len(numbered))
    return [results[number] for number in sorted(results)]


def call_alone(
    call: Callable[[], Result],
    timeout: float | None = None,
    wait_on: Callable[[], bool] = lambda: True,
) -> Result:
    """Make one call in a child, and return or raise what it does.

    Args:
        call: It and its result travel by cloudpickle.
        timeout: In seconds, without the child's start and numba's compilation.
        wait_on: Asked ten times a second whether to go on waiting.

    Raises:
        Lost: The call ended its process, or ran out of time.
        Unsendable: The call cannot reach another process.
        Cancelled: `wait_on` said no.

    Example:
        >>> call_alone(os.getpid) == os.getpid()
        False
    """
    return Batch().call(pack(call), timeout, wait_on)


def _retire(*children: Child) -> None:
    for child in children:
        if _idle.pop(child, None):
            child.retire()


atexit.register(lambda: _retire(*_idle))
if hasattr(os, "register_at_fork"):
    # A forked copy of this process must not talk to the children, or end them.
    os.register_at_fork(after_in_child=_idle.clear)
