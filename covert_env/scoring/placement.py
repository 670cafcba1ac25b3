"""Putting a controller into the world that it is to play in."""

from typing import Any

from covert_env.envs.control import add_hub
from covert_env.errors import InputError
from covert_env.rewards.utility import UtilityReward
from covert_env.scenario import ScenarioLike
from covert_env.scoring.controller import Controller, OnNodes
from covert_env.scoring.node_controller import is_for_a_node
from covert_env.scoring.per_node import per_node
from covert_env.world.worlds import Worlds


def checked_controller(given: Any) -> Controller:
    """A controller for the whole network, where what is given may be one for a node."""
    if is_for_a_node(given):
        return per_node(given)
    if not isinstance(given, Controller) or isinstance(given, type):
        raise InputError(
            "A controller is an object with reset(network, seed) and act(observation), such as "
            "controllers.make('pp-admm'), or a class with receive(inbox) to run on each node, "
            f"not {given!r}."
        )
    return given


def on_the_nodes(controller: Controller) -> OnNodes | None:
    """The controller, if it runs on the nodes. A wrapper of ours names its own as `unwrapped`."""
    inner = getattr(controller, "unwrapped", controller)
    return inner if isinstance(inner, OnNodes) else None


def world_for(controller: Controller, scenario: ScenarioLike, **options: Any) -> Worlds:
    """A lone world for a controller's next episode. `options` are those of `Worlds`.

    Under `control`, a central controller sits at the hub. One on the nodes is shown the truth, and
    meets the delay and the losses in its own messages.
    """
    worlds = Worlds(1, scenario, **options)
    if (nodes := on_the_nodes(controller)) is None:
        add_hub(worlds)
    elif worlds.network.hub is not None:
        nodes.connect(worlds)
    UtilityReward().add_to(worlds)  # unused, but the slot is then one that is compiled anyway
    return worlds
