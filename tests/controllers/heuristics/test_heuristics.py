import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from covert_env import evaluate
from tests import convex
from tests.strategies import random_scenario, seeds


def first_action(name, scenario, seed=0):
    network, seen = convex.first_slot(scenario)
    controller = controllers.make(name)
    controller.reset(network, seed)
    return network, seen, controller.act(seen)


def graph(network, links=slice(None)):
    return nx.DiGraph(list(zip(network.transmitter[links], network.receiver[links], strict=True)))


@settings(max_examples=25)
@given(seeds)
def test_shortest_path_takes_the_fewest_hops_and_spends_the_whole_budget(seed):
    network, seen, action = first_action("shortest-path", random_scenario(seed))
    for f, ends in enumerate(zip(network.source, network.destination, strict=True)):
        used = action["route"][:, :, f].sum(axis=1) > 0
        hops = nx.shortest_path_length(graph(network), *ends)
        assert used.sum() == hops == nx.shortest_path_length(graph(network, used), *ends)
    heard = (seen["willie_gain"][:, network.transmitter] * action["power"]).sum(axis=1)
    flat_out = (action["power"] == network.max_power * (action["bandwidth"] > 0)).all(axis=0)
    assert (heard / network.max_snr).max(axis=0)[~flat_out] == pytest.approx(1)


def test_shortest_path_splits_the_band_and_the_budget_equally():
    network, seen, action = first_action("shortest-path", "paper-static")
    active = [0, 2, 4, 6]
    assert action["bandwidth"][active] == pytest.approx(0.25)
    load = seen["willie_gain"][:, network.transmitter] * action["power"] / network.max_snr[:, None]
    assert np.ptp(load.max(axis=0)[active], axis=0) == pytest.approx(0, abs=1e-12)


def test_shortest_path_admits_what_it_can_deliver():
    series = evaluate(controllers.make("shortest-path"), "mesh-10", slots=2000).series
    assert series.delivered[-1] == pytest.approx(series.admitted[-1], rel=1e-3)


@pytest.mark.parametrize("window_ms", [20.0, 50.0])
def test_shortest_path_settles_at_a_window_of_queue_for_each_hop(window_ms):
    controller = controllers.make("shortest-path", window_ms=window_ms)
    series = evaluate(controller, "paper-static", slots=1500).series
    # Little's law, on paths of two hops.
    assert series.backlog[-1] / series.delivered[-1].sum() == pytest.approx(2 * window_ms, rel=1e-3)


def test_random_follows_its_seed():
    first, again, other = (first_action("random", "diamond", seed)[2] for seed in (1, 1, 2))
    np.testing.assert_equal(first, again)
    assert not np.isin(first["power"], other["power"]).any()
