import networkx as nx
import numpy as np
from hypothesis import given, settings

from covert_env.world.routing import usable_links
from tests import convex
from tests.strategies import random_scenario, seeds


def graph(network, links=slice(None)):
    return nx.DiGraph(list(zip(network.transmitter[links], network.receiver[links], strict=True)))


@settings(max_examples=40)
@given(seeds)
def test_every_path_without_a_loop_is_usable(seed):
    network, _ = convex.first_slot(random_scenario(seed))
    usable = usable_links(network)
    for f, ends in enumerate(zip(network.source, network.destination, strict=True)):
        kept = graph(network, usable[:, f])
        assert all(nx.is_path(kept, path) for path in nx.all_simple_paths(graph(network), *ends))


def test_in_a_tree_only_the_path_is_usable():
    usable = usable_links(convex.first_slot("paper-static")[0])
    assert [np.flatnonzero(flow).tolist() for flow in usable.T] == [[0, 2], [4, 6]]
