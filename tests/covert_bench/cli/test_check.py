from pathlib import Path

import pytest

from tests.command_line import EXAMPLE, plugin, run

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("typed", [f"{EXAMPLE}:Even", "random", "pp-admm,alpha=50,shield=true"])
def test_a_sound_controller_passes(typed):
    done = run("check", typed)
    assert (done.code, done.out.startswith(f"{typed} works")) == (0, True)


@pytest.mark.parametrize(
    ("name", "code", "cause"),
    [
        ("Misshapen", 2, 'action["admit"] has shape (7,), but must have shape (2,)'),
        ("Nan", 2, "is NaN"),
        ("Leaky", 2, "state leaks between episodes"),
        ("ReusesItsAction", 2, "state leaks between episodes"),
        ("Shared", 2, "state leaks through a class"),
        ("Unseeded", 2, "randomness ignores the seed"),
        ("Global", 2, "global generator"),
        ("FixedSeed", 2, "self.rng gives the same numbers on every seed"),
        ("Noisy,rat=1", 2, 'Did you mean "rate"'),
        ("Raises", 1, "return 1 / 0"),
        ("Crashes", 1, "exit code 3"),
    ],
)
def test_a_controllers_fault_is_explained(name, code, cause):
    done = run("check", plugin(name), "--slots", 20)
    assert (done.code, done.out) == (code, "")
    assert cause in done.err
    assert done.err.count("error:") == 1


def test_a_controller_that_delivers_nothing_is_told_why():
    assert "delivered nothing" in run("check", plugin("Idle"), "--scenario", "diamond").out


def test_a_scenarios_mistakes_come_all_at_once():
    Path("net.toml").write_text('extends = "diamond"\nslotz = 5\nslot_ms = -1')
    done = run("check", "net.toml")
    assert (done.code, "slotz" in done.err, "slot_ms: should be" in done.err) == (2, True, True)


def test_a_valid_scenario_is_told_from_an_infeasible_one():
    assert run("check", "paper-static").out == (
        "paper-static is valid: 5 nodes, 8 directed links, 2 flows and 2 Willies.\n"
    )
    assert "infeasible" in run("check", "paper-static", "--set", "flows.*.min_rate_kbps=2.9").out


def test_a_large_scenario_is_checked_without_the_solver():
    assert run("check", "mesh-200") == (
        0,
        "mesh-200 is valid: 200 nodes, 800 directed links, 20 flows and 8 Willies.\n",
        "",
    )


def test_feasibility_is_unknown_once_the_solvers_time_is_up():
    done = run("check", "mesh-200", "--set", "flows.*.min_rate_kbps=2.9", "--timeout", 0.01)
    assert (done.code, "is unknown" in done.out, "Solving slot 0" in done.err) == (0, True, True)


@pytest.mark.parametrize(
    ("error_db", "fading", "said"), [(3, "none", True), (3, "jakes", False), (0, "none", False)]
)
def test_an_error_that_positions_would_undo_is_pointed_out(error_db, fading, said):
    model = f'{{model="{fading}"{", doppler_hz=5" * (fading != "none")}}}'
    changes = ["--set", f"knowledge.error_db={error_db}", "--set", f"fading.willies={model}"]
    done = run("check", "diamond", *changes)
    assert (done.code, "hides nothing" in done.out) == (0, said)


@pytest.mark.parametrize(("typed", "meant"), [("diamnd", "diamond"), ("statik", "static")])
def test_an_unknown_name_may_have_meant_either(typed, meant):
    assert f'Did you mean "{meant}"' in run("check", typed).err
