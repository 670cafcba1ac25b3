import copy
import gc
import resource
from pathlib import Path
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings, strategies

import controllers
from controllers.optimum.slot_problem import SlotSolver
from controllers.toolkit.episodes import open_episode
from covert_env import SolverError, dep, evaluate, load_scenario, log_dep_bound
from covert_env.envs.single import PhysicalEnv
from tests import convex
from tests.strategies import random_scenario, seeds

GREEDY = {"flows.*.min_rate_kbps": 2.5}


@pytest.mark.parametrize("name", convex.SOLUTIONS)
def test_the_optimum_matches_the_reference(name):
    solution, expected = controllers.solve(name), convex.SOLUTIONS[name]
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(expected["objective"], abs=1e-5)
    assert solution.admit == pytest.approx(expected["admit"], rel=5e-4)


@settings(max_examples=25)
@given(seeds, strategies.sampled_from([0.0, 0.5, 1.0, 2.0]))
def test_the_optimum_matches_cvxpy_on_random_networks(seed, fairness):
    scenario = random_scenario(seed, fairness=fairness, covert_weight=0.5)
    network, seen = convex.first_slot(scenario)
    capacity, snr, covert = convex.radios(network, seen["link_gain"], seen["willie_gain"])
    admit, carried = convex.traffic(network, capacity)
    worth = cp.log(admit) if fairness == 1 else cp.power(admit, 1 - fairness) / (1 - fairness)
    objective = np.array([flow.weight for flow in scenario.flows]) @ worth
    if scenario.objective == "covert-utility":
        for w, m in np.argwhere(network.monitored):
            knots = np.linspace(0, network.max_snr[w, m], 40)
            values = -0.5 * np.exp(-log_dep_bound(knots, network.dof[w, m]))
            chords = values[:-1] + cp.multiply(np.diff(values) / knots[1], snr[w, m] - knots[:-1])
            objective += cp.min(chords)
    best = convex.solve(cp.Maximize(objective), [*covert, *carried, admit >= network.min_rate])
    assert controllers.solve(scenario).objective == pytest.approx(best, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 18, 23, 84, 101])
def test_a_steep_utility_evens_out_the_rates(seed):
    steep, plain = (controllers.solve(random_scenario(seed, fairness=a)) for a in (5.0, 1.0))
    weight = np.array([flow.weight for flow in random_scenario(seed).flows])
    assert weight @ steep.admit**-4 <= weight @ plain.admit**-4 * (1 + 1e-3)


@pytest.mark.parametrize("distance_m", [0.3, 0.03, 0.001])
def test_a_willie_all_but_on_a_relay_is_solved(distance_m):
    changes = {"willies.0.position_m": [50.0, 0.0], "min_distance_m": distance_m}
    changes["fading.willies"] = {"model": "jakes", "speed_mps": 50.0}
    track = controllers.optimum_track(load_scenario("paper-static", changes), slots=100, stride=5)
    assert track.infeasible.all()
    assert track.admit.max() < 1e-3


def test_very_weak_links_carry_what_their_power_alone_allows():
    # At a low SNR, C = Ω g p / ln 2 whatever the share. These Willies hear too little to matter.
    changes = {"modalities.*.max_power": 1e-6, "flows.*.min_rate_kbps": 1e-9}
    scenario = load_scenario("paper-static", changes | {"objective": "throughput"})
    expected = (1 / 0.5 + 1 / 1.5) * 1e-6 / np.log(2)
    assert controllers.solve(scenario).admit == pytest.approx(expected, rel=1e-4)


def test_minimum_rates_that_bind_are_met():
    # Without its minimum, the second flow of the diamond gets 0.21.
    solution = controllers.solve(load_scenario("diamond", {"flows.1.min_rate_kbps": 0.25}))
    assert solution.admit[1] == pytest.approx(0.25, rel=1e-6)
    assert solution.objective < convex.SOLUTIONS["diamond"]["objective"]


def test_minimum_rates_that_cannot_be_carried_are_reported_as_infeasible():
    solution = controllers.solve(load_scenario("paper-static", GREEDY))
    assert (solution.status, solution.objective, solution.admit) == ("infeasible", None, None)


def test_infeasible_slots_are_counted_and_solved_without_the_minimum_rates():
    scenario = load_scenario("paper-static", GREEDY)
    track = controllers.optimum_track(scenario, slots=40)
    assert track.admit[-1] == pytest.approx(convex.SOLUTIONS["paper-static"]["admit"], rel=5e-4)
    episode = evaluate(controllers.make("static"), scenario, slots=40, optimum=track)
    assert episode.metrics["infeasible_slots"] == 4


def test_a_flow_whose_link_is_blocked_leaves_the_others_their_optimum():
    def blocked(rng, shape):
        return lambda times: np.ones((len(times), *shape)) * (np.arange(8) != 0)[:, None]

    scenario = load_scenario("paper-static")
    track = controllers.optimum_track(scenario.with_models(link_fading=blocked), slots=1)
    alone = controllers.solve(scenario.to_dict() | {"flows": scenario.to_dict()["flows"][1:]})
    assert track.infeasible.all()
    assert track.admit[0] == pytest.approx([0, alone.admit[0]], abs=2e-2)


@pytest.mark.parametrize("scenario", ["full-fading", "paper-mobile"])
def test_the_track_is_of_the_channels_that_the_environment_plays(scenario):
    track = controllers.optimum_track(scenario, 3, slots=600, stride=257)
    env, controller = PhysicalEnv(scenario, slots=600), controllers.make("slot-optimum")
    controller.reset(env.network, 0)
    seen, _ = env.reset(seed=3)
    action, played = controller.act(seen), []
    for slot in range(600):
        if slot in track.slot:
            action = controller.act(seen)
            heard = (seen["willie_gain"][:, env.network.transmitter] * action["power"]).sum(axis=1)
            played.append([*action["admit"], *dep(heard, env.network.dof).ravel()])
        seen = env.step(action)[0]
    assert track.slot.tolist() == [0, 257, 514]
    assert np.hstack([track.admit, track.dep.reshape(3, -1)]) == pytest.approx(
        np.array(played), rel=1e-4
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_slot_of_the_track_is_what_a_new_solver_finds_for_it_alone(seed):
    scenario = random_scenario(seed, fading={"willies": {"model": "jakes", "speed_mps": 20.0}})
    track = controllers.optimum_track(scenario, slots=60)
    network, channels, slots = open_episode(scenario, 0, 60)
    plans = [SlotSolver(network).plan(*gains) for gains in channels.sampled_gains(slots, 10)]
    assert track.admit == pytest.approx(np.array([plan.admit for plan in plans]), rel=1e-4)
    assert track.dep == pytest.approx(dep([plan.snr for plan in plans], network.dof), abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"flows.*.min_rate_kbps": 0.6},
        {"modalities.*.max_power": 1e-4, "flows.*.min_rate_kbps": 1e-9},
    ],
    ids=["plain", "minimum-rates-bind-at-times", "links-are-weak-at-times"],
)
def test_neither_reusing_nor_copying_a_solver_changes_a_bit_of_its_answers(changes):
    network, channels, slots = open_episode(load_scenario("full-fading", changes), 0, 1000)
    solver = SlotSolver(network)
    for count, gains in enumerate(channels.sampled_gains(slots, 50)):
        solver = copy.deepcopy(solver) if count == 10 else solver
        np.testing.assert_equal(solver.plan(*gains), SlotSolver(network).plan(*gains))


@pytest.mark.parametrize("name", ["slot-optimum", "static"])
@pytest.mark.parametrize("scenario", convex.SOLUTIONS)
def test_playing_the_optimum_delivers_it_covertly(name, scenario):
    series = evaluate(controllers.make(name), scenario, slots=200).series
    assert series.delivered[-1] == pytest.approx(convex.SOLUTIONS[scenario]["admit"], rel=2e-3)
    assert not series.cost.any()


def test_static_holds_the_optimum_of_the_mean_channels():
    # paper-mobile starts where paper-static stays.
    admitted = evaluate(controllers.make("static"), "paper-mobile", slots=300).series.admitted
    assert admitted[0] == pytest.approx(convex.SOLUTIONS["paper-static"]["admit"], rel=5e-4)
    assert (admitted == admitted[0]).all()


@pytest.mark.parametrize(
    ("status", "factor", "message"),
    [
        (clarabel.SolverStatus.AlmostSolved, 1.0, "AlmostSolved"),
        (clarabel.SolverStatus.NumericalError, 1.0, "NumericalError"),
        (clarabel.SolverStatus.Solved, 1.01, "breaks"),
        (clarabel.SolverStatus.Solved, np.nan, "breaks|settle"),
    ],
)
def test_a_bad_solve_is_never_passed_off_as_the_optimum(monkeypatch, status, factor, message):
    real = clarabel.DefaultSolver

    def spoilt(*data):
        result = real(*data).solve()
        answer = SimpleNamespace(status=status, x=np.multiply(result.x, factor), z=result.z)
        return SimpleNamespace(solve=lambda: answer)

    monkeypatch.setattr(clarabel, "DefaultSolver", spoilt)
    with pytest.raises(SolverError, match=message):
        controllers.solve("diamond")


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads Linux's page counts")
def test_memory_is_flat_over_500_solves():
    # Clarabel allocates outside Python, where tracemalloc does not look.
    def resident_after(solves):
        controllers.optimum_track("paper-mobile", slots=solves, stride=1)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    before = resident_after(100)
    assert resident_after(500) - before < 4e6


def test_a_panic_in_the_solver_is_a_solver_error(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    with pytest.raises(SolverError, match="panicked with 'index out of bounds'"):
        controllers.solve("diamond")
