"""What the commands say beside their results, and how they end when the disk is full."""

import subprocess
import sys

import pytest

from tests.command_line import COMMAND, ROOT, run
from tests.data_files import FAULTS
from tests.scenarios import line, saved

pytestmark = pytest.mark.usefixtures("folder")
ONE_LINK = ROOT / "tests" / "real_radios" / "one-link.toml"
FAR = ("--set", "willies.w.position_m=[0,4000]")
BENCH = ("-c", "shortest-path", "--seeds", 1, "--slots", 5, "--out", "out", "--fresh")


@pytest.mark.parametrize("command", [("solve",), ("check",), ("bench", *BENCH)], ids=lambda c: c[0])
def test_a_default_limit_that_binds_is_named(command):
    assert "A default limit binds: flows[0]" in run(command[0], ONE_LINK, *command[1:], *FAR).out
    near = run(command[0], ONE_LINK, *command[1:])
    assert (near.code, "default limit" in near.out) == (0, False)


def test_lifting_it_gives_what_the_radio_can_carry():
    advice = run("solve", ONE_LINK, *FAR).out.rpartition("--set '")[2].partition("'")[0]
    lifted = run("solve", ONE_LINK, *FAR, "--set", advice, "--json")
    assert (lifted.json()["admit"], lifted.err) == (pytest.approx([6971], abs=1), "")


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_plain_line(folder):
    channels = {"file": str(FAULTS / "one_link.csv"), "tx": "a", "rx": "b", "tx_power_dbm": 14}
    said = run("check", saved(folder / "a.toml", line(channels=channels))).err.splitlines()
    warnings = [each for each in said if not each.startswith("covert-env: compiling")]
    assert [each.partition(": ")[0] for each in warnings] == ["warning"] * 2
    assert "it has no link_gain for" in warnings[0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It sets a limit on a process.")
def test_a_limit_on_the_size_of_files_names_the_file_and_the_study_resumes():
    import resource

    arguments = ["bench", "-c", "shortest-path", "--seeds", "1", "--no-optimum", "--out", "out"]
    ended = subprocess.run(
        [COMMAND, *arguments],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
    )
    assert ended.returncode == 2
    assert ".npz: File too large" in ended.stderr
    assert "the same command resumes" in ended.stderr
    assert run(*arguments).code == 0
