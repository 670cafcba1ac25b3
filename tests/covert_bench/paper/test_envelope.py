import pytest

from covert_bench.cli.terminal import progress_bar
from covert_bench.paper.effort import QUICK
from covert_bench.paper.envelope_tables import speed_limit
from covert_bench.paper.reproduction import reproduce_paper
from covert_env import CovertEnvError
from tests.command_line import plugin


@pytest.mark.parametrize(
    ("lowest", "verdict"),
    [
        ({1: 0.70, 2: 0.69, 5: 0.60}, "holds at 2, fails at 5"),
        ({1: 0.70, 2: 0.70, 5: 0.70}, "holds at 5"),
        ({1: 0.68, 2: 0.70, 5: 0.70}, "fails at 1"),
        ({5: 0.70, 2: 0.60, 1: 0.70}, "holds at 1, fails at 2"),
        ({1: 0.70, 2: None, 5: 0.70}, "holds at 1, fails at 2"),
    ],
)
def test_the_speed_limit_is_the_first_failure_or_divergence(lowest, verdict):
    assert speed_limit(lowest, 0.69) == verdict


@pytest.mark.parametrize(
    ("name", "cause"), [("Raises", "ZeroDivisionError"), ("Crashes", "code 3")]
)
def test_a_crash_does_not_pass_for_divergence(name, cause, tmp_path, monkeypatch):
    families = {"alpha": {"faulty": plugin(name)}}
    monkeypatch.setattr("covert_bench.paper.envelope._families", lambda warm_start: families)
    effort = QUICK.model_copy(update={"speeds_mps": (5.0,), "seeds": 1, "slots": 10})
    options = {"jobs": 1, "overwrite": False, "command": "", "stage": progress_bar}
    with pytest.raises(CovertEnvError, match=cause):
        reproduce_paper(tmp_path / "report.html", effort, **options)
