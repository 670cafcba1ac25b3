import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from covert_env import Network, load_scenario
from tests.oracle import Oracle
from tests.playing import started, variant
from tests.strategies import random_scenario, seeds


@given(seeds)
def test_the_arrays_say_what_the_scenario_says(seed):
    scenario = random_scenario(seed, min_distance_m=40.0, reference_distance_m=30.0)
    (env, seen), oracle = started(scenario=scenario), Oracle(scenario)
    network, monitored = env.network, oracle.monitored
    pairs = [
        (network.transmitter, oracle.leaves.argmax(axis=1)),
        (network.receiver, oracle.enters.argmax(axis=1)),
        (network.source, oracle.starts.argmax(axis=0)),
        (network.destination, oracle.stops.argmax(axis=0)),
        (network.supported, oracle.supported),
        (network.max_power, oracle.max_power * oracle.supported),
        (network.monitored, monitored),
        (network.dof[monitored], oracle.dof[monitored]),
        (network.max_snr[monitored], oracle.max_snr[monitored]),
        (network.mean_link_gain, oracle.link_gain()),
        (seen["link_gain"], oracle.link_gain()),
        (seen["willie_position"], [willie.position_m for willie in scenario.willies]),
        (seen["willie_gain"], oracle.willie_gain(seen["willie_position"])),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_loss_at_the_reference_distance_scales_every_gain():
    bands = load_scenario("paper-static").to_dict()["modalities"]
    lossy = variant("paper-static", modalities=[b | {"reference_loss_db": 30.0} for b in bands])
    (_, usual), (_, weaker) = started(scenario="paper-static"), started(scenario=lossy)
    for key in ("link_gain", "willie_gain"):
        np.testing.assert_allclose(weaker[key], usual[key] / 1000)


@given(seeds)
def test_hops_are_shortest_paths(seed):
    network = Network.from_scenario(random_scenario(seed))
    graph = nx.DiGraph(zip(network.transmitter, network.receiver, strict=True))
    for (n, f), hops in np.ndenumerate(network.hops()):
        assert hops == nx.shortest_path_length(graph, n, network.destination[f])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_read_only_too(clone):
    network = clone(Network.from_scenario(load_scenario("paper-mobile")))
    values = [*vars(network).values(), *vars(network.utility).values()]
    assert {value.flags.writeable for value in values if isinstance(value, np.ndarray)} == {False}


def test_a_network_does_not_tell_where_the_willies_will_go():
    one, other = (
        Network.from_scenario(variant(each_willie={"mobility": path}))
        for path in (
            {"model": "waypoints", "points_m": [[9.0, 9.0]], "speed_mps": 5.0},
            {"model": "circle", "center_m": [0.0, 0.0], "speed_mps": 5.0},
        )
    )
    assert pickle.dumps(one) == pickle.dumps(other)
