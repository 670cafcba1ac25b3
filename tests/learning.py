"""A small scenario and small settings, on which training takes a second."""

import numpy as np

from controllers.learned import Policy
from controllers.learned.graph.policy import GraphDescription, GraphPolicy, layer_sizes
from controllers.learned.policy import Description
from controllers.learned.shape import Shape
from covert_env import load_scenario
from covert_env.envs.single import FlatEnv

QUICK = {"worlds": 16, "checkpoints": 2, "validation_episodes": 2}
SMALL = {
    "ppo": QUICK | {"steps": 1024, "width": 16},
    "ppo-lagrangian": QUICK | {"steps": 1024, "width": 16, "rollout_slots": 16},
    # The replay buffer wraps round before the first checkpoint.
    "sac": QUICK | {"steps": 640, "width": 16, "batch_size": 16, "buffer_size": 256},
    "graph-ppo": QUICK | {"steps": 512, "width": 8, "worlds": 4, "episode_slots": 50},
    "gnn": QUICK | {"steps": 1024, "width": 12, "worlds": 2, "stride": 4, "window": 4},
    "constant": QUICK | {"steps": 1600, "worlds": 2, "population": 4, "stretch_slots": 50},
}


def relay(**overrides):
    """One flow over two hops, past a Willie whose channels fade quickly."""
    content = {
        "name": "relay",
        "slots": 200,
        "fading": {"willies": {"model": "jakes", "doppler_hz": 10.0}},
        "modalities": [
            {
                "name": "vhf",
                "carrier_mhz": 150.0,
                "bandwidth_khz": 5.0,
                "noise_psd": 0.5,
                "path_loss_exponent": 2.5,
                "max_power": 1.0,
            }
        ],
        "nodes": [{"name": name, "position_m": [50.0 * n, 0.0]} for n, name in enumerate("abc")],
        "links": [{"between": ["a", "b"]}, {"between": ["b", "c"]}],
        "flows": [
            {"source": "a", "destination": "c", "min_rate_kbps": 0.001, "max_rate_kbps": 3.0}
        ],
        "willies": [{"name": "w", "position_m": [25.0, 50.0], "min_dep": 0.7, "window_ms": 10.0}],
    }
    return load_scenario(content, overrides)


def random_policy(scenario, level, seed=0):
    """A policy whose every action depends on every entry of the observation."""
    env, rng = FlatEnv(scenario, level=level), np.random.default_rng(seed)
    inputs, outputs = len(env.observation_names), len(env.action_names)
    layers = tuple(
        (rng.normal(size=(a, b)) / np.sqrt(a), rng.normal(size=b) / 4)
        for a, b in ((inputs, 8), (8, outputs))
    )
    about = Description(level=level, shape=Shape.of(env.network), activation="tanh", squashed=False)
    return Policy(about, rng.normal(size=inputs), rng.uniform(0.5, 2, inputs), layers)


def random_graph_policy(seed, width=8):
    """A graph policy whose outputs depend on all that it hears."""
    rng = np.random.default_rng(seed)
    layers = {
        name: rng.normal(size=(inputs + 1, outputs)) / np.sqrt(2 * inputs)
        for name, (inputs, outputs) in layer_sizes(width).items()
    }
    return GraphPolicy(GraphDescription(), layers)
