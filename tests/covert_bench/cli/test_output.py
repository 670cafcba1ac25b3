"""Standard output holds results only, whatever a user's code prints and however it prints it."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.command_line import COMMAND, PLUGINS, plugin, run

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.slow
def test_json_is_only_the_episodes_and_a_failed_one_has_its_error():
    noise = "\nShouts()\nimport atexit\natexit.register(os.write, 1, b'at exit')"
    Path("loud.py").write_text(PLUGINS.read_text() + noise)
    typed = ["-c", "loud.py:Shouts", "-c", plugin("Segfaults"), "-c", plugin("Hangs")]
    options = ["--seeds", "1", "--slots", "5", "--no-optimum", "--timeout", "3", "--json"]
    done = subprocess.run([COMMAND, "bench", *typed, *options], capture_output=True, text=True)
    assert [episode["error"] for episode in json.loads(done.stdout)] == [
        None,
        "Its process was killed by signal SIGSEGV.",
        "It ran past the timeout of 3 s, and was stopped.",
    ]
    assert done.returncode == 1
    assert "Segfaults failed on paper-mobile, seed 0" in done.stderr
    assert all(said in done.stderr for said in ("from a child", "from C", "at exit", "in draw"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["check", plugin("Shouts"), "--slots", 2],
        ["render", "diamond", "-c", plugin("Shouts"), "--slots", 1, "--out", "a.gif"],
    ],
    ids=["check", "render"],
)
@pytest.mark.slow
def test_what_bypasses_python_goes_to_standard_error(arguments, capfd):
    done = run(*arguments)
    out, err = capfd.readouterr()
    assert (done.code, out, "from C" in done.out) == (0, "", False)
    assert all(said in err + done.err for said in ("from a child", "from C"))
