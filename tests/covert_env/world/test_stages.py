"""The laws of one slot."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from covert_env import load_scenario
from tests import oracle
from tests.oracle import Oracle
from tests.playing import IDS, leaves, loudest_action, play, stacked, started, variant, wild_action
from tests.strategies import random_scenario, seeds

FADING = {kind: {"model": "jakes", "doppler_hz": 30.0} for kind in ("links", "willies")}
buffers = st.sampled_from([None, 0.05, 2.0])


def line(**overrides):
    """a→b→c, where each link has an SNR of 3 at full power on the whole band of 2 kHz."""
    band = {"name": "m", "carrier_mhz": 100.0, "bandwidth_khz": 2.0, "noise_psd": 0.5}
    content = {
        "modalities": [band | {"max_power": 3.0}],
        "nodes": [{"name": name, "position_m": [50.0 * n, 0.0]} for n, name in enumerate("abc")],
        "links": [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}],
        "flows": [{"source": "a", "destination": "c", "max_rate_kbps": 10.0}],
        "willies": [{"name": "w", "position_m": [0.0, 50.0]}],
    }
    return started(scenario=content | overrides)[0]


def on_line(admit, power, bandwidth):
    radios = {"power": np.c_[power], "bandwidth": np.c_[bandwidth]}
    return radios | {"admit": [admit], "route": np.full((2, 1, 1), 100.0)}


@given(seeds, st.booleans(), buffers, st.sampled_from([0.0, 0.5, 1.0, 2.0]))
def test_slots_equal_the_plain_numpy_oracle(seed, shield, buffer_bits, fairness):
    reward = {"penalty": 3.0, "average_ms": 4.0}
    scenario = random_scenario(
        seed, fading=FADING, buffer_bits=buffer_bits, fairness=fairness, reward=reward
    )
    env, seen = started(scenario=scenario, shield=shield)
    model, rng = Oracle(scenario), np.random.default_rng(seed)
    for _ in range(15):
        action = wild_action(env.action_space, rng)
        expected = model.slot(seen, action, shield)
        seen, reward, _, _, info = env.step(action)
        found = seen | info | {"reward": reward}
        for key, value in expected.items():
            np.testing.assert_allclose(found[key], value, rtol=1e-9, atol=1e-13, err_msg=key)


def test_a_worked_example():
    env = line(slot_ms=2.0, buffer_bits=7.0)
    # 20 bits enter, and 2 kHz × log₂(1 + 3) × 2 ms = 8 bits leave. Each queue keeps 7.
    seen, _, _, _, info = env.step(on_line(10.0, power=[3.0, 0.0], bandwidth=[1.0, 0.0]))
    assert seen["backlog"][:, 0] == pytest.approx([7, 7, 0])
    assert (info["delivered"], info["dropped"]) == pytest.approx((0, 3))
    # b halves both shares, so each link moves 1 kHz × log₂(1 + 1.5 / 0.5) × 2 ms = 4 bits.
    seen, _, _, _, info = env.step(on_line(1.0, power=[1.5, 1.5], bandwidth=[1.0, 1.0]))
    assert seen["backlog"][:, 0] == pytest.approx([5, 7, 0])
    assert (info["delivered"], info["dropped"]) == pytest.approx((2, 0))
    assert info["dep"] == pytest.approx(oracle.dep(1.5 + 1.5 / 2, 20))


def test_data_moves_one_hop_in_a_slot():
    env, action = line(), on_line(1.0, power=[3.0, 3.0], bandwidth=[0.5, 0.5])
    assert [env.step(action)[4]["delivered"][0] for _ in range(3)] == pytest.approx([0, 1, 1])


def test_admitting_earns_nothing_and_idle_power_is_heard():
    _, reward, _, _, info = line().step(on_line(10.0, power=[3.0, 0.0], bandwidth=[0.0, 0.0]))
    assert info["cost"] == 1
    assert reward == pytest.approx(np.log(0.001) - 10)


@pytest.mark.parametrize(("shortfall", "cost"), [(0.0, 0), (0.99e-6, 0), (1.01e-6, 1)])
def test_a_slot_violates_a_millionth_below_the_limit(shortfall, cost):
    snr = brentq(lambda s: oracle.dep(s, 20) - (0.7 - shortfall), 0, 1, xtol=1e-15)
    assert line().step(on_line(1.0, power=[snr, 0.0], bandwidth=[1.0, 0.0]))[4]["cost"] == cost


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
@given(seeds, buffers)
def test_every_admitted_bit_is_delivered_queued_or_dropped(env_id, seed, buffer_bits):
    scenario = random_scenario(seed, fading=FADING, buffer_bits=buffer_bits)
    queues = []

    def note_queues(seen, _):
        queues.append(seen["backlog"])
        return 0.0

    env, _ = started(env_id, scenario=scenario, reward=note_queues)
    info = stacked([result[4] for result in play(env, 30, seed)])
    kept = (info["admitted"] - info["delivered"] - info["dropped"]).cumsum(axis=0)
    np.testing.assert_allclose(np.sum(queues, axis=1), kept * scenario.slot_ms, atol=1e-11)
    assert 0 <= np.min(queues) <= np.max(queues) <= (buffer_bits or np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
@given(seeds)
def test_the_applied_action_obeys_the_physics(env_id, seed):
    scenario = random_scenario(seed)
    model, (env, _) = Oracle(scenario), started(env_id, scenario=scenario)
    info = stacked([result[4] for result in play(env, 20, seed)])
    power, share = info["power"], info["bandwidth"]
    assert ((power >= 0) & (power <= model.max_power * model.supported)).all()
    assert ((share >= 0) & (share <= model.supported)).all()
    assert ((model.leaves + model.enters).T @ share <= 1 + 1e-12).all()
    assert ((info["admitted"] >= model.min_rate) & (info["admitted"] <= model.max_rate)).all()
    snr = model.link_gain() * power / np.maximum(share, 1e-100)
    inflow = (share * model.width * np.log2(1 + snr)).sum(axis=2) @ model.enters
    assert (info["delivered"] @ model.stops.T <= inflow + 1e-12).all()


def test_the_unit_of_power_does_not_matter():
    scenario = load_scenario("full-fading")
    tiny = [
        band | {key: band[key] * 1e-12 for key in ("max_power", "noise_psd")}
        for band in scenario.to_dict()["modalities"]
    ]
    for env_id in IDS:
        runs = [
            play(started(env_id, scenario=each, shield=True)[0], 50)
            for each in (scenario, variant("full-fading", modalities=tiny))
        ]
        usual, scaled = map(leaves, runs)
        for place, value in usual.items():
            unit = 1e-12 if "power" in place else 1e12 if "gain" in place else 1
            np.testing.assert_allclose(scaled[place] / unit, value, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("shield", [False, True])
def test_extreme_actions_under_a_willie_leave_everything_finite(env_id, shield):
    on_a_node = {"position_m": [50.0, 0.0], "mobility": {"model": "static"}}
    scenario = variant(each_willie=on_a_node, fading=FADING, min_distance_m=1e-3)
    env, _ = started(env_id, scenario=scenario, shield=shield)
    rng, template = np.random.default_rng(0), loudest_action(env.action_space)

    def extreme(array):
        return rng.choice([-1.7e308, -1, 0, 5e-324, 1e-310, 1e-149, 1, 1.7e308], array.shape)

    for _ in range(200):
        flat = isinstance(template, np.ndarray)
        result = env.step(
            extreme(template) if flat else {k: extreme(v) for k, v in template.items()}
        )
        assert result[0] in env.observation_space
        assert all(np.isfinite(value).all() for value in leaves(result).values())


@pytest.mark.parametrize("env_id", IDS)
def test_deep_fades_and_years_of_backlog_stay_within_the_space(env_id):
    def dead(rng, shape):
        return lambda times_s: np.zeros((len(times_s), *shape))

    # Each of these slots admits as much as 10¹² slots of 1 ms would.
    scenario = variant(slot_ms=1e12).with_models(link_fading=dead, willie_fading=dead)
    env, _ = started(env_id, scenario=scenario, shield=True)
    for _ in range(50):
        seen, reward, _, _, info = env.step(loudest_action(env.action_space))
        assert seen in env.observation_space
        by_utility = "Budget" not in env_id and "Graph" not in env_id
        assert reward == pytest.approx(np.log(1e-6)) if by_utility else np.isfinite(reward)
        assert not info["delivered"].any()
