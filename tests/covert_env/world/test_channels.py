"""Fading and movement, as an episode has them."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from covert_env import Network, load_scenario
from covert_env.world.channels import Channels
from tests.oracle import Oracle
from tests.playing import stacked, variant, watch

JAKES = {"model": "jakes"}


def episode(scenario, slots, seed=0):
    channels = Channels.for_seed(scenario, Network.from_scenario(scenario), seed)
    blocks = [block._asdict() for block in channels.blocks(slots)]
    return {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}


def fading(scenario, start, slots, seeds, key="willie_gain"):
    """Power factors [seed, slot, ..., modality]: the gains over the oracle's path loss."""
    network, oracle = Network.from_scenario(scenario), Oracle(scenario)
    worlds = (Channels.for_seed(scenario, network, seed) for seed in range(seeds))
    blocks = stacked([world.block(start, slots)._asdict() for world in worlds])
    if key == "link_gain":
        return blocks[key] / oracle.link_gain()
    # These Willies take the same path under every seed.
    return blocks[key] / [oracle.willie_gain(p) for p in blocks["willie_position"][0]]


def path(mobility, slots, seed=0):
    """The positions of a Willie that starts at the origin, at each second."""
    willie = {"position_m": [0.0, 0.0], "mobility": mobility}
    return episode(variant(each_willie=willie, slot_ms=1000.0), slots, seed)["willie_position"][
        :, 0
    ]


@pytest.mark.parametrize("slot", [0, 10**9])
def test_fading_is_rayleigh_with_unit_power_from_the_start(slot):
    power = fading(variant(), slot, 1, 500).ravel()
    assert power.mean() == pytest.approx(1, abs=4 / np.sqrt(len(power)))
    # A sum of 16 rays is off by 0.009. The rest is the sampling error.
    assert stats.kstest(power, "expon").statistic < 0.009 + 1.95 / np.sqrt(len(power))
    assert (power < 0.05).mean() == pytest.approx(1 - np.exp(-0.05), rel=0.2)


def test_channels_fade_independently():
    scenario, seeds = load_scenario("full-fading"), 600
    both = [fading(scenario, 0, 1, seeds, key) for key in ("willie_gain", "link_gain")]
    correlation = np.corrcoef(np.hstack([power.reshape(seeds, -1) for power in both]).T)
    assert np.abs(correlation[np.triu_indices_from(correlation, 1)]).max() < 4.5 / np.sqrt(seeds)


@pytest.mark.parametrize(
    ("key", "model", "doppler_hz"),
    [
        ("willie_gain", JAKES, [2.5, 7.5]),
        ("willie_gain", JAKES | {"speed_mps": 10.0}, [5.0, 15.0]),
        ("willie_gain", JAKES | {"doppler_hz": {"vhf": 9.0, "uhf": 4.0}}, [9.0, 4.0]),
        ("link_gain", JAKES | {"speed_mps": 5.0}, [2.5, 7.5]),
    ],
)
def test_fading_follows_j0_at_the_doppler_asked_for(key, model, doppler_hz):
    kind = "links" if key == "link_gain" else "willies"
    power = fading(variant(fading={kind: model}, slot_ms=4.0), 0, 400, 40, key)
    swing = np.moveaxis(power - 1, 1, 0).reshape(400, -1, 2)
    for lag in (2, 5, 10, 15, 20, 30, 40, 60):
        correlation = (swing[lag:] * swing[:-lag]).mean(axis=(0, 1)) / swing.var(axis=(0, 1))
        # The power of a Gaussian field correlates as the square of the field.
        expected = j0(2 * np.pi * np.array(doppler_hz) * lag * 0.004) ** 2
        np.testing.assert_allclose(correlation, expected, atol=0.09)


def test_rician_fading_has_the_rice_distribution():
    k = 4.0
    power = fading(variant(fading={"willies": {"model": "rician", "k_factor": k}}), 0, 1, 300)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(power.ravel()), rice.cdf).statistic < 0.025


def test_without_fading_gains_follow_the_path_loss():
    np.testing.assert_allclose(fading(variant(fading={}), 5000, 20, 1), 1, rtol=1e-12)


def test_a_slot_has_the_same_channels_however_it_is_reached():
    scenario = variant("mesh-10-mobile", knowledge={"delay_ms": 7.0, "error_db": 2.0})
    whole = episode(scenario, 1100)
    channels = Channels.for_seed(scenario, Network.from_scenario(scenario), 0)
    for start, length in [(1000, 100), (3, 9), (515, 1)]:
        for key, part in channels.block(start, length)._asdict().items():
            np.testing.assert_allclose(part, whole[key][start : start + length], rtol=1e-8)


def test_the_environment_shows_the_channels_of_its_seed():
    scenario = variant("full-fading", knowledge={"delay_ms": 3.0, "error_db": 1.0})
    seen, made = watch(scenario, 1100, seed=4), episode(scenario, 1100, seed=4)
    np.testing.assert_allclose(seen["link_gain"], made["link_gain"], rtol=1e-8)
    np.testing.assert_allclose(seen["willie_gain"], made["estimated_gain"], rtol=1e-8)
    np.testing.assert_allclose(seen["willie_position"], made["estimated_position"], rtol=1e-12)


def test_a_delay_of_knowledge_is_in_milliseconds_whatever_the_slot():
    made = episode(variant(slot_ms=4.0, knowledge={"delay_ms": 12.0}), 20)
    np.testing.assert_allclose(made["estimated_gain"][3:], made["willie_gain"][:-3], rtol=1e-8)


def test_willies_that_start_together_roam_apart():
    roaming = {"position_m": [0.0, 0.0], "mobility": {"model": "random-waypoint", "speed_mps": 5.0}}
    positions = episode(variant(each_willie=roaming, slot_ms=1000.0), 50)["willie_position"]
    assert (positions[1:, 0] != positions[1:, 1]).all()


def test_a_circling_willie_goes_anticlockwise_at_its_speed():
    quarter_turns = {"model": "circle", "center_m": [-10.0, 0.0], "speed_mps": 5 * np.pi}
    corners = [[0, 0], [-10, 10], [-20, 0], [-10, -10], [0, 0]]
    np.testing.assert_allclose(path(quarter_turns, 5), corners, atol=1e-12)


@pytest.mark.parametrize(
    ("loop", "later"), [(False, [[3, 4]] * 3), (True, [[2.4, 3.2], [0, 0], [1, 0]])]
)
def test_a_willie_follows_its_waypoints(loop, later):
    mobility = {"model": "waypoints", "points_m": [[3.0, 0.0], [3.0, 4.0]], "speed_mps": 1.0}
    positions = path(mobility | {"loop": loop}, 14)[[0, 2, 3, 5, 7, 8, 12, 13]]
    np.testing.assert_allclose(
        positions, [[0, 0], [2, 0], [3, 0], [3, 2], [3, 4], *later], atol=1e-12
    )


@pytest.mark.parametrize(
    "mobility",
    [
        {"model": "static"},
        {"model": "random-waypoint", "speed_mps": 0.0},
        {"model": "waypoints", "points_m": [[0.0, 0.0]], "speed_mps": 1.0},
    ],
)
def test_a_willie_with_nowhere_to_go_stands_still(mobility):
    assert not path(mobility, 10).any()


def test_a_roaming_willie_keeps_its_speed_and_covers_its_area():
    mobility = {"model": "random-waypoint", "speed_mps": 2.0, "area_m": [[90.0, 0.0], [0.0, 60.0]]}
    positions = path(mobility, 20_000)
    strides = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    assert strides.max() == pytest.approx(2)
    assert np.median(strides) == pytest.approx(2)
    assert ((positions >= 0) & (positions <= [90, 60])).all()
    np.testing.assert_allclose(positions.mean(axis=0), [45, 30], rtol=0.06)
    assert not np.allclose(path(mobility, 50, seed=1), positions[:50])


def test_a_roaming_willie_pauses_at_each_waypoint():
    mobility = {"model": "random-waypoint", "speed_mps": 20.0, "pause_ms": 4000.0}
    still = ~np.diff(path(mobility, 500), axis=0).any(axis=1)
    rests = np.diff(np.flatnonzero(np.diff(still)))[::2]
    # A rest of 4 s holds three whole seconds.
    assert len(rests) > 20
    assert set(rests) == {3}
