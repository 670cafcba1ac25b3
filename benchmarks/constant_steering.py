"""`graph-ppo` with one output for every bid: what its design gives with nothing learned.

Use it as a controller: `-c benchmarks/constant_steering.py:constant,cap=-0.1`.
"""

import numpy as np

from controllers.learned.graph.controller import Steered
from controllers.learned.graph.policy import GraphDescription, GraphPolicy, layer_sizes


def constant(cap: float = 0.0) -> Steered:
    """Only the cap matters: a factor on every weight changes no allocation."""
    layers = {name: np.zeros((i + 1, o)) for name, (i, o) in layer_sizes(1).items()}
    layers["answer"][-1, 1] = cap
    return Steered(GraphPolicy(GraphDescription(), layers))
