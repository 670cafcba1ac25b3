"""Teams of Willies: what they conclude, and what keeps them from it."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import erfc, erfcinv

import controllers
import covert_env
from covert_bench.study.timeline import episode_timeline
from covert_env import Network, evaluate, load_scenario
from covert_env.envs.scenes import scene_of
from covert_env.scenario import to_toml
from tests.learning import relay
from tests.playing import (
    GRAPH,
    PHYSICAL,
    assert_identical,
    loudest_action,
    started,
    wild_action,
)
from tests.scenarios import line, refusal
from tests.strategies import random_scenario, seeds, with_random_teams

FADING = {"willies": {"model": "jakes", "speed_mps": 50.0}}
SHORT = {"teams.both.memory_ms": 5.0}


def drawn(seed, **keys):
    return with_random_teams(random_scenario(seed, fading=FADING, slots=60, **keys), seed)


def heard(network, gain, power):
    return np.einsum("wlm,lm->wm", gain[:, network.transmitter], power)


def learned(scenario, team, snr):
    """A slot's evidence, by the manual's formula."""
    return sum(
        scenario.slot_ms * band.bandwidth_khz * (np.log1p(snr[w, m] / 2) - np.log1p(snr[w, m]) / 2)
        for w, willie in enumerate(scenario.willies)
        for m, band in enumerate(scenario.modalities)
        if willie.name in team.willies
        and band.name in (team.modalities or [band.name])
        and willie.monitors(band)
    )


def test_the_steady_ceiling_of_patient_willies_is_the_known_one():
    network, alone = (
        Network.from_scenario(load_scenario(n)) for n in ("patient-willies", "paper-mobile")
    )
    np.testing.assert_allclose(network.max_snr, 0.0063121, rtol=1e-5)
    np.testing.assert_array_equal(network.own_max_snr, alone.max_snr)
    np.testing.assert_array_equal(alone.own_max_snr, alone.max_snr)


@settings(max_examples=25)
@given(seeds)
def test_dep_and_headroom_follow_from_the_slots_that_a_team_remembers(seed):
    scenario, rng = drawn(seed), np.random.default_rng(seed)
    env, seen = started(scenario=scenario, seed=seed)
    record = []
    for _ in range(60):
        action = wild_action(env.action_space, rng)
        action["power"] *= 0.05
        gain = seen["willie_gain"]
        seen, _, _, _, info = env.step(action)
        snr = heard(env.network, gain, info["power"])
        record.append([learned(scenario, team, snr) for team in scenario.teams])
        for t, team in enumerate(scenario.teams):
            slots = 61 if team.memory_ms == "episode" else round(team.memory_ms / scenario.slot_ms)
            own = np.array(record)[::-1, t]
            assert info["team_dep"][t] == pytest.approx(erfc(own[:slots].sum() ** 0.5), abs=1e-6)
            left = max(erfcinv(team.min_dep) ** 2 - own[: slots - 1].sum(), 0)
            assert seen["headroom"][t] == pytest.approx(left, abs=1e-9)
        margins = (info["team_dep"] - env.network.team_min_dep, info["dep"] - env.network.min_dep)
        assert info["cost"] == any(margin.min() < -1e-6 for margin in margins)
        assert seen in env.observation_space


def test_a_simulated_team_errs_as_often_as_its_dep_says():
    scenario = load_scenario("patient-willies", {"teams.both.memory_ms": 20.0})
    series = evaluate(controllers.make("guided"), scenario, slots=50).series
    snr, samples = series.snr[-20:], np.array([5.0, 2.5])
    rng, trials = np.random.default_rng(0), 40_000
    errors = 0.0
    for sending in (False, True):
        energy = rng.gamma(samples, size=(trials, *snr.shape)) * (1 + sending * snr)
        ratio = (energy * snr / (1 + snr) - samples * np.log1p(snr)).sum(axis=(1, 2, 3))
        errors += np.mean((ratio > 0) != sending)
    assert errors < 0.8
    assert series.team_dep[-1, 0] == pytest.approx(errors, abs=0.012)
    assert covert_env.pooled_dep(snr, samples) == pytest.approx(errors, abs=0.012)


@settings(max_examples=25)
@given(seeds)
def test_behind_the_shield_no_team_detects_and_every_cut_was_needed(seed):
    env, seen = started(scenario=drawn(seed), seed=seed, shield=True)
    network, rng = env.network, np.random.default_rng(seed)
    for _ in range(60):
        action, gain = wild_action(env.action_space, rng), seen["willie_gain"]
        seen, _, _, _, info = env.step(action)
        assert info["cost"] == 0
        assert (info["team_dep"] >= network.team_min_dep - 1e-9).all()
        cut = (info["power"] < action["power"].clip(0, network.max_power) * (1 - 1e-9)).any(axis=0)
        at_ceiling = heard(network, gain, info["power"]) > network.own_max_snr * (1 - 1e-6)
        spent = network.team_samples[info["team_dep"] < network.team_min_dep + 1e-6]
        if network.num_teams == 1:
            assert (at_ceiling.any(axis=0) | spent.any(axis=(0, 1)))[cut].all()


@settings(max_examples=15)
@given(seeds)
def test_a_controller_that_obeys_only_max_snr_stays_covert(seed):
    env, _ = started("CovertNet-v0", seed, scenario=drawn(seed), level="budget")
    for _ in range(60):
        info = env.step(np.ones(env.action_space.shape))[4]
        assert info["cost"] == 0
        assert (info["team_dep"] >= env.network.team_min_dep - 1e-9).all()


@pytest.mark.parametrize("slots", [None, 100])
def test_the_steady_ceiling_spends_a_whole_episodes_limit_exactly(slots):
    scenario = relay(slots=25, teams=[{"name": "t", "memory_ms": "episode", "min_dep": 0.6}])
    env, _ = started("CovertNet-v0", scenario=scenario, level="budget", slots=slots)
    deps = [env.step(np.ones(5))[4]["team_dep"].item() for _ in range(slots or 25)]
    assert deps[-2] > 0.601
    assert deps[-1] == pytest.approx(0.6)


def test_a_teams_violation_is_charged_once_and_shows_in_metrics_report_and_frame():
    scenario = load_scenario("patient-willies", {"slots": 200})

    class OwnCeilingsOnly:
        def reset(self, network, seed):
            self.inner = controllers.make("shortest-path")
            self.inner.reset(Network.from_scenario(load_scenario("paper-mobile")), seed)

        def act(self, observation):
            return self.inner.act(observation)

    episode = evaluate(OwnCeilingsOnly(), scenario)
    team, network = episode.series.team_dep[:, 0], Network.from_scenario(scenario)
    assert episode.series.dep.min() > 0.699 > 0.1 > team.min()
    assert episode.metrics["violation_rate"] == np.mean(team < 0.7)
    assert (
        episode.metrics["min_dep"]
        == team.min()
        == episode_timeline(network, episode.series).dep.min()
    )
    assert episode.metrics["violation_depth"] == pytest.approx(np.mean(0.7 - team[team < 0.7]))

    (env, _), (alone, _) = (
        started(scenario=s, render_mode="rgb_array") for s in (scenario, "paper-mobile")
    )
    loud = loudest_action(env.action_space)
    silent = loud | {"power": 0 * loud["power"]}
    charges = [alone.step(action)[1] - env.step(action)[1] for action in (loud, loud, loud, silent)]
    assert charges == pytest.approx([0, 0, 0, 10])
    scene = scene_of(env.worlds, 0)
    assert not scene.violated.any()
    assert scene.alerted.all()
    assert env.render().shape == (640, 960, 3)


@pytest.mark.parametrize("knowledge", [{}, {"error_db": 2.0}])
@pytest.mark.parametrize("played", [0, 3, 12])
def test_a_state_holds_the_teams_memory(played, knowledge):
    scenario = load_scenario("patient-willies", SHORT | {"knowledge": knowledge})
    (env, seen), (other, _) = (started(scenario=scenario, seed=s, shield=True) for s in (0, 1))
    rng = np.random.default_rng(0)
    actions = [wild_action(env.action_space, rng) for _ in range(12)]
    for action in actions:
        other.step(action)
    for action in actions[:played]:
        seen = env.step(action)[0]
    state, copy = env.get_state(), pickle.loads(pickle.dumps(env))
    expected = [env.step(action) for action in actions]
    assert_identical(other.set_state(state), seen)
    for twin in (other, copy):
        assert_identical([twin.step(action) for action in actions], expected)


@pytest.mark.parametrize("env_id", [PHYSICAL, GRAPH])
def test_the_vector_environment_gives_what_single_ones_do(env_id):
    options = {"scenario": load_scenario("patient-willies", SHORT), "slots": 8, "shield": True}
    native, looped = (
        gym.make_vec(env_id, 3, vectorization_mode=mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_equal(native.reset(seed=1), looped.reset(seed=1))
    for _ in range(20):
        action = native.action_space.sample()
        np.testing.assert_equal(native.step(action), looped.step(action))


def test_every_agent_sees_the_headroom_and_is_told_the_teams_dep():
    env = covert_env.parallel_env("patient-willies", level="budget")
    env.reset(seed=0)
    infos = env.step({a: np.ones(env.action_space(a).shape) for a in env.agents})[4]
    assert all(names[-1] == "headroom[both]" for names in env.observation_names.values())
    assert all(0.98 < info["team_dep"].item() < 1 for info in infos.values())


def test_a_family_can_have_a_team():
    family = {"extends": "small", "teams": [{"name": "all", "memory_ms": 50.0}]}
    env = gym.make(PHYSICAL, scenario=family)
    seen, info = env.reset(seed=0)
    network = env.unwrapped.network
    assert network.team_min_dep == network.min_dep.max()
    assert seen["headroom"] == pytest.approx(erfcinv(network.team_min_dep) ** 2)
    assert info["team_dep"].tolist() == [1.0]


def test_without_teams_nothing_is_added_and_with_them_the_file_reads_back(tmp_path):
    env, seen = started(scenario="paper-mobile")
    assert "headroom" not in seen
    assert "team_dep" not in env.reset()[1]
    for key in ("teams", "detector", "position_error_m", "fading = true"):
        assert key not in to_toml(env.scenario)
    (tmp_path / "s.toml").write_text(to_toml(scenario := drawn(3)))
    assert load_scenario(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"willies": ["eva"]}, 'teams[0].willies: there is no Willie "eva"'),
        ({"willies": []}, "teams[0].willies: there must be at least one"),
        ({"modalities": ["uhf"]}, 'teams[0].modalities: there is no modality "uhf"'),
        ({"memory_ms": 0.5}, "teams[0].memory_ms: 0.5 is shorter than a slot"),
        (
            {"memory_ms": "forever"},
            'teams[0].memory_ms: must be a time in ms above 0, or "episode"',
        ),
        ({"memory_ms": -3}, "teams[0].memory_ms: must be a time"),
        ({"memory_ms": 1e12}, "teams[0].memory_ms: it is more than"),
        ({"min_dep": 1.0}, "teams[0].min_dep"),
        ({"memory": 5}, "memory_ms"),
    ],
)
def test_a_faulty_team_is_refused_by_its_key(keys, cause):
    assert cause in refusal(line(teams=[{"name": "t", "memory_ms": 10} | keys]))


def test_a_team_that_hears_nothing_or_repeats_a_name_is_refused():
    deaf = {"willies.*.modalities": ["vhf"], "teams.both.modalities": ["uhf"]}
    assert "teams[0].modalities: none of" in refusal("patient-willies", deaf)
    assert "teams[1].name" in refusal(line(teams=[{"name": "t", "memory_ms": 10}] * 2))


def test_detection_comes_when_one_willies_own_bands_have_told_it_enough():
    scenario = load_scenario("paper-static", {"slot_ms": 2.0})
    episode = evaluate(controllers.make("static"), scenario, slots=400)
    snr = episode.series.snr[0]
    each_slot = ((np.log1p(snr / 2) - np.log1p(snr) / 2) @ [10.0, 5.0]).max()
    slots = int(np.ceil(erfcinv(0.1) ** 2 / each_slot))
    assert episode.metrics["detected_after_ms"] == 2.0 * slots
    early = evaluate(controllers.make("static"), scenario, slots=slots - 1)
    assert early.metrics["detected_after_ms"] is None
