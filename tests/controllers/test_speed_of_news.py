"""News travels no faster than its messages."""

import numpy as np
import pytest

import controllers
from covert_env.scoring.placement import world_for
from covert_env.spaces.physical import PhysicalInterface
from covert_env.spaces.ports import ports_of
from covert_env.world.stages.queues import Queues
from tests.messages import line

CHANGE, SLOTS, NODES = 300, 340, 6


def actions(name, delay, factor):
    """What each node sets on its links [T, node], if node 0's gains change from one slot on.

    Data would carry the news too, at a hop a slot, so the queues are held still.
    """
    controller, scenario = controllers.make(name), line(NODES, delay_ms=delay)
    worlds = world_for(controller, scenario, slots=SLOTS)
    interface, network = PhysicalInterface(ports_of(worlds)), worlds.network
    controller.reset(network, 0)
    worlds.begin(0, np.random.default_rng(0))
    worlds.channels.block.willie_gain[CHANGE:, 0, :, 0] *= factor
    worlds.channels.block.link_gain[CHANGE:, 0, network.transmitter == 0] *= factor**2
    played = []
    for _ in range(SLOTS):
        action = controller.act(interface.observe(0))
        radios = np.dstack([action["power"], action["bandwidth"], action["route"]])
        played.append([radios[network.transmitter == n].tobytes() for n in range(NODES)])
        interface.load(action, 0)
        worlds.advance()
        worlds.stage(Queues).arrays.backlog[:] = 5.0 + 10 * network.hops()
    return np.array(played)


@pytest.mark.parametrize("name", ["pp-admm-nodes", "budget-shares"])
@pytest.mark.parametrize("delay", [1, 4])
def test_a_node_k_hops_from_a_change_acts_as_before_for_k_delays(name, delay):
    differs = actions(name, delay, 1.0) != actions(name, delay, 3.0)
    assert differs.any(axis=0).all()
    assert (differs.argmax(axis=0) >= CHANGE + delay * np.arange(NODES)).all()
