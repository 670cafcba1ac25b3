import errno
import os
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pytest

import controllers
from covert_bench.study import load_results, plan_study, run_study
from covert_env import InputError, SolverError, evaluate
from tests.command_line import PLUGINS, ROOT, plugin, untimed

pytestmark = pytest.mark.usefixtures("folder")


def plan(*typed, scenario="paper-mobile", slots=20, seeds=range(2), **options):
    return plan_study([scenario], typed, seeds=seeds, overrides={"slots": slots}, **options)


def started():
    return len(Path("started.log").read_text().split())


def snapshot(folder="out"):
    return {file: file.read_bytes() for file in Path(folder).rglob("*.*")}


def test_a_study_gives_what_evaluate_gives():
    typed = "pp-admm,alpha=60,shield=true,shield_target=0.01"
    study = plan(typed, scenario="uncertain-willies", slots=300, seeds=[7], optimum_stride=50)
    [episode] = untimed(run_study(study, "out").episodes())

    track = controllers.optimum_track("uncertain-willies", 7, slots=300, stride=50)
    options = {"slots": 300, "shield": True, "shield_target": 0.01, "optimum": track}
    alone = evaluate(controllers.make("pp-admm", alpha=60), "uncertain-willies", 7, **options)
    assert episode.items() >= untimed([alone.metrics])[0].items()
    assert (episode["controller"], episode["seed"], episode["optimum_stride"]) == (typed, 7, 50)


def test_the_optimum_is_computed_once_for_each_seed(monkeypatch):
    seeds, real = [], controllers.optimum_track
    monkeypatch.setattr(
        controllers, "optimum_track", lambda s, seed, **k: seeds.append(seed) or real(s, seed, **k)
    )
    run_study(plan("random", "static"), "out")
    run_study(plan("random", "static", "shortest-path"), "out")
    assert seeds == [0, 1]


def test_the_first_jobs_are_the_bound_and_one_of_each_controller(monkeypatch):
    labels = []

    def note(jobs):
        labels.extend(job.run.entry.label for job in jobs)
        return []

    monkeypatch.setattr("covert_bench.study.run.start_workers", lambda *_: nullcontext(note))
    typed = ["random", "random,shield=true", "static"]
    run_study(plan(*typed, bound=True, optimum_stride=None), "out")
    assert labels[:4] == ["hindsight bound", "random", "static", "random,shield=true"]
    assert sorted(labels) == sorted(2 * [*typed, "hindsight bound"])


def test_a_study_grows_without_repeating_an_episode():
    first = list(run_study(plan(plugin("Logged")), "out").episodes())
    grown = list(run_study(plan(plugin("Logged"), "random", seeds=range(3)), "out").episodes())
    assert (started(), len(grown), grown[:2]) == (3, 6, first)


def test_two_spellings_of_one_controller_run_once():
    study = plan(plugin("Logged"), plugin("Logged,shield=true"), shield=True)
    assert (len(list(run_study(study, "out").episodes())), started()) == (4, 2)


def test_two_commands_on_one_folder_take_turns():
    study = plan(plugin("Logged"))
    with ThreadPoolExecutor(2) as pool:
        both = [pool.submit(run_study, study, "out") for _ in range(2)]
    assert [len(list(each.result().episodes())) for each in both] == [2, 2]
    assert started() == 2


def edit(name):
    return lambda: Path(name).write_text(Path(name).read_text() + "\n# edited")


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (edit("mine.py"), {}, 'controller "mine.py:Noisy" has changed'),
        (None, {"shield": True}, 'controller "mine.py:Noisy" has changed'),
        (None, {"sweeps": {"rate": [0.5]}}, 'include the controller "mine.py:Noisy"'),
        (None, {"slots": 21}, 'scenario "paper-mobile" has changed'),
        (None, {"scenario": "diamond"}, 'include the scenario "paper-mobile"'),
        (None, {"seeds": [1, 2]}, "seeds"),
        (None, {"optimum_stride": None}, "--optimum-stride 10"),
    ],
)
def test_other_results_are_neither_mixed_in_nor_lost_unasked(change, options, cause):
    shutil.copy(PLUGINS, "mine.py")
    run_study(plan("mine.py:Noisy"), "out")
    before = snapshot()
    if change:
        change()
    other = plan("mine.py:Noisy", **options)
    with pytest.raises(InputError, match=cause):
        run_study(other, "out")
    assert snapshot() == before

    replaced, clean = run_study(other, "out", overwrite=True), run_study(other, "clean")
    assert untimed(replaced.episodes()) == untimed(clean.episodes())
    assert {file.name for file in snapshot()} == {file.name for file in snapshot("clean")}


def test_a_change_to_our_own_code_is_not_mixed_in(monkeypatch):
    run_study(plan("random"), "out")
    monkeypatch.setattr("covert_bench.study.plan.code_digest", lambda: "edited")
    with pytest.raises(InputError, match="another version of covert-env"):
        run_study(plan("random"), "out")


def test_a_change_to_a_file_that_a_setting_names_is_not_mixed_in():
    Path("mine.py").write_text(PLUGINS.read_text() + "\ndef load(weights): return Noisy()")
    Path("w.txt").write_text("1")
    run_study(plan("mine.py:load,weights=w.txt"), "out")
    edit("w.txt")()
    with pytest.raises(InputError, match="has changed"):
        run_study(plan("mine.py:load,weights=w.txt"), "out")


def test_a_file_that_is_edited_in_mid_study_runs_as_it_was():
    shutil.copy(PLUGINS, "mine.py")
    study = plan("mine.py:Noisy")
    expected = untimed(run_study(study, "before").episodes())
    Path("mine.py").write_text("half an edit (")
    assert untimed(run_study(study, "after").episodes()) == expected


def test_starting_afresh_runs_everything_and_spares_the_users_files():
    run_study(plan(plugin("Logged")), "out")
    own = [Path("out", name) for name in ("notes.txt", "episodes/a.npz", "scenarios/net.toml")]
    for file in own:
        file.write_text("mine")
    run_study(plan(plugin("Logged")), "out", fresh=True)
    assert (started(), [file.read_text() for file in own]) == (4, ["mine"] * 3)


@pytest.mark.parametrize("name", ["report.html", "study.json"])
def test_a_users_file_of_the_same_name_is_not_replaced(name):
    Path(name).write_text("{}")
    with pytest.raises(InputError, match=name):
        run_study(plan("random"), ".")
    assert Path(name).read_text() == "{}"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Raises", "ZeroDivisionError: division by zero"),
        ("RaisesWhenBuilt", "RuntimeError: no weights"),
        ("Exits", "SystemExit: 0"),
    ],
)
def test_a_failure_is_stored_with_its_traceback_and_the_others_go_on(name, message):
    run_study(plan(plugin(name), "random"), "out")
    results = load_results("out")
    assert [episode["error"] for episode in results.episodes()] == [message, message, None, None]
    assert 'plugins.py", line' in results.failures()[0][1].traceback


def test_a_mended_controller_takes_the_place_of_one_that_only_failed():
    shutil.copy(PLUGINS, "mine.py")
    run_study(plan("mine.py:Raises", plugin("Logged")), "out")
    Path("mine.py").write_text(PLUGINS.read_text().replace("1 / 0", "0.5"))
    assert not run_study(plan("mine.py:Raises", plugin("Logged")), "out").failures()
    assert started() == 2


def test_episodes_whose_optimum_failed_are_kept_and_later_completed(monkeypatch):
    def fail(*_, **__):
        raise SolverError("the solver gave up")

    with monkeypatch.context() as patch:
        patch.setattr(controllers, "optimum_track", fail)
        results = run_study(plan("random"), "out")
    assert [failure.message for _, failure in results.failures()] == ["the solver gave up"] * 2
    assert all(e["throughput_kbps"] and e["optimum_ratio"] is None for e in results.episodes())
    assert all(e["optimum_ratio"] for e in run_study(plan("random"), "out").episodes())


@pytest.mark.parametrize("keep", [0, 100, -30])
def test_damaged_files_are_run_again(keep):
    expected = untimed(run_study(plan("random"), "out").episodes())
    for file in Path("out/episodes").iterdir():
        file.write_bytes(file.read_bytes()[:keep])
    assert list(load_results("out").episodes()) == []
    assert untimed(run_study(plan("random"), "out").episodes()) == expected


@pytest.mark.parametrize("writes", [0, 1, 4])
def test_a_full_disk_leaves_earlier_results_whole(monkeypatch, writes):
    earlier = list(run_study(plan("random"), "out").episodes())
    larger, room = plan("random", seeds=range(4)), iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            run_study(larger, "out")
    assert list(load_results("out").episodes()) == earlier
    assert not list(Path("out").rglob("*.partial"))
    assert len(list(run_study(larger, "out").episodes())) == 4


@pytest.mark.slow
def test_memory_does_not_hold_the_episodes_time_series():
    def peak(episodes):
        study = plan(plugin("Noisy"), slots=400, seeds=range(episodes), optimum_stride=None)
        tracemalloc.start()
        try:
            run_study(study, f"out{episodes}")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    # One timeline is 400 slots of 5 float64s, and an episode's full series twice that. Its metrics,
    # which are held, take well under half as much.
    assert (peak(45) - peak(5)) / 40 < 400 * 5 * 8


def test_a_study_in_the_first_format_still_opens():
    results = load_results(ROOT / "tests" / "covert_bench" / "study" / "format-1")
    [row] = results.rows()
    assert row.values("admitted_kbps") == pytest.approx({0: 0.4, 1: 0.4})
    assert results.timeline(row, 1).admitted_kbps == pytest.approx([0.4] * 5)


def test_a_later_format_is_refused_by_name():
    Path("study.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="later release"):
        load_results(".")
