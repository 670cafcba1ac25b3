from pathlib import Path

import pytest

from covert_bench.study import plan_study, run_study

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("os._exit(3)", "exit code 3"),
        ("time.sleep(600)", "timeout of 2 s"),
        ("def Mine(rate): os._exit(4)", "exit code 4"),
        ("def Mine(rate): time.sleep(600)", "timeout of 2 s"),
    ],
)
@pytest.mark.slow
def test_a_crash_or_a_hang_before_the_first_slot_costs_only_that_row(code, cause):
    Path("mine.py").write_text(f"import os, time\n{code}")
    short = {"seeds": [0], "overrides": {"slots": 5}, "optimum_stride": None}
    study = plan_study(["diamond"], ["mine.py:Mine,rate=1", "random"], timeout=2, **short)
    mine, sound = run_study(study, "out", timeout=2).episodes()
    assert (mine["controller"], sound["error"]) == ("mine.py:Mine,rate=1", None)
    assert cause in mine["error"]
