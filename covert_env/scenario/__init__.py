"""Scenarios: what the network, its Willies and its channels are."""

from covert_env.scenario.families import draw
from covert_env.scenario.formats import parse_value
from covert_env.scenario.generators import random_network
from covert_env.scenario.graphs import from_networkx
from covert_env.scenario.load import ScenarioLike, builtin_names, load_scenario
from covert_env.scenario.schema import Scenario
from covert_env.scenario.write import fingerprint, json_schema, to_toml

__all__ = [
    "Scenario",
    "ScenarioLike",
    "builtin_names",
    "draw",
    "fingerprint",
    "from_networkx",
    "json_schema",
    "load_scenario",
    "parse_value",
    "random_network",
    "to_toml",
]
