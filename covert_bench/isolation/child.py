"""One child process, as its parent sees it."""

import codecs
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from covert_bench.isolation import inside

_POLL_S = 0.1
_FAREWELL_S = 2.0
_REAPER = Path(__file__).with_name("reaper.py")
_MAIN = f"import sys; sys.path[:] = sys.argv[2:]; from {inside.__name__} import serve; serve()"


class Lost(Exception):
    """A call ended its process, or ran out of time. `stacks` says where, if that is known."""

    def __init__(self, message: str, stacks: str = "") -> None:
        super().__init__(message)
        self.stacks = stacks


class Cancelled(Exception):
    """A call was given up, since nobody waits for its result."""


class Child:
    """A process that makes one call at a time. What it prints goes to our `sys.stderr`."""

    def __init__(self, surroundings: inside.Surroundings) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        self._talking = threading.Lock()
        self._folder = Path(tempfile.mkdtemp(prefix="covert-env-worker-"))
        (self._folder / inside.STACKS).touch()
        # A session of its own keeps Ctrl-C for the parent, and marks the child's descendants.
        with (self._folder / inside.OUTPUT).open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, self._folder, *surroundings.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=surroundings.environment,
                start_new_session=True,
            )
        self._reaper = subprocess.Popen(
            [sys.executable, "-P", _REAPER, str(self._process.pid), self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        """Whether it can take a call."""
        return self._process.poll() is None

    def call(self, request: inside.Request, wait_on: Callable[[], bool] = lambda: True) -> Any:
        """Make a call, for as long as `wait_on()` holds, and return or raise what it does.

        Raises:
            Lost: It crashed or ran out of time. The child is then of no more use.
            Cancelled: `wait_on()` turned false. Likewise.
        """
        reply: Future[bytes] = Future()
        with (
            (self._folder / inside.OUTPUT).open("w+b", buffering=0) as output,
            (self._folder / inside.STACKS).open("w+b", buffering=0) as report,
        ):
            threading.Thread(target=self._exchange, args=(request, reply), daemon=True).start()
            stacks = b""
            while True:
                # The pipe does not show a death while a forked descendant keeps it open.
                code = self._process.poll()
                done = wait([reply], _POLL_S).done
                self._pass_on(output.read())
                stacks += (news := report.read())
                if done:
                    return inside.result_of(reply.result())
                if stacks.startswith(b"Timeout") and not news:
                    message = f"It ran past the timeout of {request.timeout:g} s, and was stopped."
                    raise Lost(message, _readable(stacks))
                if code is not None:
                    raise Lost(_cause_of_death(code), _readable(stacks))
                if not wait_on():
                    raise Cancelled

    def retire(self) -> None:
        """End an idle child, after its exit handlers have had a moment to tidy up."""
        descendants = []
        with suppress(OSError, psutil.Error, subprocess.TimeoutExpired):
            if self.alive:
                # Once it has ended, nothing tells that these were its own.
                descendants = psutil.Process(self._process.pid).children(recursive=True)
                self._send(None)
                self._process.wait(_FAREWELL_S)
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        self.kill()

    def kill(self) -> None:
        """End it, and every process that it started."""
        self._reaper.communicate(b"\n")
        self._process.kill()
        self._process.wait()
        # Closing a pipe waits for its reader, which a surviving descendant could hold for ever.
        if self._talking.acquire(timeout=_FAREWELL_S):
            with suppress(OSError), self._process:
                self._talking.release()

    def _send(self, request: inside.Request | None) -> None:
        assert self._process.stdin is not None
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()

    def _exchange(self, request: inside.Request, reply: Future[bytes]) -> None:
        """Send a request and wait for the reply. If the child dies, there never is one."""
        assert self._process.stdout is not None
        with self._talking, suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            self._send(request)
            if any(line.endswith(inside.REPLY) for line in self._process.stdout):
                reply.set_result(pickle.load(self._process.stdout))

    def _pass_on(self, printed: bytes) -> None:
        if (text := self._decoder.decode(printed)) and sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"Its process ended with exit code {code}."
    name = next((known.name for known in signal.Signals if known == -code), -code)
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return f"Its process was killed by signal {name}{hint}."


def _readable(stacks: bytes) -> str:
    """Faulthandler's report, without its heading and the frames that lead to the call."""
    report = stacks.decode(errors="replace").partition("\n")[2]
    return report.partition(f'  File "{inside.__file__}"')[0].strip()
