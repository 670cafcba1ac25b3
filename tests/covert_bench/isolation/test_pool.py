import atexit
import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

from covert_bench.isolation import Lost, Unsendable, call_alone, parallel_map
from tests.processes import has_ended, wait_until

pytestmark = pytest.mark.usefixtures("folder")


def test_a_child_is_reused_in_the_callers_present_surroundings(folder, monkeypatch):
    def look():
        seen = os.getpid(), Path.cwd(), sys.path[0], os.environ.get("NEW"), os.environ.get("LEFT")
        os.chdir("..")
        os.environ["LEFT"] = "behind"
        return seen

    pid = call_alone(look)[0]
    (elsewhere := folder / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    monkeypatch.syspath_prepend(elsewhere)
    monkeypatch.setenv("NEW", "value")
    assert call_alone(look) == (pid, elsewhere, str(elsewhere), "value", None)
    assert pid != os.getpid()


@pytest.mark.slow
def test_a_variable_that_is_read_at_the_start_gets_a_new_child(monkeypatch):
    call_alone(os.getpid)
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    assert call_alone(lambda: sys.flags.optimize) == 1


@pytest.mark.slow
def test_an_edited_or_shadowed_module_is_not_carried_into_the_next_batch(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    for value in ("old", "edited"):
        Path("gains.py").write_text(f"value = {value!r}")
        assert call_alone(lambda: __import__("gains").value) == value
    (other := folder / "other").mkdir()
    (other / "gains.py").write_text("value = 'other'")
    monkeypatch.syspath_prepend(other)
    assert call_alone(lambda: __import__("gains").value) == "other"


@pytest.mark.slow
def test_results_come_in_the_order_of_the_items_although_the_first_ends_last():
    def wait_for_the_last(item):
        Path(str(item)).touch()
        while item == 0 and not Path("3").exists():
            time.sleep(0.01)
        return -item

    assert parallel_map(wait_for_the_last, range(4), jobs=2) == [0, -1, -2, -3]


def test_a_call_that_raises_or_reads_its_input_leaves_the_child_in_use():
    pid = call_alone(os.getpid)
    with pytest.raises(EOFError):
        call_alone(input)
    assert call_alone(os.getpid) == pid


@pytest.mark.slow
def test_a_child_runs_its_exit_handlers_and_leaves_no_process_behind(monkeypatch):
    def leave_things():
        atexit.register(Path("tidied").absolute().touch)
        sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
        return subprocess.Popen(sleep, start_new_session=True).pid

    sleeper = call_alone(leave_things)
    monkeypatch.setenv("PYTHONRETIRE", "1")
    call_alone(os.getpid)
    assert Path("tidied").exists()
    wait_until(partial(has_ended, sleeper))


@pytest.mark.slow
def test_a_child_that_died_while_idle_costs_nothing():
    psutil.Process(pid := call_alone(os.getpid)).kill()
    wait_until(partial(has_ended, pid))
    assert call_alone(os.getpid) != pid


@pytest.mark.slow
def test_a_crash_is_seen_although_a_fork_lives_on_and_the_fork_is_ended():
    def crash():
        if (fork := os.fork()) == 0:
            time.sleep(600)
        Path("fork").write_text(str(fork))
        os._exit(0)

    with pytest.raises(Lost, match="exit code 0"):
        call_alone(crash)
    wait_until(partial(has_ended, int(Path("fork").read_text())))


@pytest.mark.slow
def test_the_clock_stops_while_numba_compiles_and_then_runs_on():
    def compile_slowly_and_hang():
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            time.sleep(1.5)
        Path("compiled").touch()
        time.sleep(600)

    with pytest.raises(Lost, match="timeout of 1 s") as lost:
        call_alone(compile_slowly_and_hang, timeout=1)
    assert Path("compiled").exists()
    assert lost.value.stacks.endswith("in compile_slowly_and_hang")


def test_what_cannot_be_pickled_is_named():
    with pytest.raises(Unsendable, match="lock"):
        call_alone(threading.Lock().locked)


@pytest.mark.slow
def test_a_script_needs_no_guard_and_ends_although_its_child_left_a_thread():
    Path("script.py").write_text(
        "import threading\n"
        "from covert_bench.isolation import call_alone\n"
        "print('once')\n"
        "call_alone(lambda: threading.Timer(600, print).start())\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, timeout=300)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, [b"once"], b"")
