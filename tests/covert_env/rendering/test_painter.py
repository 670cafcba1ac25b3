"""A frame shows the scene that it is handed, with no world behind it."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from covert_env import Network, load_scenario
from covert_env.rendering.painter import Painter
from covert_env.rendering.scene import Scene, Switches
from covert_env.rendering.style import ALARM
from tests.playing import started


def test_nodes_are_drawn_where_the_scene_has_them_whatever_was_drawn_before():
    network = Network.from_scenario(load_scenario("paper-mobile"))
    willies = np.zeros((network.num_willies, 2))
    scene = Scene(
        time_s=0.0,
        load=np.ones(network.supported.shape),
        power=np.ones(network.supported.shape),
        backlog=np.zeros(network.num_nodes),
        delivered_average=np.zeros(network.num_flows),
        dep=np.ones(network.monitored.shape),
        violated=np.zeros(network.monitored.shape, bool),
        node_position=network.node_position,
        node_path=network.node_position[None],
        team_dep=np.ones(0),
        team_violated=np.zeros(0, bool),
        alerted=np.zeros(2, bool),
        in_range=np.ones(8, bool),
        on=Switches(*(np.ones(count, bool) for count in (8, 5, 2, 2, 2))),
        willie_position=willies,
        willie_path=willies[None],
    )
    moved = scene._replace(node_position=network.node_position[::-1])
    painter = Painter(network, "")
    before, after = painter.draw(scene), painter.draw(moved)
    assert (before != after).any()
    np.testing.assert_array_equal(after, Painter(network, "").draw(moved))


@pytest.mark.parametrize(
    "thing", ["nodes.n3", "links.0", "modalities.uhf", "flows.0", "willies.w1"]
)
def test_what_is_off_is_shown_for_as_long_as_it_is(thing):
    scenario = load_scenario("paper-static", {f"{thing}.off_ms": [[1, 2]]})
    env, _ = started(scenario=scenario, render_mode="rgb_array")
    silence, alarmed = {key: box.low for key, box in env.action_space.items()}, []
    for _ in range(3):
        env.step(silence)
        alarm = np.round(255 * np.array(to_rgb(ALARM)))
        alarmed.append((np.abs(env.render() - alarm).max(axis=2) < 40).sum())
    assert alarmed[0] == alarmed[2] < alarmed[1] - 50
