"""The same network with its parts in another order, and what an episode of it looks like."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

import controllers
from covert_env import Network, load_scenario


class Renumbering(NamedTuple):
    """For each axis, the old number of the thing that stands at each new place."""

    scenario: object
    N: np.ndarray
    L: np.ndarray
    M: np.ndarray
    F: np.ndarray
    W: np.ndarray

    def of(self, array, axes):
        for k, axis in enumerate(axes):
            array = array if axis == "." else array.take(getattr(self, axis), k)
        return array

    def observation(self, seen):
        axes = {"link_gain": "LM", "willie_gain": "WNM", "willie_position": "W", "backlog": "NF"}
        axes |= {"delivered_average": "F", "headroom": "", "node_position": "N", "demand": "F"}
        return {name: self.of(array, axes[name]) for name, array in seen.items()}

    def action(self, action):
        axes = {"admit": "F", "power": "LM", "bandwidth": "LM", "route": "LMF"}
        return {name: self.of(array, axes[name]) for name, array in action.items()}


def renumbered(scenario, rng):
    scenario = load_scenario(scenario)
    content, orders = scenario.to_dict(), {}
    for key in ("nodes", "links", "modalities", "flows", "willies"):
        orders[key] = rng.permutation(len(content[key]))
        content[key] = [content[key][k] for k in orders[key]]
    other = load_scenario(content)
    old, new = (_ends(Network.from_scenario(each)) for each in (scenario, other))
    orders["links"] = np.array([old.index(ends) for ends in new])
    return Renumbering(other, *orders.values())


def guided_observations(scenario, seed, slots):
    """The physical observations of an episode in which the queues fill."""
    env, guided = gym.make("CovertNetPhysical-v0", scenario=scenario), controllers.make("guided")
    guided.reset(env.unwrapped.network, seed)
    seen = [env.reset(seed=seed)[0]]
    while len(seen) < slots:
        seen.append(env.step(guided.act(seen[-1]))[0])
    return seen


def _ends(network):
    names = network.node_names
    return [
        (names[a], names[b]) for a, b in zip(network.transmitter, network.receiver, strict=True)
    ]
