"""Fast PP-ADMM as a controller."""

import math
from typing import ClassVar

import numpy as np

from controllers.ppadmm.problem import Problem, build_problem
from controllers.ppadmm.variables import AdmmState, initial_state
from controllers.ppadmm_fast.covert_action import write_admission, write_radios, write_routes
from controllers.ppadmm_fast.iteration import iterate_preconditioned, limit_prices
from controllers.ppadmm_fast.local_data import (
    LocalData,
    set_demand,
    set_drain_rates,
    set_gains_in_budgets,
    set_sending,
)
from controllers.ppadmm_fast.preconditioner import (
    Preconditioner,
    build_preconditioner,
    fit_preconditioner,
    routing_variables,
    set_units,
)
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import CompiledController, Stages
from controllers.toolkit.nominal_rates import NominalRates, measure_rates, unmeasured_rates
from controllers.toolkit.settings import (
    Duration,
    DurationOrZero,
    ViolationTarget,
    in_ms,
    with_settings,
)
from controllers.toolkit.topology import connected_flows
from covert_env._support.arrays import BoolArray
from covert_env._support.jit import Compiled
from covert_env._support.values import Positive
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation

# Acting on the queues faster than the iteration can follow would make them oscillate.
_SHORTEST_SLOTS = 50
_QUEUE, _DRAIN, _ROOM = 30.0, 150.0, 120.0  # what "auto" stands for, in ms or in slots


@with_settings
class FastPPADMM(CompiledController):
    """Our distributed variant of PP-ADMM: one iteration a slot, and no violation.

    It has the paper's variables, equalities and node problem. To follow fading, it gives each
    variable its own step, and measures a node's power in its covert budget: the most that it could
    send if it were alone. It scales the powers to the Willies' limits before it plays them.

    Args:
        queue_ms: The queue that a node may keep to make use of a good slot, as the time that it
            takes to send. "auto" is 30 ms or 30 slots, whichever is longer.
        drain_ms: The time in which longer queues are to be drained. Less than 50 slots counts
            as 50. "auto" is 150 ms or 150 slots. None keeps backlogs out of the prices.
        budget_units: Whether power is measured in each node's covert budget.
        fill: Whether spare capacity is filled from the queues.
        rate_unit_kbps: The iteration's unit of rate, best at a few times a typical flow's rate. By
            default each destination has its own, from what its flows' paths can carry covertly.
        violation_target: The fraction of slots that may violate where the Willies' gains are
            uncertain. None takes the observed gains as true.
        room_ms: How far beyond `queue_ms` a node's queue may grow before it takes no more data,
            in ms of its usual traffic. Less than 50 slots counts as 50. "auto" is 120 ms or
            120 slots. None sets no limit.
        cap_power: Whether a link leaves to the others the power that its data does not need.
    """

    _plans_by_node: ClassVar[bool] = True

    queue_ms: DurationOrZero = "auto"
    drain_ms: Duration | None = "auto"
    budget_units: bool = True
    fill: bool = True
    rate_unit_kbps: Positive | None = None
    violation_target: ViolationTarget = 0.01
    room_ms: Duration | None = "auto"
    cap_power: bool = True

    def _bind(self, network: Network, buffers: Buffers) -> Stages:
        problem = build_problem(network, np.unique(network.destination), self.rate_unit_kbps)
        self._state = state = initial_state(network, problem)
        limit = np.zeros((network.num_nodes, network.num_modalities))
        np.maximum.at(limit, network.transmitter, network.max_power)
        slot_ms, shortest_ms = network.slot_ms, _SHORTEST_SLOTS * network.slot_ms
        local = LocalData(
            demand=buffers.demand,
            connected=np.ones(network.num_flows, bool),
            power_limit=np.where(limit > 0, limit, problem.power_unit),
            budget=np.zeros_like(limit),
            sending=np.zeros_like(state.held),
            usual=np.zeros_like(state.held),
            enough=np.full(network.supported.shape, np.inf),
            drain_rate=np.zeros_like(state.held),
            slot_ms=slot_ms,
            find_units=self.rate_unit_kbps is None,
            budget_units=self.budget_units,
            queue_ms=in_ms(self.queue_ms, _QUEUE, slot_ms),
            drain_ms=max(in_ms(self.drain_ms or math.inf, _DRAIN, slot_ms), shortest_ms),
            room_ms=max(in_ms(self.room_ms or math.inf, _ROOM, slot_ms), shortest_ms),
            fill=self.fill,
            cap_power=self.cap_power,
        )
        scaling, net = build_preconditioner(network, problem), network_arrays(network)
        self._problem, self._scaling, self._local = problem, scaling, local
        nominal, seen, action = unmeasured_rates(network), buffers.seen, buffers.action
        return (_play.bind(problem, nominal, scaling, state, net, local, seen, action),)

    def _follow_topology(self, up: BoolArray) -> None:
        """Plan no data, and no power, for the radios that are down."""
        routed, primal = self._scaling.routed, self._state.primal
        routed[:] = routing_variables(self._network, self._problem, up)
        self._local.connected[:] = connected_flows(self._network, np.any(up, axis=1))
        primal.route[~routed] = 0.0
        for variable in primal.radios:
            variable[~up] = 0.0


@Compiled
def _play(
    problem: Problem,
    nominal: NominalRates,
    scaling: Preconditioner,
    state: AdmmState,
    net: NetworkArrays,
    local: LocalData,
    seen: Observation,
    action: Action,
) -> None:
    """One slot."""
    if local.find_units and measure_rates(nominal, seen):
        set_units(problem, scaling, nominal.rate)
    set_demand(problem, local)
    set_gains_in_budgets(problem, net, local, seen)
    set_drain_rates(problem, local, seen.backlog)
    fit_preconditioner(problem, scaling, state, local.sending)
    iterate_preconditioned(problem, scaling, state, local.drain_rate)
    set_sending(problem, local, state.primal.route)
    limit_prices(problem, state, local.sending)
    write_admission(problem, net, local, state.primal, seen.backlog, action)
    write_routes(problem, local, state, seen.backlog, action)
    write_radios(net, local, state.primal, seen, action)
