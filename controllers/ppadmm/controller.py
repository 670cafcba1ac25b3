"""PP-ADMM as a controller."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from controllers.buffers import Buffers
from controllers.ppadmm.diagnostics import Diagnostics, diagnose, lyapunov
from controllers.ppadmm.iteration import Steps, iterate
from controllers.ppadmm.slot import has_diverged, read_channels, write_action
from controllers.ppadmm.state import Iterate, Problem, State, build_problem, initial_state
from controllers.ppadmm.step_size import MARGIN, fixed_bound, power_bound, quick_power_bound
from controllers.settings import Count, with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env.errors import InputError, SolverError, whole_number
from covert_env.scenario.values import Positive
from covert_env.world.network import Network
from covert_env.world.state import Action, Observation

_MOST_ROUTING_VARIABLES = 20_000_000


def _explain_alpha(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f'should be "auto" or a positive number, not {value!r}.') from None


@with_settings
class PPADMM(OwnsArrays):
    """The paper's distributed algorithm, at one iteration a slot."""

    alpha: Annotated[Positive | Literal["auto"], WrapValidator(_explain_alpha)] = "auto"
    """The proximal weight. "auto" is 1% above what Assumption 2 asks, in every slot."""
    rho: Positive = 4.0
    """The penalty."""
    tau: Annotated[Positive, Field(lt=2)] = 1.0
    """The dual step."""
    iterations_per_slot: Annotated[Count, Field(ge=1)] = 1
    warm_start: Count = 0
    """Extra iterations on the first observation."""
    destinations: Literal["all", "flows"] = "all"
    """Whether every node has routing variables, as in the paper, or only real destinations."""
    rate_unit_kbps: Positive | None = None
    """The iteration's unit of rate. The default is a fifth of the widest band."""

    def reset(self, network: Network, seed: int) -> None:
        """Start from x at its minimum, and everything else 0."""
        problem = build_problem(network, self._destinations(network), self.rate_unit_kbps)
        self._problem, self._state = problem, initial_state(network, problem)
        self._buffers = buffers = Buffers(network)
        adapt = self.alpha == "auto"
        least = MARGIN * fixed_bound(problem, self.rho, self.tau) if adapt else float(self.alpha)
        self._steps = Steps(least, self.rho, self.tau)
        self._alpha = least
        self._iterations = np.array([self.warm_start + self.iterations_per_slot])
        self._play = _play.bind(
            problem,
            self._steps,
            adapt,
            self._iterations,
            self._state,
            buffers.seen,
            network.slot_ms,
            buffers.action,
        )

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Iterate on this slot's channels, and play the iterate."""
        self._buffers.load(observation)
        self._alpha = self._play.run()
        self._iterations[0] = self.iterations_per_slot
        if math.isnan(self._alpha):
            raise SolverError(
                f"pp-admm diverged with alpha={self.alpha}. Assumption 2 asks for more than "
                f'{self.alpha_bound():.4g} here. Raise alpha, or leave it at "auto".'
            )
        return self._buffers.unload()

    def run(self, observation: Mapping[str, FloatArray], iterations: int) -> dict[str, FloatArray]:
        """`act`, with this many iterations: the quick way to follow a run on fixed channels."""
        self._iterations[0] = whole_number(iterations, "iterations", least=0)
        return self.act(observation)

    def diagnostics(self) -> Diagnostics:
        """The KKT residual, the four equality residuals and the queue length, as they are now."""
        return diagnose(self._problem, self._steps._replace(alpha=self._alpha), self._state)

    def snapshot(self) -> Iterate:
        """A copy of every variable and multiplier, in the iteration's own units."""
        return deepcopy(Iterate(self._state.primal, self._state.multipliers))

    def lyapunov(self, saddle: Iterate) -> float:
        """The paper's V. Saddle points are not unique, so pass the `snapshot` of a run's limit."""
        steps = self._steps._replace(alpha=self._alpha)
        return lyapunov(self._problem, steps, self._state, saddle)

    def alpha_bound(self) -> float:
        """What Assumption 2 asks α to exceed, as δ → 0, on the channels last seen."""
        parameters = (self._problem, self.rho, self.tau)
        return max(fixed_bound(*parameters), power_bound(*parameters))

    def _destinations(self, network: Network) -> IntArray:
        if self.destinations == "flows":
            return np.unique(network.destination)
        if network.supported.size * network.num_nodes > _MOST_ROUTING_VARIABLES:
            raise InputError(
                f"pp-admm would need over {_MOST_ROUTING_VARIABLES:,} routing variables on this "
                'network. Set destinations="flows".'
            )
        return np.arange(network.num_nodes)


@Compiled
def _play(
    problem: Problem,
    steps: Steps,
    adapt: bool,
    iterations: IntArray,
    state: State,
    seen: Observation,
    slot_ms: float,
    action: Action,
) -> float:
    """One slot. Returns the α that it used, or NaN if the iteration has diverged."""
    read_channels(problem, seen)
    if adapt:
        needed = MARGIN * quick_power_bound(problem, steps.rho, steps.tau)
        steps = Steps(max(steps.alpha, needed), steps.rho, steps.tau)
    for _ in range(iterations[0]):
        iterate(problem, steps, state)
        if has_diverged(problem, state):
            return math.nan
    write_action(problem, state, seen, slot_ms, action)
    return steps.alpha
