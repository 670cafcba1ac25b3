"""Fast PP-ADMM as a controller."""

import math
from collections.abc import Mapping

import numpy as np

from controllers.buffers import Buffers
from controllers.durations import Duration, DurationOrZero, in_ms
from controllers.nominal_rates import NominalRates, measure_rates, unmeasured_rates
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
    set_units,
)
from controllers.ppadmm_fast.rerouting import Rerouting
from controllers.settings import ViolationTarget, with_settings
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import Positive
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation

# Acting on the queues faster than the iteration can follow would make them oscillate.
_SHORTEST_SLOTS = 50
_QUEUE, _DRAIN, _ROOM = 30.0, 150.0, 120.0  # what "auto" stands for, in ms or in slots


@with_settings
class FastPPADMM(OwnsArrays):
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
        violation_target: The share of slots that may violate where the Willies' gains are
            uncertain. None takes the observed gains as true.
        room_ms: How far beyond `queue_ms` a node's queue may grow before it takes no more data,
            in ms of its usual traffic. Less than 50 slots counts as 50. "auto" is 120 ms or
            120 slots. None sets no limit.
        cap_power: Whether a link leaves to the others the power that its data does not need.

    Example:
        >>> import controllers, covert_env
        >>> fast = controllers.make("pp-admm-fast", queue_ms=10.0)
        >>> print(covert_env.evaluate(fast, "paper-mobile", slots=500).metrics["violation_rate"])
        0.0
    """

    queue_ms: DurationOrZero = "auto"
    drain_ms: Duration | None = "auto"
    budget_units: bool = True
    fill: bool = True
    rate_unit_kbps: Positive | None = None
    violation_target: ViolationTarget = 0.01
    room_ms: Duration | None = "auto"
    cap_power: bool = True

    def reset(self, network: Network, seed: int) -> None:
        """Start an episode, with each admitted rate at its minimum and every other variable 0.

        Args:
            network: The network to control, such as `env.unwrapped.network`.
            seed: Not used, as the algorithm draws nothing at random.

        Example:
            >>> import gymnasium as gym
            >>> import controllers
            >>> env = gym.make("CovertNetPhysical-v0", scenario="paper-static")
            >>> observation, _ = env.reset(seed=0)
            >>> fast = controllers.make("pp-admm-fast")
            >>> fast.reset(env.unwrapped.network, seed=0)
        """
        problem = build_problem(network, np.unique(network.destination), self.rate_unit_kbps)
        self._buffers = buffers = Buffers(network, self.violation_target)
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
        self._rerouting = Rerouting(network, problem, scaling, state, local)
        nominal, seen, action = unmeasured_rates(network), buffers.seen, buffers.action
        self._play = _play.bind(problem, nominal, scaling, state, net, local, seen, action)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Iterate once on this slot's channels and backlogs, and play the iterate covertly.

        Args:
            observation: As `CovertNetPhysical-v0` gives it. This reads `link_gain`
                [link, modality], `willie_gain` [willie, node, modality] and `backlog` [node, flow].
                With a `violation_target`, it reads `willie_position` too.

        Returns:
            The action: `admit` [flow] and `route` [link, modality, flow] in kbit/s, `power`
            [link, modality] in the scenario's unit, and `bandwidth` [link, modality], from 0 to 1.

        Example:
            >>> import gymnasium as gym
            >>> import controllers
            >>> env = gym.make("CovertNetPhysical-v0", scenario="paper-static")
            >>> observation, _ = env.reset(seed=0)
            >>> fast = controllers.make("pp-admm-fast")
            >>> fast.reset(env.unwrapped.network, seed=0)
            >>> action = fast.act(observation)
            >>> action["admit"].shape  # two flows
            (2,)
            >>> observation, reward, *_ = env.step(action)
        """
        self._buffers.load(observation)
        if (up := self._buffers.new_topology()) is not None:
            self._rerouting.follow(up)
        self._play.run()
        return self._buffers.unload()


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
