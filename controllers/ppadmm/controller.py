"""PP-ADMM as a controller."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from controllers.ppadmm.alpha_bound import MARGIN, fixed_bound, power_bound, quick_power_bound
from controllers.ppadmm.diagnostics import Diagnostics, lyapunov, measure_optimality
from controllers.ppadmm.iteration import AdmmParameters, has_diverged, iterate
from controllers.ppadmm.preparation import (
    Alpha,
    Destinations,
    Tau,
    UnitSystem,
    positions_in,
    set_up,
)
from controllers.ppadmm.problem import Problem, set_gains
from controllers.ppadmm.schedule import write_action
from controllers.ppadmm.variables import AdmmState, Iterate, initial_state
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.settings import Count, with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import Positive
from covert_env.errors import SolverError, whole_number
from covert_env.world.network import Network, by_node
from covert_env.world.state import Action, Observation


@with_settings
class PPADMM(OwnsArrays):
    """The paper's distributed algorithm, at one iteration a slot.

    PP-ADMM is parallel proximal ADMM. It maximises the flows' utility within the links' capacities
    and the Willies' limits. On fixed channels it converges to the optimum. On moving ones it lags,
    and a slot's action can break a covertness limit. `help(controllers.ppadmm)` leads from each
    part of the paper to its code.

    Args:
        alpha: α, the proximal weight. A smaller one is faster, and too small a one diverges.
            "auto" is 1% above what the paper's Assumption 2 asks, in every slot.
        rho: ρ, the penalty on the equalities' residuals.
        tau: τ, the dual step size, between 0 and 2.
        iterations_per_slot: How many iterations each `act` runs.
        warm_start: Extra iterations on the first observation.
        destinations: "all" keeps routing variables for every node, as the paper does. "flows" keeps
            them only for the flows' destinations, which suits large networks.
        rate_unit_kbps: The iteration's unit of rate, in place of that of `units`.
        units: What the variables are measured in. "default" takes the largest power limit and a
            fifth of the widest band, which suits the paper's networks and stalls on real radios.
            "natural" takes what is covert, from the Willies' positions in the first observation.

    Example:
        >>> import controllers, covert_env
        >>> admm = controllers.make("pp-admm", alpha=40.0)
        >>> episode = covert_env.evaluate(admm, "paper-static", slots=5000)
        >>> optimum = controllers.solve("paper-static")
        >>> print(round(episode.series.admitted[-1].sum() / optimum.admit.sum(), 2))
        1.0
    """

    alpha: Alpha = "auto"
    rho: Positive = 4.0
    tau: Tau = 1.0
    iterations_per_slot: Annotated[Count, Field(ge=1)] = 1
    warm_start: Count = 0
    destinations: Destinations = "all"
    rate_unit_kbps: Positive | None = None
    units: UnitSystem = "default"

    def reset(self, network: Network, seed: int) -> None:
        """Start an episode, with each admitted rate at its minimum and every other variable 0.

        Args:
            network: The network to control, such as `env.unwrapped.network`.
            seed: Not used, as the algorithm draws nothing at random.

        Raises:
            InputError: If the network is too large for `destinations="all"`.
        """
        network = by_node(network)
        self._network, self._buffers = network, Buffers(network)
        self._iterations = np.array([self.warm_start + self.iterations_per_slot])
        self._awaits_units = self.units == "natural"
        self._start()

    def _start(self, willie_position: bytes | None = None) -> None:
        network, buffers = self._network, self._buffers
        settings = (self.alpha, self.rho, self.tau, self.destinations, self.rate_unit_kbps)
        problem, self._parameters = set_up(network, *settings, willie_position)
        problem = problem._replace(demand=buffers.demand)
        self._problem, self._state = problem, initial_state(network, problem)
        adapt, self._alpha = self.alpha == "auto", self._parameters.alpha
        plan = _SlotPlan(self._parameters, adapt, self._iterations, network.slot_ms)
        self._play = _play.bind(problem, plan, self._state, buffers.seen, buffers.action)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Iterate on this slot's channels, and play the iterate.

        Args:
            observation: As `CovertNetPhysical-v0` gives it. This reads `link_gain`
                [link, modality], `willie_gain` [willie, node, modality] and `backlog` [node, flow].
                Natural units read the first `willie_position` [willie, 2] too.

        Returns:
            The action: `admit` [flow] and `route` [link, modality, flow] in kbit/s, `power`
            [link, modality] in the scenario's unit, and `bandwidth` [link, modality], from 0 to 1.

        Raises:
            SolverError: If the iteration diverges, because `alpha` is too small.
        """
        self._buffers.load(observation)
        if self._awaits_units:
            self._start(positions_in(observation, self._network))
            self._awaits_units = False
        self._alpha = self._play.run()
        self._iterations[0] = self.iterations_per_slot
        if math.isnan(self._alpha):
            raise SolverError(
                f"pp-admm diverged with alpha={self.alpha}. Assumption 2 asks for more than "
                f'{self.alpha_bound():.4g} here. Raise alpha, or leave it at "auto".'
            )
        return self._buffers.unload()

    def run(self, observation: Mapping[str, FloatArray], iterations: int) -> dict[str, FloatArray]:
        """`act`, with this many iterations: the quick way to follow a run on fixed channels.

        Args:
            observation: As for `act`.
            iterations: How many to run, from 0. It takes the place of `iterations_per_slot`, and of
                any `warm_start`, in this call.

        Returns:
            The action after the last iteration, as for `act`.

        Example:
            >>> import gymnasium as gym
            >>> import controllers
            >>> env = gym.make("CovertNetPhysical-v0", scenario="paper-static")
            >>> observation, _ = env.reset(seed=0)
            >>> admm = controllers.make("pp-admm")
            >>> admm.reset(env.unwrapped.network, seed=0)
            >>> admit = admm.run(observation, 50_000)["admit"]
            >>> print(abs(admit - controllers.solve("paper-static").admit).max() < 0.01)
            True
        """
        self._iterations[0] = whole_number(iterations, "iterations", least=0)
        return self.act(observation)

    def diagnostics(self) -> Diagnostics:
        """Measure how near the iterate is to an optimum, on the channels last seen.

        Returns:
            The KKT residual, the four equalities' residuals, the paper's queue length, and α.
        """
        return measure_optimality(self._problem, self._last_parameters(), self._state)

    def snapshot(self) -> Iterate:
        """Copy every variable and multiplier.

        Returns:
            The paper's z, in the iteration's own units. Later iterations leave it as it is.
        """
        return deepcopy(Iterate(self._state.primal, self._state.multipliers))

    def lyapunov(self, saddle: Iterate) -> float:
        """The paper's Lyapunov function V: a weighted squared distance from an optimum.

        Args:
            saddle: An optimum with its multipliers. There can be many, so pass the `snapshot` at
                the end of a long run with the same settings.

        Returns:
            V, which on fixed channels never rises while α is above `alpha_bound`.

        Example:
            >>> import gymnasium as gym
            >>> import controllers
            >>> env = gym.make("CovertNetPhysical-v0", scenario="paper-static")
            >>> observation, _ = env.reset(seed=0)
            >>> admm = controllers.make("pp-admm")
            >>> admm.reset(env.unwrapped.network, seed=0)
            >>> _ = admm.run(observation, 50_000)
            >>> limit = admm.snapshot()
            >>> admm.reset(env.unwrapped.network, seed=0)
            >>> at_the_start = admm.lyapunov(limit)
            >>> _ = admm.run(observation, 1000)
            >>> admm.lyapunov(limit) < at_the_start
            True
        """
        return lyapunov(self._problem, self._last_parameters(), self._state, saddle)

    def alpha_bound(self) -> float:
        """What the paper's Assumption 2 asks α to exceed, on the channels last seen.

        Returns:
            The bound as δ → 0. Any α above it converges, and many below it do too.
        """
        parameters = (self._problem, self.rho, self.tau)
        return max(fixed_bound(*parameters), power_bound(*parameters))

    def _last_parameters(self) -> AdmmParameters:
        return self._parameters._replace(alpha=self._alpha)


class _SlotPlan(NamedTuple):
    """How to iterate in a slot."""

    parameters: AdmmParameters
    adapt: bool  # whether α is raised to what the slot's channels ask
    iterations: IntArray  # one number, in an array so that it can change after `bind`
    slot_ms: float


@Compiled
def _play(
    problem: Problem, plan: _SlotPlan, state: AdmmState, seen: Observation, action: Action
) -> float:
    """One slot. Returns the α that it used, or NaN if the iteration has diverged."""
    alpha, rho, tau = plan.parameters
    set_gains(problem, seen)
    if plan.adapt:
        alpha = max(alpha, MARGIN * quick_power_bound(problem, rho, tau))
    for _ in range(plan.iterations[0]):
        iterate(problem, AdmmParameters(alpha, rho, tau), state)
        if has_diverged(problem.utility.max_rate, state.residuals.rate):
            return math.nan
    write_action(problem, state, seen.backlog, plan.slot_ms, action)
    return alpha
