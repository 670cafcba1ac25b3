import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

from covert_bench.study import load_results, plan_study, run_study
from covert_bench.study.jobs import Job, perform
from covert_env import CovertEnvError
from tests.command_line import COMMAND, PLUGINS, plugin, untimed

pytestmark = pytest.mark.usefixtures("folder")


def plan(*typed, seeds=3, **options):
    overrides = {"slots": 50}
    return plan_study(["paper-mobile"], typed, seeds=range(seeds), overrides=overrides, **options)


@pytest.fixture
def cluster():
    # Without a dashboard, the scheduler still serves its health page, so that needs an address.
    local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=local,
    ) as started:
        yield started


def test_one_worker_two_workers_and_dask_give_the_same_numbers(cluster):
    Path("controllers").mkdir()
    shutil.copy(PLUGINS, "controllers/base.py")
    Path("controllers/mine.py").write_text("from .base import Noisy as Mine")
    study = plan("controllers/mine.py:Mine", "pp-admm", "random", plugin("RaisesOnOddSeeds"))
    expected = untimed(run_study(study, "one").episodes())
    assert untimed(run_study(study, "two", jobs=2).episodes()) == expected
    # A cluster's workers need not see the user's disk.
    shutil.rmtree("controllers")
    on_dask = run_study(study, "dask", scheduler=cluster.scheduler_address)
    assert untimed(on_dask.episodes()) == expected
    assert len({episode["throughput_kbps"] for episode in expected[:9]}) == 9


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("covert_bench.study.workers._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(CovertEnvError, match=f'Cannot reach a Dask scheduler at "{address}"'):
            run_study(plan("random"), "out", scheduler=address)
    assert not Path("out").exists()


def test_a_worker_with_other_code_is_refused():
    study = plan("random")
    job = Job(next(study.manifest.runs()), "other", *study.scenarios.values(), None, None, 10)
    with pytest.raises(CovertEnvError, match="another version of covert-env"):
        perform(job)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def started():
    return Path("started.log").read_text().split() if Path("started.log").exists() else []


@pytest.mark.parametrize(
    ("how", "jobs"), [(signal.SIGKILL, 2), (signal.SIGINT, 1), (signal.SIGINT, 2)]
)
def test_a_killed_study_resumes_to_the_same_numbers_and_repeats_nothing(how, jobs):
    arguments = ["bench", "-c", plugin("Logged"), "--seeds", 8, "--slots", 50, "--out", "out"]
    Path("hold").touch()
    with subprocess.Popen(
        [COMMAND, *map(str, arguments), "--jobs", str(jobs)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test runner in the background ignores Ctrl-C, and its children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as study:
        try:
            wait_until(lambda: study.poll() is not None or len(started()) == 3 + jobs)
            wait_until(lambda: len(list(load_results("out").episodes())) == 3)
            # Ctrl-C reaches the workers too. A kill does not.
            (os.killpg if how == signal.SIGINT else os.kill)(study.pid, how)
            # Workers share the pipe, so this returns only once they have all gone.
            said = study.communicate(timeout=120)[1]
        finally:
            Path("hold").unlink()
    if how == signal.SIGINT:
        assert (study.returncode, "Stopped" in said, "Traceback" in said) == (130, True, False)

    Path("started.log").unlink()
    resumed = run_study(plan(plugin("Logged"), seeds=8), "out")
    assert len(started()) == 5
    whole = run_study(plan(plugin("Logged"), seeds=8), "whole")
    assert untimed(resumed.episodes()) == untimed(whole.episodes())
