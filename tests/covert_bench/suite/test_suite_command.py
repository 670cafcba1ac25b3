import re
from pathlib import Path

import pytest

from controllers.heuristics import Random, ShortestPath
from covert_bench.report import study_report, write_report
from covert_bench.study import load_results, plan_study, run_study
from covert_bench.suite import plan, rankings, rules, run_suite
from covert_bench.suite.replay import worst_networks
from covert_bench.suite.run import choose_folders
from covert_env import InputError
from covert_env.scenario import tasks
from tests.command_line import run, split_command, untimed

MINE = "from controllers.heuristics import ShortestPath\nclass Mine(ShortestPath):\n    edit = {}\n"
SHORT = {"networks": 2, "first_seed": 1000, "slots": 30}
FLAGS = ["--networks", 2, "--first-seed", 1000, "--slots", 30]

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def one_rival(monkeypatch):
    """The other rivals and the figures take seconds, and have one test of their own."""
    monkeypatch.setattr("covert_bench.suite.rules.RIVALS", ("shortest-path",))
    monkeypatch.setattr(study_report, "write_report", lambda results: "no page")


def runs_made(*arguments, **options):
    counts = []
    results = run_suite(*arguments, progress=lambda done, _: counts.append(done), **SHORT | options)
    return results, counts[-1] - counts[0]


def test_the_published_tasks_play_network_k_with_seed_k_alone(one_rival):
    manifest = plan.plan_suite([], ["large", "small"]).manifest
    expected = [(f"small@{k}", k) for k in range(24)] + [(f"large@{k}", k) for k in range(6)]
    for entry in manifest.compared:
        assert sorted((r.case.label, r.seed) for r in manifest.runs([entry])) == sorted(expected)
    assert [task.is_standard for task in manifest.suite.tasks] == [True, True]
    assert (manifest.bound, manifest.optimum_stride, manifest.suite.version) == (True, None, 2)


def test_two_live_controllers_of_one_name_never_share_a_folder(one_rival):
    manifest = plan.plan_suite({"mine": lambda: Random()}, ["small"], **SHORT).manifest
    assert choose_folders(manifest, None)[0] != choose_folders(manifest, None)[0]


@pytest.mark.slow
def test_one_command_ranks_a_file_among_all_rivals_and_report_rebuilds_it():
    name = "&lt;$x$.py"
    Path(name).write_text(MINE.format(0))
    finished = run("suite", "-c", f"{name}:Mine", *FLAGS, "--out", "out")
    assert finished.code == 0, finished.err
    first_words = [line.split()[0] for line in finished.out.splitlines() if "±" in line]
    assert {f"{name}:Mine", *rules.RIVALS} <= set(first_words)
    assert "Not the task as published: seeds 1000 to 1001, with 30 slots" in finished.out
    page = Path("out/report.html").read_text("utf-8")
    assert (page.count("<img"), name in page, "&amp;lt;$x$.py" in page) == (3, False, True)
    Path("out/report.html").unlink()
    assert run("report", "out").out == finished.out
    assert Path("out/report.html").read_text("utf-8") == page


def test_the_replay_gives_the_worst_share_again_also_in_a_task_with_changes(one_rival, monkeypatch):
    strict = tasks.Task("strict", "small", 2, {"willies.*.min_dep": 0.99, "slots": 30})
    monkeypatch.setattr(tasks, "TASKS", (*tasks.TASKS, strict))
    Path("my file.py").write_text(MINE.format(0))
    command = ["suite", "-c", "my file.py:Mine", "--task", "strict", "--task", "small", *FLAGS]
    replays = re.findall(r"^  (covert-env .*)", run(*command).out, re.MULTILINE)
    episodes = [each for each in run(*command, "--json").json() if "Mine" in each["controller"]]
    for task, replay in zip(("small", "strict"), replays, strict=True):
        worst = min(each["covert_share"] for each in episodes if each["task"] == task)
        assert run(*split_command(replay)[1:], "--json").json()[0]["covert_share"] == worst > 0


def test_a_random_first_seed_is_new_each_time_and_is_printed_for_a_replay(one_rival):
    command = ["suite", "--networks", 2, "--slots", 30, "--json", "--first-seed"]
    first, second = (run(*command, "random") for _ in range(2))
    seeds = [int(re.search(r"--first-seed (\d+)", each.err)[1]) for each in (first, second)]
    assert seeds[0] != seeds[1]
    assert min(seeds) > 2**40  # a controller that is handed 32 bits of it cannot search them all
    assert {each["seed"] for each in first.json()} == {seeds[0], seeds[0] + 1}
    assert untimed(run(*command, seeds[0], "--fresh").json()) == untimed(first.json())
    assert all(each["bound_share"] >= each["covert_share"] for each in first.json())


@pytest.mark.slow
def test_a_class_from_python_is_ranked_and_its_replay_is_python(one_rival):
    class Mine(ShortestPath):
        pass

    results = run_suite([Mine], **SHORT)
    [worst] = worst_networks(results.manifest.suite, rankings(results)[1])
    exec(worst.replay, names := {"your_controller": Mine()})
    assert names["episode"].metrics["covert_share"] == worst.share > 0


@pytest.mark.slow
def test_a_later_run_plays_only_what_is_new_and_keeps_the_earlier_ones(one_rival):
    Path("mine.py").write_text(MINE.format(0))
    first, count = runs_made(["mine.py:Mine"])
    assert count == 6
    Path("mine.py").write_text(MINE.format(1))
    assert runs_made(["mine.py:Mine"])[1] == 2
    assert runs_made(["random"])[1] == 2
    assert runs_made(["random", "mine.py:Mine"])[1] == 0
    assert runs_made(["random"], networks=3)[1] == 3
    assert runs_made([], fresh=True)[1] == 4
    assert list(load_results(first.folder).episodes()) == list(first.episodes())


def test_an_episode_is_not_borrowed_once_a_file_that_it_read_has_changed(one_rival):
    reads = "    def reset(self, *a):\n        open('w.txt').close()\n        super().reset(*a)\n"
    Path("mine.py").write_text(MINE.format(0) + reads)
    Path("w.txt").write_text("1")
    runs_made(["mine.py:Mine"])
    Path("w.txt").write_text("2")
    assert runs_made(["mine.py:Mine", "random"])[1] == 4


@pytest.mark.slow
def test_a_stopped_run_has_no_ranks_and_goes_on_to_the_same_results(one_rival):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_suite(out="out", progress=stop, **SHORT)
    stopped = load_results("out")
    assert rankings(stopped)[1].places[0].obstacle == "unfinished"
    assert "not run" in write_report(stopped).read_text("utf-8")
    resumed, count = runs_made(out="out")
    assert count == 2
    assert untimed(resumed.episodes()) == untimed(run_suite(out="whole", **SHORT).episodes())


def test_a_crash_scores_zero_and_decides_the_exit_code(one_rival):
    Path("mine.py").write_text(MINE.format(0) + "    def act(self, observation):\n        1 / 0\n")
    finished = run("suite", "-c", "mine.py:Mine", *FLAGS, "--json")
    assert finished.code == 1
    shares = {each["controller"]: each["covert_share"] for each in finished.json()}
    assert shares["mine.py:Mine"] == 0 < shares["shortest-path"] < shares["hindsight bound"] == 1


def test_a_folder_with_more_seeds_of_the_same_networks_is_not_emptied(one_rival):
    options = {"seeds": [1000, 1001], "overrides": {"slots": 30}, "optimum_stride": None}
    run_study(plan_study(["small@1000", "small@1001"], ["shortest-path"], **options), "out")
    with pytest.raises(InputError, match='they play "small@1001" with other seeds too'):
        run_suite(out="out", **SHORT)
    with pytest.raises(InputError, match="not a run of the suite"):
        rankings(load_results("out"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["suite", "--task", "smal"], 'There is no task "smal". Did you mean "small"?'),
        (["suite", *FLAGS, "--reference", "x"], 'The reference "x" is not in this study'),
        (["suite", "--networks", 10**9], "networks must be at most 10,000"),
        (["suite", "--first-seed", "-1"], "give a whole number from 0, or"),
        (["check", "small@x"], "Write small@SEED"),
        (["check", "tiny@1"], 'There is no family of networks "tiny"'),
        (["bench", "small@-1"], "Write small@SEED"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(one_rival, arguments, message):
    finished = run(*arguments)
    assert (finished.code, message in finished.err) == (2, True), finished.err
    assert list(Path().iterdir()) == []


def test_a_label_cannot_take_a_rivals_place():
    with pytest.raises(InputError, match='"pp-admm" names a built-in rival'):
        run_suite({"pp-admm": ShortestPath})


def test_the_other_commands_know_drawn_networks():
    assert "small@7 is valid" in run("check", "small@7").out
    assert 'name = "large@2"' in run("show", "large@2").out
    assert "small@SEED" in run("list").out
