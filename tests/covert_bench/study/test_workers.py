import os
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path

import pytest
from distributed import LocalCluster

from covert_bench.study import load_results, plan_study, run_study
from covert_bench.study.jobs import Job, perform
from covert_env import CovertEnvError, load_scenario
from tests.command_line import COMMAND, PLUGINS, plugin, run, untimed
from tests.processes import has_ended, wait_until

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


@pytest.mark.slow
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
    job = Job(**dict.fromkeys(Job._fields) | {"code": "other"})
    with pytest.raises(CovertEnvError, match="another version of covert-env"):
        perform(job)


def hanging():
    """The processes of `Hangs`, and those that they started."""
    log = Path("pids.log")
    return [int(pid) for pid in log.read_text().split()] if log.exists() else []


@pytest.mark.parametrize("where", [1, "dask"])
@pytest.mark.slow
def test_a_crash_and_a_hang_cost_only_their_own_episodes(where, request):
    if where == "dask":
        options = {"scheduler": request.getfixturevalue("cluster").scheduler_address}
    else:
        options = {"jobs": where}
    study = plan(*map(plugin, ["Crashes", "Hangs", "Shouts", "Noisy"]), seeds=1)
    crashes, hangs, shouts, sound = run_study(study, "out", timeout=3, **options).episodes()
    assert crashes["error"] == "Its process ended with exit code 3."
    assert hangs["error"] == "It ran past the timeout of 3 s, and was stopped."
    assert (shouts["error"], sound["error"]) == (None, None)
    assert shouts["optimum_ratio"] == sound["optimum_ratio"] > 0
    assert len(hanging()) == 2
    wait_until(lambda: has_ended(*hanging()))


@pytest.mark.slow
def test_the_timeout_spares_the_oracle_baselines():
    study = plan(plugin("Hangs"), seeds=1, optimum_stride=5, bound=True)
    failures = run_study(study, "out", jobs=2, timeout=0.001).failures()
    assert [run.entry.label for run, _ in failures] == [plugin("Hangs")]


@pytest.mark.slow
def test_one_job_runs_a_model_that_cannot_be_pickled_and_two_say_why_not():
    lock = threading.Lock()
    scenario = load_scenario("diamond", {"slots": 5}).with_models(
        path_loss=lambda distance_m, modality: (distance_m / 50) ** (lock.locked() - 3.0)
    )
    study = plan_study([scenario], ["random"], seeds=[0], optimum_stride=None)
    assert not list(run_study(study, "one").failures())
    [(_, failure)] = run_study(study, "two", jobs=2).failures()
    assert "cannot be sent to another process" in failure.message


@pytest.mark.parametrize("where", ["here", "dask"])
@pytest.mark.slow
def test_a_killed_study_leaves_no_process_behind(where, request):
    command = [COMMAND, "bench", "-c", plugin("Hangs"), "--seeds", "1", "--no-optimum"]
    if where == "dask":
        command += ["--scheduler", request.getfixturevalue("cluster").scheduler_address]
    with subprocess.Popen(command) as study:
        wait_until(lambda: study.poll() is not None or hanging())
        study.kill()
    assert len(hanging()) == 2
    wait_until(lambda: has_ended(*hanging()))


def started():
    return Path("started.log").read_text().split() if Path("started.log").exists() else []


@pytest.mark.parametrize(("how", "jobs"), [(signal.SIGKILL, 2), (signal.SIGINT, 1)])
@pytest.mark.slow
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
            # Ctrl-C goes to the whole group, and a kill to one process.
            (os.killpg if how == signal.SIGINT else os.kill)(study.pid, how)
            # What ends the workers shares the pipe, so this returns once they have gone.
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


@pytest.mark.slow
def test_a_study_says_when_it_has_no_worker_and_ends_plainly_when_it_has_no_scheduler(cluster):
    Path("hold").touch()
    arguments = ["bench", "-c", plugin("Logged"), "--seeds", "8", "--slots", "50", "--no-optimum"]
    command, said = [COMMAND, *arguments, "--scheduler", cluster.scheduler_address], Path("said")
    with said.open("w") as file, subprocess.Popen(command, stderr=file) as study:
        try:
            wait_until(lambda: study.poll() is not None or len(started()) >= 4)
            cluster.scale(0)
            wait_until(lambda: "Waiting for a Dask worker" in said.read_text())
            cluster.close()
            assert study.wait(timeout=90) == 2
        finally:
            study.kill()
            Path("hold").unlink()
    assert "error: The Dask scheduler no longer answers" in said.read_text()
    assert "covert_bench" not in said.read_text()  # as a traceback of ours would say
    Path("started.log").unlink()
    assert run(*arguments).code == 0
    assert 0 < len(started()) < 8
