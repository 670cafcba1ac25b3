"""Putting a controller into the world that it is to play in."""

from typing import Any

from covert_env.envs.hub import central_worlds
from covert_env.errors import InputError
from covert_env.nodes.per_node import per_node
from covert_env.nodes.post import Post
from covert_env.nodes.protocol import is_for_a_node
from covert_env.scenario import ScenarioLike
from covert_env.scoring.controller import Controller
from covert_env.world.worlds import Worlds


def as_controller(given: Any) -> Controller:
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


def post_of(controller: Controller) -> Post | None:
    """What carries a controller's messages, if it runs on the nodes."""
    post = getattr(controller, "post", None)
    return post if isinstance(post, Post) else None


def world_for(controller: Controller, scenario: ScenarioLike, **options: Any) -> Worlds:
    """A lone world for a controller's next episode. `options` are those of `Worlds`.

    Under `control`, a central controller sits at the hub. One on the nodes is shown the truth, and
    meets the delay and the losses in its own messages.
    """
    if (post := post_of(controller)) is None:
        return central_worlds(1, scenario, **options)
    worlds = Worlds(1, scenario, **options)
    post.connect(worlds)
    return worlds
