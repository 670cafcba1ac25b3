import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import Network
from covert_env.world.network import network_arrays
from covert_env.world.routing import empty_table, find_paths, usable_links
from tests.strategies import random_scenario, seeds


@settings(max_examples=15)
@given(seeds)
def test_distances_are_those_of_dijkstra(seed):
    network = Network.from_scenario(random_scenario(seed))
    table = empty_table(network, usable_links(network))
    table.length[:] = np.random.default_rng(seed).lognormal(0, 2, network.num_links)
    find_paths(table, network_arrays(network))
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        zip(network.transmitter, network.receiver, table.length, strict=True)
    )
    for f, ends in enumerate(zip(network.source, network.destination, strict=True)):
        length, path = nx.single_source_dijkstra(graph, *ends)
        assert table.distance[f, ends[0]] == pytest.approx(length)
        assert network.receiver[table.next_link[f, path[:-1]]].tolist() == path[1:]
