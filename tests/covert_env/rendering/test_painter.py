"""A frame shows the scene that it is handed, with no world behind it."""

import numpy as np

from covert_env import Network, load_scenario
from covert_env.rendering.painter import Painter
from covert_env.rendering.scene import Scene


def test_nodes_are_drawn_where_the_scene_has_them_whatever_was_drawn_before():
    network = Network.from_scenario(load_scenario("paper-mobile"))
    willies = np.zeros((network.num_willies, 2))
    scene = Scene(
        time_s=0.0,
        load=np.ones(network.supported.shape),
        backlog=np.zeros(network.num_nodes),
        delivered_average=np.zeros(network.num_flows),
        dep=np.ones(network.monitored.shape),
        violated=np.zeros(network.monitored.shape, bool),
        node_position=network.node_position,
        willie_position=willies,
        willie_path=willies[None],
    )
    moved = scene._replace(node_position=network.node_position[::-1])
    painter = Painter(network, "")
    before, after = painter.draw(scene), painter.draw(moved)
    assert (before != after).any()
    np.testing.assert_array_equal(after, Painter(network, "").draw(moved))
