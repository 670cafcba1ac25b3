"""Running `covert-env` from tests."""

import io
import json
import shlex
import sysconfig
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from covert_bench.cli import main

ROOT = Path(__file__).parents[1]
COMMAND = Path(sysconfig.get_path("scripts"), "covert-env")
EXAMPLE = ROOT / "examples" / "own_controller.py"
PLUGINS = ROOT / "tests" / "covert_bench" / "plugins.py"


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def run(*arguments):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Finished(ended.value.code, out.getvalue(), err.getvalue())


def split_command(line):
    """The words of a command. A backslash stays, as it must in a Windows path."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.escape = True, ""
    return list(lexer)


def plugin(name):
    """One of the tests' own controllers, as it is typed."""
    return f"{PLUGINS}:{name}"


def untimed(episodes):
    """Episodes without the one metric that may differ between runs."""
    return [{key: value for key, value in each.items() if key != "step_us"} for each in episodes]
