"""The margin on gains that are late or noisy, against the quantiles that it stands for."""

import numpy as np
import pytest
from scipy import stats

from covert_env import Network
from tests.playing import variant

POSITION = np.array([[0.0, 60.0]])
STANDING = {"name": "w", "position_m": [0.0, 60.0]}


def test_the_target_is_shared_among_the_monitored_pairs():
    network = Network.from_scenario(variant(willies=[STANDING], knowledge={"error_db": 3.0}))
    shown = network.mean_willie_gain(POSITION)
    margin_db = 10 * np.log10(network.cautious_willie_gain(shown, POSITION, 0.05) / shown)
    # One Willie listens on two modalities.
    np.testing.assert_allclose(stats.norm(scale=3).sf(margin_db), 0.05 / 2)


@pytest.mark.parametrize("fading", [{"model": "jakes"}, {"model": "rician", "k_factor": 4.0}])
def test_the_margin_for_a_delay_is_the_quantile_of_a_simulated_fields_change(fading):
    scenario = variant(
        willies=[STANDING | {"modalities": ["vhf"]}],
        fading={"willies": fading | {"doppler_hz": 10.0}},
        knowledge={"delay_ms": 4.0},
    )
    network = Network.from_scenario(scenario)
    mean = network.mean_willie_gain(POSITION)
    margin = np.sqrt(network.cautious_willie_gain(mean, POSITION, 0.05)[..., 0] / mean[..., 0]) - 1

    # Clarke's model: many rays from all sides, which share the power that is not direct.
    rng, rays = np.random.default_rng(0), (20_000, 32)
    angle, phase = rng.uniform(0, 2 * np.pi, (2, *rays))
    turn = 2 * np.pi * 10.0 * 0.004 * np.cos(angle)
    amplitude = np.sqrt(1 / (1 + fading.get("k_factor", 0)) / rays[1])
    change = amplitude * (np.cos(phase + turn) - np.cos(phase)).sum(axis=1)
    np.testing.assert_allclose(margin, np.quantile(change, 0.95), rtol=0.03)
