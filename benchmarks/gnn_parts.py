"""What each part of the shipped `gnn` is worth.

python -m benchmarks.gnn_parts
"""

from collections.abc import Iterator, Mapping

import gymnasium as gym
import numpy as np

import controllers
from controllers.learned.gnn.controller import Gnn
from controllers.learned.gnn.design import EDGE, EDGE_SCALE, NODE, NODE_SCALE
from controllers.learned.gnn.policy import GnnPolicy
from covert_bench.study.stats import estimate
from covert_env import as_graph, evaluate
from covert_env._support.arrays import FloatArray
from covert_env.scenario.draws import VALIDATION_SEEDS

NETWORKS = range(8)
FEATURES = {
    "queues": ("backlog", "mean_backlog"),
    "flows' rates": ("served", "spare_rate"),
    "radios": ("rate", "snr", "spare_power", "width", "mean_rate"),
    "timing": ("luck", "trend", "slope"),
    "paths": ("distance", "progress", "directness", "on_path", "load"),
}
OUTPUTS = {
    "lengths": {"gates": [1]},
    "prices": {"queue": [0], "bid": [0]},
    "weights and caps": {"bid": slice(1, None)},
}


def variants(policy: GnnPolicy) -> Iterator[tuple[str, Mapping[str, FloatArray]]]:
    """Its layers, where they see a feature's mean in its place, or leave an output untrained."""
    node_means, edge_means = _mean_inputs(policy)
    for kind, names in FEATURES.items():
        layers = {name: layer.copy() for name, layer in policy.layers.items()}
        for name in names:
            if name in NODE._fields:
                k = getattr(NODE, name)
                _fix_input(layers["ends"], k, node_means[k])
                _fix_input(layers["vertex"], k - len(NODE) - 1, node_means[k])
            else:
                k = getattr(EDGE, name)
                _fix_input(layers["edge"], k, edge_means[k])
        yield f"features of the {kind}", layers
    for kind, columns in OUTPUTS.items():
        layers = {name: layer.copy() for name, layer in policy.layers.items()}
        for name, column in columns.items():
            layers[name][:, column] = 0.0
        yield f"learned {kind}", layers


def _mean_inputs(policy: GnnPolicy) -> tuple[FloatArray, FloatArray]:
    """Over the vertices and the edges that it meets on validation networks."""
    env, nodes, edges = gym.make("CovertNetGraph-v0", slots=3000), [], []
    for seed in VALIDATION_SEEDS[:6]:
        seen, ended = env.reset(seed=seed, options={"network": seed})[0], False
        while not ended:
            seen, _, _, ended, _ = env.step(policy(seen))
            graph = as_graph(seen)
            nodes.append(graph.nodes.mean(0))
            edges.append(graph.edges.mean((0, 1)))
    return np.mean(nodes, 0) * NODE_SCALE, np.mean(edges, 0) * EDGE_SCALE


def _fix_input(layer: FloatArray, row: int, value: float) -> None:
    layer[-1] += value * layer[row]
    layer[row] = 0.0


def main() -> None:
    """Print each variant's score less the whole network's, and its delay."""
    policy = controllers.make("gnn").policy
    bounds = [controllers.hindsight_bound(f"small@{k}", k).fair_throughput_kbps for k in NETWORKS]

    def played(layers: Mapping[str, FloatArray]) -> FloatArray:
        controller = Gnn(GnnPolicy(policy.description, layers))
        episodes = (evaluate(controller, f"small@{k}", k, bound_kbps=bounds[k]) for k in NETWORKS)
        names = "covert_share", "flow_delay_ms"
        return np.array([[each.metrics[name] for name in names] for each in episodes], float).T

    whole, delays = played(policy.layers)
    print(f"whole: {whole.mean():.3f}, {delays.mean():.0f} ms", flush=True)
    for name, layers in variants(policy):
        shares, delays = played(layers)
        print(f"without the {name}: {estimate(shares - whole)}, {delays.mean():.0f} ms", flush=True)


if __name__ == "__main__":
    main()
