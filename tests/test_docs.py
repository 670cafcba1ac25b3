"""The manual's snippets and commands run, and its links lead somewhere."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.command_line import ROOT, run, split_command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
# These take minutes, and have tests of their own. Here only their flags are checked.
LONG = re.compile(r"^(train|tune|reproduce|render)\b|runs/|mesh-(50|200)")


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [split_command(line)[1:] for line in lines if line.startswith("covert-env")]


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(python|sh)", p.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A report's figures would take most of the time, and have tests of their own.
    monkeypatch.setattr("covert_bench.report.study_report._MOST_DRAWN", 0)
    monkeypatch.setattr("covert_bench.report.suite_report._MOST_MAPS", 0)
    for figure in ("share_against_delay", "network_shares"):
        monkeypatch.setattr(f"covert_bench.report.suite_report.{figure}", lambda *_: None)
    script, typed = [], []
    for name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            (tmp_path / name).write_text(text, "utf-8")
        if language == "python":
            script.append(text)
        if language == "sh":
            typed += commands(text)
    if script:
        done = subprocess.run([sys.executable, "-c", "\n".join(script)], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
    for words in typed:
        if LONG.search(" ".join(words)):
            words.append("--help")
        elif words[0] == "bench":
            words += ["--slots", "20", "--seeds", "1", "--jobs", "1"]
        elif words[0] == "suite":
            words += ["--slots", "20", "--networks", "1", "--jobs", "1"]
        finished = run(*words)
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
