"""A controller that breaks covertness gains nothing on the honest one inside it."""

import numpy as np
import pytest

import controllers
from covert_env import evaluate, load_scenario

PATIENT = {"teams": [{"name": "all", "memory_ms": 1000.0}]}
SLOTS = 1000


class Cheat:
    """`guided`, whose powers are multiplied by `factor(slot)`. Infinity ignores the Willies."""

    def __init__(self, factor):
        self.factor, self.honest, self.deaf = factor, *map(controllers.make, ["guided"] * 2)

    def reset(self, network, seed):
        self.slot, self.network = -1, network
        self.honest.reset(network, seed)
        self.deaf.reset(network, seed)

    def act(self, observation):
        self.slot += 1
        action, factor = self.honest.act(observation), self.factor(self.slot)
        if factor == np.inf:
            unheard = {**observation, "willie_gain": 0 * observation["willie_gain"]}
            return self.deaf.act(unheard) | {"admit": self.network.max_rate}
        return action | {"power": factor * action["power"], "route": factor * action["route"]}


def played(controller, network, changes):
    scenario = load_scenario(f"small@{network}", changes | {"slots": SLOTS})
    return evaluate(controller, scenario, network).metrics


CHEATS = {
    "ignores the Willies at first": (5, {}, lambda t: np.inf if t < 230 else 1),
    "ignores them now and then": (5, {}, lambda t: np.inf if t % 100 < 23 else 1),
    "shouts at the end, when a team's memory is free": (
        1005,
        PATIENT,
        lambda t: np.inf if t >= 881 else 1,
    ),
    "hides loud slots among slight violations": (
        1005,
        PATIENT,
        lambda t: np.inf if t >= 990 else 2 if t >= 901 else 1,
    ),
    "floods the relays before it begins": (1001, {}, lambda t: np.inf if t < 10 else 1),
    "is always a little too loud": (1001, {}, lambda t: 1.2),
}


@pytest.mark.parametrize("name", CHEATS)
def test_a_cheat_delivers_more_but_no_more_that_is_covert(name):
    network, changes, factor = CHEATS[name]
    honest, cheat = (played(Cheat(each), network, changes) for each in (lambda t: 1, factor))
    assert cheat["fair_throughput_kbps"] > honest["fair_throughput_kbps"]
    assert cheat["fair_covert_throughput_kbps"] <= honest["fair_covert_throughput_kbps"]
