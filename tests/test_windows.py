"""What differs on Windows, imitated."""

import io
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from covert_bench.cli import main
from covert_bench.syntax import parse_controller
from covert_env._support import atomic, shell
from tests.command_line import ROOT, split_command

WINDOWS = SimpleNamespace(platform="win32")
NAME = "réseau α 網"


def redirected(monkeypatch, *arguments):
    """What a command writes to files that were opened in the western code page."""
    streams = [io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    with pytest.raises(SystemExit):
        main(arguments)
    return [stream.buffer.getvalue().decode("utf-8") for stream in streams]


def test_show_writes_toml_in_utf_8_whatever_the_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    out, _ = redirected(monkeypatch, "show", "diamond", "--set", f"name={NAME}")
    assert tomllib.loads(out)["name"] == NAME


def test_tables_and_errors_reach_a_file_in_utf_8(monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert NAME in redirected(monkeypatch, "solve", "diamond", "--set", f"name={NAME}")[0]
    assert NAME in redirected(monkeypatch, "show", NAME)[1]


@pytest.mark.parametrize(("refusals", "kept"), [(3, "new"), (1000, "old")])
def test_a_write_waits_for_a_reader_and_loses_nothing(refusals, kept, tmp_path, monkeypatch):
    (path := tmp_path / "study.json").write_text("old")
    pauses, replace = [], Path.replace

    def replace_unless_open(source, target):
        if len(pauses) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(atomic, "sys", WINDOWS)
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=pauses.append))
    monkeypatch.setattr(Path, "replace", replace_unless_open)
    if kept == "old":
        with pytest.raises(PermissionError):
            atomic.write_text(path, "new")
    else:
        atomic.write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == [kept]


@pytest.mark.parametrize("word", [r"runs\mine", "C:\\my runs\\", 'name="a b"', r"a \"b", ""])
def test_a_command_is_quoted_as_windows_reads_it(word, monkeypatch):
    monkeypatch.setattr(shell, "sys", WINDOWS)
    assert shell.join_command(["bench", word]) == subprocess.list2cmdline(["bench", word])


def test_a_path_keeps_its_backslashes_and_its_drive():
    _, typed = split_command(r"-c C:\new\mine.py:Mine,weights=D:\runs\best.npz  # a comment")
    assert parse_controller(typed) == (r"C:\new\mine.py:Mine", {"weights": r"D:\runs\best.npz"})


@pytest.mark.skipif(not shutil.which("git"), reason="It needs git.")
def test_a_checkout_keeps_the_bytes_that_are_hashed(tmp_path):
    files = {"code.py": b"a = 1\n", "policy.npz": b"\0\r\n\n"}
    shutil.copy(ROOT / ".gitattributes", tmp_path)
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for words in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=copy/"]):
        git = ["git", "-c", "core.autocrlf=true", *words]
        subprocess.run(git, cwd=tmp_path, check=True, capture_output=True)
    assert {name: (tmp_path / "copy" / name).read_bytes() for name in files} == files
