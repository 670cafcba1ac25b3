"""A program that ends a child and its descendants, once its own standard input stirs.

The parent writes to that pipe, or closes it by being killed. A thread in the child would not do: it
cannot run while compiled code holds the GIL.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

import psutil


def reap(pid: int, folder: str) -> None:
    """Wait for a byte or the end of standard input, and then remove all that is left of a child."""
    child = None
    with suppress(psutil.Error):
        child = psutil.Process(pid)
    sys.stdin.buffer.read(1)
    if child is not None and child.is_running():
        _kill_tree(child)
        _kill_group(pid)
    elif not psutil.pid_exists(pid):  # Otherwise the number has passed to a stranger.
        _kill_group(pid)
    shutil.rmtree(folder, ignore_errors=True)


def _kill_tree(root: psutil.Process) -> None:
    with suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()


def _kill_group(pid: int) -> None:
    """A descendant whose parent has died is no longer in the tree, but stays in the group."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reap(int(sys.argv[1]), sys.argv[2])
