"""The per-slot problem, on Clarabel.

Two terms of the objective are not conic, and are refined until they are exact at the solution: G by
Newton's method, and a custom utility by cutting planes.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from controllers.optimum.model import Model, ScaledSlot, build_model, renew_model, slot_numbers
from controllers.optimum.solution import Plan, Solution, verify
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.errors import SolverError
from covert_env.physics.capacity import capacities
from covert_env.wardens.dep_table import covert_utility
from covert_env.world.network import Network, emitters

_SLOPE_TOLERANCE = 3e-5
_SPENT_TOLERANCE = 1e-6
_CUT_TOLERANCE = 1e-7
_MOST_REFINEMENTS = 80
# Among equal optima, this prefers those that do not send data round in circles.
_ROUTING_COST = 1e-6


class SlotSolver:
    """Solves slots of one network. Each search starts afresh, whatever the slots before it.

    A `quick` solver finds the same rates and SNRs sooner, but may choose other routes among equal
    optima. So it serves the oracle baseline, and no controller.
    """

    _kept: Model | None = None
    _quick = False

    def __init__(self, network: Network, quick: bool = False) -> None:
        self._network, self._quick = network, quick
        self._detectors = network.wardens.table()
        self._covert_weight = network.covert_weight * network.monitored

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of the kept program would not read the copies of its numbers.
        return SlotSolver, (self._network, self._quick)

    def plan(self, link_gain: FloatArray, willie_gain: FloatArray) -> Plan:
        """The optimum on these channels."""
        if self._quick:
            with suppress(SolverError):
                plan = self._solve(link_gain, willie_gain, 1.0, quick=True)
                if self._snr_is_decided(plan):
                    return plan
                # Other slots will be alike, and would each be solved twice.
                self._quick = False
        # A steep utility is badly scaled if some flow gets far less than the median link carries.
        for shrink in (1.0, 0.1):
            with suppress(SolverError):
                return self._solve(link_gain, willie_gain, shrink)
        return self._solve(link_gain, willie_gain, 0.01)

    def solution(self, plan: Plan, live: BoolArray) -> Solution:
        """A plan, as users see it. Only the `live` flows [F] count."""
        if not plan.feasible:
            return Solution("infeasible")
        network = self._network
        admit = np.clip(plan.admit, network.min_rate, network.max_rate)
        objective = network.utility(admit)[live].sum() + self._covertness(plan.snr)[0].sum()
        deps = network.wardens.dep(plan.snr)
        return Solution("optimal", float(objective), admit * live, plan.power, plan.bandwidth, deps)

    def _solve(
        self, link_gain: FloatArray, willie_gain: FloatArray, shrink: float, quick: bool = False
    ) -> Plan:
        network = self._network
        model = self._model(slot_numbers(network, link_gain, willie_gain, shrink))
        # The minimum rates seldom bind, and without them there is always an answer to fall back on.
        values, feasible = self._optimise(model, quick), True
        if values is None:
            raise SolverError("Clarabel called a slot infeasible in which silence is allowed.")
        if (values[model.traffic.admit] * model.numbers.rate_unit < network.min_rate).any():
            self._kept = None
            model.program.at_least(model.traffic.admit, network.min_rate / model.numbers.rate_unit)
            constrained = self._optimise(model, quick)
            feasible = constrained is not None
            values = values if constrained is None else constrained
        plan = self._read(model, np.maximum(values, 0), feasible, link_gain, willie_gain)
        verify(network, plan, model.numbers.rate_unit)
        return plan

    def _snr_is_decided(self, plan: Plan) -> bool:
        """Whether power has a price on every band. Free power is wherever the solver leaves it."""
        network = self._network
        spent = (plan.snr / network.max_snr).max(axis=0) > 1 - _SPENT_TOLERANCE
        return network.covert_weight > 0 or bool(spent[network.monitored.any(axis=0)].all())

    def _model(self, numbers: ScaledSlot) -> Model:
        """The last slot's program with these numbers, or a new one if that will not do."""
        network = self._network
        if self._kept is not None and np.array_equal(self._kept.numbers.weak, numbers.weak):
            return renew_model(self._kept, numbers)
        model = build_model(network, numbers)
        if network.utility.custom is None:
            self._kept = model
        else:
            self._cut(model, np.geomspace(network.min_rate, network.max_rate, 32))
        return model

    def _optimise(self, model: Model, quick: bool) -> FloatArray | None:
        network, program, utility = self._network, model.program, self._network.utility
        weight = utility.weight * model.numbers.rate_unit ** (1 - utility.fairness)
        if utility.custom is not None:
            weight = np.ones(network.num_flows)
        scale = weight.mean()
        linear, quadratic = np.zeros(program.size), np.zeros(program.size)
        linear[model.traffic.utility] = -weight / scale
        linear[model.traffic.route] = _ROUTING_COST
        load = np.minimum(1, -0.4 / np.log(network.min_dep))
        _, slope, curvature = self._covertness(load * network.max_snr)
        for refinement in range(_MOST_REFINEMENTS):
            linear[model.load], quadratic[model.load] = (
                (curvature * load - slope) / scale,
                -curvature / scale,
            )
            if (values := program.minimise(linear, quadratic, quick)) is None:
                return None
            new_load = np.clip(values[model.load], 0, 1)
            predicted, load = slope + curvature * (new_load - load), new_load
            _, slope, curvature = self._covertness(load * network.max_snr)
            exact = np.abs(slope - predicted) <= _SLOPE_TOLERANCE * (scale + np.abs(slope))
            if self._utility_is_exact(model, values, refinement) and exact.all():
                return values
        raise SolverError("The per-slot problem did not settle on an optimum.")

    def _covertness(self, snr: FloatArray) -> FloatArray:
        """The weighted G and its first two derivatives in s / s_max, as [3, W, M]."""
        values = np.zeros((3, *snr.shape))
        for w, m in np.argwhere(self._covert_weight):
            values[:, w, m] = covert_utility(self._detectors, w, m, snr[w, m])
        return self._covert_weight * values * self._network.max_snr ** np.arange(3)[:, None, None]

    def _utility_is_exact(self, model: Model, values: FloatArray, refinement: int) -> bool:
        """Whether the cuts meet a custom utility at these values. If not, more are added."""
        network = self._network
        if network.utility.custom is None:
            return True
        limits = (network.min_rate, network.max_rate)
        rates = np.clip(values[model.traffic.admit] * model.numbers.rate_unit, *limits)
        true_utility = network.utility(rates)
        excess = values[model.traffic.utility] - true_utility
        if (excess <= _CUT_TOLERANCE * (1 + np.abs(true_utility))).all():
            return True
        spread = np.linspace(-1, 1, 9)[:, None] * 0.2 / 4 ** min(refinement, 4)
        self._cut(model, np.clip(rates * (1 + spread), *limits))
        return False

    def _cut(self, model: Model, rates: FloatArray) -> None:
        """utility ≤ the utility's tangent at each of these rates [cut, flow]."""
        utility, row = self._network.utility, np.arange(rates.size).reshape(rates.shape)
        slope = utility.numerical_slope(rates)
        model.program.nonnegative(
            (utility(rates) - slope * rates).ravel(),
            (row, model.traffic.admit, slope * model.numbers.rate_unit),
            (row, model.traffic.utility, -1.0),
        )

    def _read(
        self,
        model: Model,
        values: FloatArray,
        feasible: bool,
        link_gain: FloatArray,
        willie_gain: FloatArray,
    ) -> Plan:
        network = self._network
        power, share = np.zeros((2, *network.supported.shape))
        power[network.supported] = np.minimum(values[model.power], 1)
        share[network.supported] = values[model.share]
        power *= model.numbers.budget
        return Plan(
            feasible=feasible,
            admit=values[model.traffic.admit] * model.numbers.rate_unit,
            route=values[model.traffic.route] * model.numbers.rate_unit,
            power=power,
            bandwidth=share,
            capacity=capacities(network.bandwidth_khz, link_gain, power, share),
            snr=(willie_gain[:, emitters(network)] * power).sum(axis=1),
        )
