"""The graph of hops, against NetworkX."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError, Network, load_scenario
from covert_env.messages.hops import centre, hop_graph, hops_between, parents
from covert_env.scenario import to_toml
from tests.messages import line
from tests.strategies import seeds


@settings(max_examples=60)
@given(seeds)
def test_the_centre_is_the_first_of_the_largest_part_and_parents_lead_to_it(seed):
    nodes = 2 + seed % 30
    directed = nx.gnm_random_graph(nodes, 1 + seed % (2 * nodes), seed, directed=True)
    transmitter, receiver = np.transpose(directed.edges)
    hops = hops_between(transmitter, receiver, nodes)
    graph, both_ways = hop_graph(hops, np.ones(len(receiver), bool)), directed.to_undirected()
    largest = both_ways.subgraph(max(nx.connected_components(both_ways), key=len))
    root = min(nx.center(largest))
    assert centre(graph) == root
    depth = nx.shortest_path_length(largest, root)
    for node, parent in enumerate(parents(graph, root).tolist()):
        assert parent == -1 if not depth.get(node) else depth[parent] == depth[node] - 1
        assert parent == -1 or both_ways.has_edge(node, parent)


def test_the_hub_is_the_one_that_is_named_or_the_centre_of_the_links_in_range():
    assert Network.from_scenario(line(5)).hub is None
    assert Network.from_scenario(line(5, hub="n4")).hub == 4
    assert Network.from_scenario(line(5, loss=0.0)).hub == 2
    every_pair = line(5, loss=0.0).to_dict() | {"links": [], "link_range_m": 35.0}
    assert Network.from_scenario(load_scenario(every_pair)).hub == 2


@pytest.mark.parametrize(
    ("delay_ms", "slot_ms", "slots"),
    [(0, 1, 0), (0.01, 1, 1), (2, 1, 2), (2.1, 1, 3), (2.1, 0.3, 7)],
)
def test_a_delay_is_rounded_up_to_whole_slots(delay_ms, slot_ms, slots):
    scenario = line(delay_ms=delay_ms, changes={"slot_ms": slot_ms})
    assert Network.from_scenario(scenario).message_delay_slots == slots


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"hub": "n9"}, 'control.hub: there is no node "n9"'),
        ({"loss": 1.5}, "control.loss: "),
        ({"delay_ms": -1}, "control.delay_ms: "),
        ({"delay_ms": 1e20}, "control.delay_ms: "),
        ({"delay": 2}, 'Did you mean "delay_ms"'),
    ],
)
def test_a_mistake_in_the_table_is_named(control, message):
    with pytest.raises(InputError, match=message):
        line(**control)


@pytest.mark.parametrize("control", [None, {}, {"delay_ms": 2.5, "loss": 0.1, "hub": "n1"}])
def test_the_table_is_written_only_if_it_is_there_even_if_it_is_empty(control, tmp_path):
    scenario = line().model_copy(update={"control": control})
    (file := tmp_path / "net.toml").write_text(to_toml(scenario), "utf-8")
    assert load_scenario(file) == scenario
    assert ("[control]" in to_toml(scenario)) == (control is not None)
