"""Fast PP-ADMM as a controller."""

import math
from collections.abc import Mapping

import numpy as np

from controllers.buffers import Buffers
from controllers.ppadmm.state import Problem, State, build_problem, initial_state
from controllers.ppadmm_fast.iteration import iterate
from controllers.ppadmm_fast.slot import (
    Nodes,
    read_backlogs,
    read_channels,
    write_radios,
    write_traffic,
)
from controllers.ppadmm_fast.steps import Steps, build_steps
from controllers.settings import ViolationTarget, with_settings
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env.physics.layout import NetworkArrays
from covert_env.scenario.values import NonNegative, Positive
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation

# Draining faster than the iteration can follow would make the queues oscillate.
_SHORTEST_DRAIN_SLOTS = 50


@with_settings
class FastPPADMM(OwnsArrays):
    """Our distributed variant of PP-ADMM: one iteration a slot, and no violation."""

    queue_ms: NonNegative = 30.0
    """The queue that a node may keep, to make use of a good slot."""
    drain_ms: Positive | None = 150.0
    """The time in which longer queues are to be drained. None keeps backlogs out of the prices."""
    budget_units: bool = True
    """Whether power is measured in each node's covert budget."""
    fill: bool = True
    """Whether spare capacity is filled from the queues."""
    rate_unit_kbps: Positive | None = None
    """The iteration's unit, best near a typical flow's rate. The default is as for `pp-admm`."""
    violation_target: ViolationTarget = 0.01

    def reset(self, network: Network, seed: int) -> None:
        """Start from x at its minimum, and everything else 0."""
        problem = build_problem(network, np.unique(network.destination), self.rate_unit_kbps)
        self._state = state = initial_state(network, problem)
        self._buffers = buffers = Buffers(network, self.violation_target)
        limit = np.zeros((network.num_nodes, network.num_modalities))
        np.maximum.at(limit, network.transmitter, network.max_power)
        nodes = Nodes(
            power_limit=np.where(limit > 0, limit, problem.power_unit),
            budget=np.zeros_like(limit),
            sending=np.zeros_like(state.held),
            demand=np.zeros_like(state.held),
            budget_units=self.budget_units,
            queue_ms=self.queue_ms,
            drain_ms=max(self.drain_ms or math.inf, _SHORTEST_DRAIN_SLOTS * network.slot_ms),
            fill=self.fill,
        )
        steps, net = build_steps(network, problem), network_arrays(network)
        self._play = _play.bind(problem, steps, state, net, nodes, buffers.seen, buffers.action)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Iterate once on this slot's channels and backlogs, and play the iterate covertly."""
        self._buffers.load(observation)
        self._play.run()
        return self._buffers.unload()


@Compiled
def _play(
    problem: Problem,
    steps: Steps,
    state: State,
    net: NetworkArrays,
    nodes: Nodes,
    seen: Observation,
    action: Action,
) -> None:
    read_channels(problem, net, nodes, seen)
    read_backlogs(problem, net, nodes, seen.backlog)
    iterate(problem, steps, state, nodes.sending, nodes.demand)
    write_traffic(problem, net, nodes, state, seen.backlog, action)
    write_radios(net, nodes, state, seen.willie_gain, action)
