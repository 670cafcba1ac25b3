"""One child process, as its parent sees it."""

import atexit
import codecs
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from loky import ProcessPoolExecutor

from covert_bench.isolation import inside

_POLL_S = 0.1
_FAREWELL_S = 2.0
_REAPER = Path(__file__).with_name("reaper.py")

_starting = threading.Lock()


class Lost(Exception):
    """A call ended its process, or ran out of time.

    Attributes:
        stacks: Where its threads were, if that is known.
        timed_out: Whether it ran out of time.
    """

    def __init__(self, message: str, stacks: str = "", timed_out: bool = False) -> None:
        super().__init__(message)
        self.stacks, self.timed_out = stacks, timed_out


class Cancelled(Exception):
    """A call was given up, since nobody waits for its result."""


class Child:
    """A process that makes one call at a time. What it prints goes to our `sys.stderr`.

    It has a loky executor to itself, because a death breaks a whole executor. Unlike
    multiprocessing, loky does not run `__main__` again, so scripts need no guard.
    """

    def __init__(self, environment: dict[str, str]) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        with ExitStack() as undo:
            folder = Path(tempfile.mkdtemp(prefix="covert-env-worker-"))
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            self._output, self._stacks = (
                undo.enter_context((folder / name).open("w+b", buffering=0))
                for name in (inside.OUTPUT, inside.STACKS)
            )
            with _children_allowed():
                self._executor = ProcessPoolExecutor(
                    1, initializer=inside.settle_in, initargs=(folder,), env=environment
                )
                undo.callback(self._executor.shutdown, kill_workers=True)
                started = self._executor.submit(os.getpid)
            pid = started.result()
            [self._process] = [p for p in multiprocessing.active_children() if p.pid == pid]
            # Leaving its context closes its input, and waits until it has done its work.
            undo.enter_context(_start_reaper(pid, folder))
            self._undo = undo.pop_all()

    @property
    def alive(self) -> bool:
        """Whether it can take a call."""
        return self._process.exitcode is None

    def call(
        self,
        packed: bytes,
        surroundings: inside.Surroundings,
        timeout: float | None,
        wait_on: Callable[[], bool],
    ) -> Any:
        """Make a packed call, for as long as `wait_on()` holds.

        Raises:
            Lost: It crashed or ran out of time. The child is then of no more use.
            Cancelled: `wait_on()` turned false. Likewise.
        """
        for file in (self._output, self._stacks):
            file.truncate(file.seek(0))
        future = self._executor.submit(inside.run, packed, surroundings, timeout)
        stacks = b""
        while True:
            # Loky misses a death while a forked descendant keeps the child's pipes open.
            dead = not self.alive
            done = bool(wait([future], _POLL_S).done)
            self._pass_output_on()
            stacks += (news := self._stacks.read())
            if done and not isinstance(future.exception(), BrokenExecutor):
                return future.result()
            if stacks.startswith(b"Timeout") and not news:
                message = f"It ran past the timeout of {timeout:g} s, and was stopped."
                raise Lost(message, _readable(stacks), timed_out=True)
            if done or dead:
                self._executor.shutdown(kill_workers=True)
                raise Lost(_cause_of_death(self._process.exitcode), _readable(stacks))
            if not wait_on():
                raise Cancelled

    def is_outdated(self, moved: bool) -> bool:
        """Whether it holds a user's module that may have changed. See `inside.is_outdated`."""
        return self._executor.submit(inside.is_outdated, moved).result()

    def retire(self) -> None:
        """End an idle child, after its exit handlers have had a moment to tidy up."""
        with suppress(BrokenExecutor, RuntimeError):
            wait([self._executor.submit(atexit._run_exitfuncs)], _FAREWELL_S)
        self.kill()

    def kill(self) -> None:
        """End it, and every process that it started."""
        # Loky goes first: it would wait for ever for the rest of a result that was cut short.
        self._executor.shutdown(kill_workers=True)
        self._undo.close()

    def _pass_output_on(self) -> None:
        if (text := self._decoder.decode(self._output.read())) and sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()


def _start_reaper(pid: int, folder: Path) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", _REAPER, str(pid), folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )


@contextmanager
def _children_allowed() -> Iterator[None]:
    """A daemon, such as Dask's worker, may have no children, lest they be orphaned. Ours cannot."""
    process = multiprocessing.current_process()
    with _starting:
        daemon, process.daemon = process.daemon, False
        try:
            yield
        finally:
            process.daemon = daemon


def _cause_of_death(code: int | None) -> str:
    if code is None or code >= 0:
        return f"Its process ended with exit code {'unknown' if code is None else code}."
    name = next((known.name for known in signal.Signals if known == -code), -code)
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return f"Its process was killed by signal {name}{hint}."


def _readable(stacks: bytes) -> str:
    """Faulthandler's report, without its heading and the frames that lead to the call."""
    report = stacks.decode(errors="replace").partition("\n")[2]
    return report.partition(f'  File "{inside.__file__}"')[0].strip()
