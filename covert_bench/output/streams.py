"""Keeping standard output for results.

C libraries and child processes know nothing of `sys.stdout`, so the descriptor is redirected too.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

STDOUT, STDERR = 1, 2


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Send all that is printed meanwhile to standard error."""
    flush_output()
    with ExitStack() as undo:
        # A program without a console has no descriptors to redirect.
        with suppress(OSError):
            saved = os.dup(STDOUT)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, STDOUT)
            os.dup2(STDERR, STDOUT)
        undo.callback(flush_output)
        with redirect_stdout(sys.stderr):
            yield


def end_output() -> None:
    """Send all that is printed from here on, as by an exit handler, to standard error."""
    with suppress(OSError):
        sys.stdout.flush()
        os.dup2(STDERR, STDOUT)


def flush_output() -> None:
    """Empty the buffers of Python and of C, while their descriptors lead to the right place."""
    for stream in (sys.stdout, sys.__stdout__, sys.stderr):
        if stream is not None and not stream.closed:
            stream.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
