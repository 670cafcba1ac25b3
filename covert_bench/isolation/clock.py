"""A time limit that leaves out compilation."""

import faulthandler
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from numba.core import event

_SOONEST_S = 1e-3
_LATEST_S = 1e6  # Windows cannot wait much longer


@contextmanager
def time_limit(seconds: float, descriptor: int) -> Iterator[None]:
    """Write "Timeout" and every thread's stack to a file, once the time is up.

    The timer is faulthandler's, which fires even if compiled code never releases the GIL.
    """
    clock = _Clock(seconds, descriptor)
    clock.run()
    try:
        with event.install_listener("numba:compiler_lock", clock):
            yield
    finally:
        clock.pause()


class _Clock(event.Listener):  # type: ignore[misc]
    """It stands still while numba compiles or loads code, which only a first episode pays for."""

    def __init__(self, seconds: float, descriptor: int) -> None:
        self._left, self._descriptor = seconds, descriptor
        self._since = monotonic()
        self._depth = 0  # numba takes its lock again and again, while it holds it
        self._lock = threading.Lock()

    def run(self) -> None:
        self._since = monotonic()
        wait = min(max(self._left, _SOONEST_S), _LATEST_S)
        faulthandler.dump_traceback_later(wait, file=self._descriptor)

    def pause(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        self._left -= monotonic() - self._since

    def on_start(self, _: object) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.pause()

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.run()
