"""A covert multi-hop, multi-modal wireless network, as a Gymnasium environment.

Importing the package registers `CovertNetPhysical-v0`, `CovertNet-v0`, `CovertNetBudget-v0` and
`CovertNetGraph-v0`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from covert_env.errors import CovertEnvError, InputError, SolverError

if TYPE_CHECKING:
    from covert_env.envs.parallel import parallel_env
    from covert_env.envs.safety import SafetyStep
    from covert_env.scenario import Scenario, from_networkx, load_scenario
    from covert_env.scoring.as_controller import as_controller
    from covert_env.scoring.as_policy import as_policy
    from covert_env.scoring.controller import Controller
    from covert_env.scoring.episode import Episode, evaluate
    from covert_env.scoring.node_controller import NodeController
    from covert_env.scoring.per_node import per_node
    from covert_env.spaces.graph.interface import as_graph
    from covert_env.wardens.energy import dep, log_dep, log_dep_bound
    from covert_env.wardens.evidence import pooled_dep
    from covert_env.world.estimator import GainEstimator
    from covert_env.world.export import export_channels
    from covert_env.world.network import Network

__all__ = [
    "Controller",
    "CovertEnvError",
    "Episode",
    "GainEstimator",
    "InputError",
    "Network",
    "NodeController",
    "SafetyStep",
    "Scenario",
    "SolverError",
    "as_controller",
    "as_graph",
    "as_policy",
    "dep",
    "evaluate",
    "export_channels",
    "from_networkx",
    "load_scenario",
    "log_dep",
    "log_dep_bound",
    "parallel_env",
    "per_node",
    "pooled_dep",
]

# These load on first use, so that registering the ids does not wait for numba.
_HOMES = {
    "Controller": "scoring.controller",
    "Episode": "scoring.episode",
    "GainEstimator": "world.estimator",
    "Network": "world.network",
    "NodeController": "scoring.node_controller",
    "SafetyStep": "envs.safety",
    "Scenario": "scenario",
    "as_controller": "scoring.as_controller",
    "as_graph": "spaces.graph.interface",
    "as_policy": "scoring.as_policy",
    "dep": "wardens.energy",
    "evaluate": "scoring.episode",
    "export_channels": "world.export",
    "from_networkx": "scenario",
    "load_scenario": "scenario",
    "log_dep": "wardens.energy",
    "log_dep_bound": "wardens.energy",
    "parallel_env": "envs.parallel",
    "per_node": "scoring.per_node",
    "pooled_dep": "wardens.evidence",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


for _id, _preset in (
    ("CovertNetPhysical-v0", "Physical"),
    ("CovertNet-v0", "Flat"),
    ("CovertNetBudget-v0", "Budget"),
    ("CovertNetGraph-v0", "Graph"),
):
    # Apart, so that the single ones also run on Gymnasium 0.29, which CleanRL needs.
    gymnasium.register(
        _id,
        entry_point=f"covert_env.envs.single:{_preset}Env",
        vector_entry_point=f"covert_env.envs.vector:{_preset}VectorEnv",
    )
