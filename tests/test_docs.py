"""The manual's snippets and commands run, and its links lead somewhere."""

import re
import runpy
import tomllib
import warnings
from importlib import import_module

import pytest

from covert_bench.paper import effort
from tests.command_line import ROOT, run, split_command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
TRAINING = (
    "--steps 64 --set slots=20 --with worlds=2 --with checkpoints=1 --with validation_episodes=1"
)
# These follow a command's own flags, and the last of a flag wins.
SMALL = {
    "bench": "--slots 20 --seeds 1 --jobs 1",
    "suite": "--slots 20 --networks 1 --jobs 1",
    "render": "--slots 20 --frames 2",
    "reproduce": "--jobs 1",
    "train": TRAINING,
    "tune": f"{TRAINING} --trials 1",
}
SMALL_REPRODUCTION = effort.Effort(
    networks=1,
    iteration_cap=200,
    hold=100,
    tracking_slots=20,
    speeds_mps=(5.0,),
    seeds=1,
    slots=20,
    optimum_stride=10,
    warm_start=10,
)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [split_command(line)[1:] for line in lines if line.startswith("covert-env")]


def made_small(words):
    words = [ROOT / word if word.startswith(("tests/", "examples/")) else word for word in words]
    if "--resume" in words:  # It takes its sizes from its folder.
        return words + ["--trials", "2"] * (words[0] == "tune")
    if "--imitate" in words:
        words += ["--with", "imitation_steps=40"]
    if words[0] == "bench" and "--networks" in words:
        return [*words, "--slots", "20", "--networks", "2", "--jobs", "1"]
    return words + SMALL.get(words[0], "").split()


def briefly(code):
    code = re.sub(r"learn\([\d_]+\)", "learn(2048)", code)
    return re.sub(r"^UPDATES = \d+", "UPDATES = 2", code, flags=re.MULTILINE)


def has_code(page):
    return re.search("^(```python|covert-env )", page.read_text("utf-8"), re.MULTILINE)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")  # PyTorch Geometric's call
@pytest.mark.filterwarnings("ignore:.*rssi.csv. it has no")  # as its page says
@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_module("covert_bench.paper.reproduction")  # or it would keep the small size for good
    for size in ("FULL", "QUICK"):
        monkeypatch.setattr(effort, size, SMALL_REPRODUCTION)
    monkeypatch.setattr("covert_bench.paper.convergence._LYAPUNOV_ITERATIONS", 4000)
    # A report's figures would take most of the time, and have tests of their own.
    monkeypatch.setattr("covert_bench.report.study_report._MOST_DRAWN", 0)
    monkeypatch.setattr("covert_bench.report.suite_report._MOST_MAPS", 0)
    for figure in ("share_against_delay", "network_shares"):
        monkeypatch.setattr(f"covert_bench.report.suite_report.{figure}", lambda *_: None)
    monkeypatch.setattr("covert_bench.paper.chart.Chart.save", lambda chart, _: chart.caption)
    for rivals in ("RIVALS", "RIVALS_UNDER_CONTROL", "RIVALS_IN_REAL_UNITS"):
        monkeypatch.setattr(f"covert_bench.suite.rules.{rivals}", ("guided",))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    script, programs, typed = [], [], []
    for name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            (tmp_path / name).write_text(briefly(text), "utf-8")
        if language == "python":
            script.append(text)
        # A `py` block is too long or needs another library, but a command may need its run.
        if language == "py" and not name and '.save("runs/' in text:
            script.append(briefly(text))
        if language in ("sh", ""):
            typed += commands(text)
        if language == "sh":
            programs += re.findall(r"^python (\w+\.py)$", text, re.MULTILINE)
    (tmp_path / "page.py").write_text("\n".join(script), "utf-8")
    with warnings.catch_warnings(action="ignore"):  # as a reader's Python only prints them
        for program in ["page.py", *programs]:
            runpy.run_path(program, run_name="__main__")
    for words in typed:
        finished = run(*made_small(words))
        assert finished.code == 0, (words, finished.err)


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
            name, _, anchor = target.partition("#")
            file = page.parent / name if name else page
            if not file.exists() or (anchor and anchor not in anchors(file)):
                broken.append(f"{page.name}: {target}")
    assert broken == []


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_the_files_that_a_page_for_developers_names_exist(page):
    text = (ROOT / page).read_text("utf-8")
    named = re.findall(r"`((?!site/)\w[\w./]*(?:/|\.py|\.toml|\.txt|\.yml))`", text)
    assert len(named) > 3
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_picture_shows_the_orders_of_imports_that_are_checked():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contracts = settings["tool"]["importlinter"]["contracts"]
    checked = [layer for contract in contracts[:2] for layer in contract["layers"]]
    picture = (ROOT / "docs/images/layout.svg").read_text("utf-8")
    assert re.findall(r'"monospace"[^>]*>(\w+)', picture) == checked


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
