import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from covert_env import Network, load_scenario
from covert_env.messages.transport import delivery_mask
from covert_env.world.channels import Channels
from tests.strategies import seeds


@given(seeds, st.integers(0, 14))
def test_a_message_arrives_after_the_delay_unless_it_is_lost_or_its_hop_goes_down(seed, delay):
    up, lost = np.random.default_rng(seed).random((2, 12, 3)) < np.array([0.9, 0.2])[:, None, None]
    expected = np.zeros_like(up)
    for hop in range(3):
        flying = []
        for slot in range(12):
            flying = [*flying, *[slot] * (not lost[slot, hop])] if up[slot, hop] else []
            expected[slot, hop] = slot - delay in flying
    assert np.array_equal(delivery_mask(up, lost, delay), expected)


@given(st.integers(0, 40), st.sampled_from([0, 1, 7, 25]))
def test_the_mask_does_not_depend_on_where_a_block_starts(start, delay):
    changes = {"control": {"delay_ms": delay, "loss": 0.3}, "links.1.off_ms": [[9, 12], [30, 31]]}
    scenario = load_scenario("full-fading", changes)
    channels = Channels.for_seed(scenario, Network.from_scenario(scenario), 0)
    whole, part = channels.block(0, 50), channels.block(start, 10)
    assert np.array_equal(part.hop_delivers, whole.hop_delivers[start : start + 10])
    assert 0 < whole.hop_delivers.mean() < 0.75
