"""Nodes that move and fly, links that come and go by range, and the fading that follows."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import j0

import controllers
from covert_env import Network, evaluate, load_scenario
from covert_env.scenario import draw
from covert_env.world.channels import Channels
from tests.playing import started
from tests.scenarios import line, refusal

HZ_PER_MPS = 150e6 / 299_792_458
# Beside so strong a direct ray, the power follows the scattered field in a straight line.
STRONG_RAY = {"model": "rician", "k_factor": 1e6}


def east(speed_mps):
    return {"model": "waypoints", "points_m": [[1e6, 0.0]], "speed_mps": speed_mps}


def channels(scenario, seed=0):
    scenario = load_scenario(scenario)
    return Channels.for_seed(scenario, Network.from_scenario(scenario), seed)


def factors(changes, kind, slots, seeds):
    """The fading alone [seed, slot, channel], of the links or of the Willie."""
    faded = load_scenario(line(), changes)
    plain = load_scenario(faded, {f"fading.{kind}s": {"model": "none"}})
    gain = f"{kind}_gain"
    mean = getattr(channels(plain).block(0, slots), gain)
    found = [getattr(channels(faded, seed).block(0, slots), gain) / mean for seed in range(seeds)]
    return np.reshape(found, (seeds, slots, -1))


def power_correlation(power, lag):
    swing = power - power.mean()
    return np.mean(swing[:, lag:] * swing[:, :-lag]) / swing.var()


def test_gains_follow_the_present_distance_in_three_dimensions():
    changes = {"nodes.b.mobility": east(1000.0), "nodes.b.height_m": 30, "willies.0.height_m": 10}
    env, seen = started(scenario=load_scenario(line(), changes))
    for _ in range(20):
        seen = env.step(env.action_space.sample())[0]
    np.testing.assert_allclose(seen["node_position"], [[0, 0], [70, 0], [100, 0]])
    assert seen["link_gain"][0, 0] == pytest.approx(50**2 / (70**2 + 30**2) / 2)
    assert seen["willie_gain"][0, 1, 0] == pytest.approx(50**2 / (70**2 + 100**2 + 20**2) / 2)
    network = env.network
    assert network.mean_link_gain[0, 0] == pytest.approx(50**2 / (50**2 + 30**2) / 2)
    mean = network.mean_willie_gain(seen["willie_position"], node_position=seen["node_position"])
    np.testing.assert_allclose(mean, seen["willie_gain"])


def test_a_node_follows_a_track_with_its_height_or_a_users_function(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,x_m,y_m,z_m\n0,50,0,0\n10,50,0,1000\n")
    track = {"model": "track", "file": str(tmp_path / "t.csv")}
    flying = load_scenario(line(), {"nodes.b.mobility": track, "nodes.b.position_m": None})
    assert channels(flying).block(500, 1).link_gain[0, 0, 0] == pytest.approx(1 / 2 / 2)
    assert "nodes[1].height_m: its track has" in refusal(flying, {"nodes.b.height_m": 3})
    assert "nodes[1].position_m: this key" in refusal(line(), {"nodes.b.position_m": None})

    own = load_scenario(line()).with_models(
        mobility={"c": lambda rng: lambda t: np.outer(t, [7, 1])}
    )
    np.testing.assert_allclose(channels(own).block(2000, 1).node_position[0, 2], [14, 2])


def test_a_random_start_moves_a_node_along_its_lap():
    circle = {"model": "circle", "center_m": [50.0, 10.0], "speed_mps": 1.0}
    scenario = load_scenario(line(random_start=True), {"nodes.b.mobility": circle})
    starts = np.array(
        [channels(scenario, seed).block(0, 1).node_position[0, 1] for seed in range(9)]
    )
    np.testing.assert_allclose(np.linalg.norm(starts - [50, 10], axis=1), 10)
    assert np.ptp(starts[:, 0]) > 10


@pytest.mark.parametrize("kind", ["link", "willie"])
def test_the_autocorrelation_of_two_moving_ends_is_the_product_of_theirs(kind):
    changes = {"nodes.a.mobility": east(20.0), f"fading.{kind}s": STRONG_RAY}
    changes[{"link": "nodes.b", "willie": "willies.eve"}[kind] + ".mobility"] = east(30.0)
    power = factors(changes, kind, 600, 400)[..., 0]
    for lag in (5, 10, 15, 25, 40):
        field = np.prod(j0(2 * np.pi * HZ_PER_MPS * np.array([20, 30]) * lag / 1000))
        assert power_correlation(power, lag) == pytest.approx(field, abs=0.04)


def test_a_stated_doppler_overrides_both_ends():
    stated = {"fading.links": {"model": "jakes", "doppler_hz": 3.0}}
    moving = factors(stated | {"nodes.a.mobility": east(20.0)}, "link", 50, 1)
    np.testing.assert_allclose(moving, factors(stated, "link", 50, 1))


@pytest.mark.parametrize("doppler_hz", [40.0, 500.0])
def test_gauss_markov_fading_starts_stationary_and_forgets_geometrically(doppler_hz):
    fading = {"fading.links": {"model": "gauss-markov", "doppler_hz": doppler_hz}}
    power = factors(fading, "link", 200, 200).swapaxes(1, 2).reshape(-1, 200)
    assert (power[:, 0].mean(), power.mean(), power.var()) == pytest.approx((1, 1, 1), abs=0.12)
    for lag in (1, 2, 20, 64):
        expected = j0(2 * np.pi * doppler_hz / 1000) ** (2 * lag)
        assert power_correlation(power, lag) == pytest.approx(expected, abs=0.04)


def test_gauss_markov_slots_are_the_same_in_whatever_order_they_are_asked_for():
    scenario = load_scenario("paper-mobile", {"fading.willies.model": "gauss-markov"})
    whole, jumping = channels(scenario).block(0, 5000).willie_gain, channels(scenario)
    for start in (4000, 70, 4900, 0, 3001):
        np.testing.assert_allclose(jumping.block(start, 99).willie_gain, whole[start : start + 99])


def test_memory_does_not_grow_with_the_episode():
    scenario = load_scenario("convoy", {"fading.willies.model": "gauss-markov"})

    def peak(slots):
        tracemalloc.start()
        assert sum(len(block.demand) for block in channels(scenario).blocks(slots)) == slots
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(30_000) < 1.1 * peak(3000)


def test_with_a_range_every_pair_is_a_link_also_once_the_nodes_are_changed():
    ranged = load_scenario(line(link_range_m=60.0), {"links": None})
    assert (channels(ranged).block(0, 1).link_gain[0, :, 0] > 0).tolist() == [1, 1, 0, 0, 1, 1]
    more = [*ranged.to_dict()["nodes"], {"name": "d", "position_m": [0, 9]}]
    assert len(load_scenario(ranged, {"nodes": more}).links) == 6
    assert "links: this key is required" in refusal(line(), {"links": None})


def test_a_range_is_refused_only_if_it_never_connects_a_flow():
    assert 'link_range_m: links of at most 40 m never lead from "a" to "c"' in refusal(
        line(link_range_m=40)
    )
    assert "link_range_m" in refusal("convoy", {"link_range_m": 30})
    ferry = {"model": "waypoints", "points_m": [[0, 0], [100, 0]], "speed_mps": 200.0}
    scenario = load_scenario(line(link_range_m=20, slots=1000), {"nodes.b.mobility": ferry})
    # No path is ever whole, so the optimum carries nothing, but data can wait on board.
    assert not controllers.optimum_track(scenario, stride=100).admit.any()
    assert controllers.hindsight_bound(scenario).feasible_kbps > 0.05
    roaming = {"model": "random-waypoint", "speed_mps": 1, "area_m": [[40, -5], [60, 5]]}
    assert load_scenario(line(link_range_m=41), {"nodes.b.mobility": roaming}).link_range_m
    assert "link_range_m" in refusal(line(link_range_m=39), {"nodes.b.mobility": roaming})


@pytest.mark.slow
@pytest.mark.parametrize("knowledge", [{"delay_ms": 5.0, "error_db": 2.0}, {"fading": False}])
def test_the_estimator_allows_for_nodes_that_move_and_a_willie_that_appears(knowledge):
    changes = {"knowledge": knowledge, "slots": 3000, "willies.w1.off_ms": [[0, 1000]]}
    found = evaluate(controllers.make("guided"), load_scenario("convoy", changes)).metrics
    assert found["violation_rate"] < 0.015
    assert found["fair_throughput_kbps"] > 0.1


def test_changing_is_small_with_roaming_nodes_one_outage_and_one_late_flow():
    for seed in range(5):
        changing, small = draw("changing", seed), draw("small", seed)
        assert changing.willies == small.willies
        assert [node.position_m for node in changing.nodes] == [n.position_m for n in small.nodes]
        assert all(1 <= node.mobility.speed_mps <= 5 for node in changing.nodes)
        [[(start, end)]] = [link.off_ms for link in changing.links if link.off_ms]
        [[(first, _)]] = [flow.off_ms for flow in changing.flows if flow.off_ms]
        assert (end - start, first) == (2000, 0)
