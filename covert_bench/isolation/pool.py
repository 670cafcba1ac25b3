"""Children are kept between calls, since starting one takes a second or more."""

import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from covert_bench.isolation.child import Cancelled, Child, Lost
from covert_bench.isolation.inside import Surroundings, pack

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
            result = child.call(packed, self._surroundings, timeout, wait_on)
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
                with suppress(BrokenExecutor):
                    if self._suits(child, idle):
                        return child
                child.retire()
        child = Child(self._surroundings.environment)
        _retire_all_at_exit()
        return child

    def _suits(self, child: Child, idle: _Idle) -> bool:
        if not child.alive or idle.settings != self._settings:
            return False
        return idle.batch == self._name or not child.is_outdated(idle.places != self._places)

    def _give_back(self, child: Child) -> None:
        expiry = threading.Timer(_IDLE_S, _retire, [child])
        expiry.daemon = True
        _idle[child] = _Idle(self._name, self._settings, self._places, expiry)
        expiry.start()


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


@cache
def _retire_all_at_exit() -> None:
    # At exit loky waits for its workers, and so for any thread that a controller left running.
    # This hook is the one that it uses, and the last to register goes first.
    threading._register_atexit(lambda: _retire(*_idle))  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    # A forked copy of this process has none of the threads that talk to the children.
    os.register_at_fork(after_in_child=_idle.clear)
