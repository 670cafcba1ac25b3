"""The per-slot problem, on Clarabel.

Two terms of the objective are not conic, and are refined until they are exact at the solution: G by
Newton's method, and a custom utility by cutting planes.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from controllers.optimum.conic import Program
from controllers.optimum.constraints import Traffic, add_alpha_fair, add_capacity, add_traffic
from controllers.optimum.solution import Plan, Solution, verify
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import SolverError
from covert_env.physics.capacity import capacities
from covert_env.wardens.dep_table import covert_utility
from covert_env.world.network import Network, link_budgets

_SLOPE_TOLERANCE = 3e-5
_CUT_TOLERANCE = 1e-7
_MOST_REFINEMENTS = 80
# Among equal optima, this prefers those that do not send data round in circles.
_ROUTING_COST = 1e-6


class _Model(NamedTuple):
    """One slot's program. Power is a part of its link's budget, and SNR a part of s_max."""

    program: Program
    traffic: Traffic
    power: IntArray  # for each supported link and modality
    share: IntArray  # likewise
    load: IntArray  # [willie, modality]
    budget: FloatArray  # the most power that each link could use alone [link, modality]
    rate_unit: float


class SlotSolver:
    """Solves slots of one network. It keeps nothing from one to the next."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._detectors = network.wardens.table()
        self._covert_weight = network.covert_weight * network.monitored
        network.utility.arrays()  # refuses a custom utility that is not concave

    def plan(self, link_gain: FloatArray, willie_gain: FloatArray) -> Plan:
        """The optimum on these channels."""
        # A steep utility is badly scaled if some flow gets far less than a typical link carries.
        for shrink in (1.0, 0.1):
            with suppress(SolverError):
                return self._solve(link_gain, willie_gain, shrink)
        return self._solve(link_gain, willie_gain, 0.01)

    def solution(self, plan: Plan) -> Solution:
        """A plan, as users see it."""
        if not plan.feasible:
            return Solution("infeasible")
        network = self._network
        admit = np.clip(plan.admit, network.min_rate, network.max_rate)
        objective = network.utility(admit).sum() + self._covertness(plan.snr)[0].sum()
        deps = network.wardens.dep(plan.snr)
        return Solution("optimal", float(objective), admit, plan.power, plan.bandwidth, deps)

    def _solve(self, link_gain: FloatArray, willie_gain: FloatArray, shrink: float) -> Plan:
        network, model = self._network, self._build(link_gain, willie_gain, shrink)
        # The minimum rates seldom bind, and without them there is always an answer to fall back on.
        values, feasible = self._optimise(model), True
        if values is None:
            raise SolverError("Clarabel called a slot infeasible in which silence is allowed.")
        if (values[model.traffic.admit] * model.rate_unit < network.min_rate).any():
            model.program.at_least(model.traffic.admit, network.min_rate / model.rate_unit)
            constrained = self._optimise(model)
            feasible = constrained is not None
            values = values if constrained is None else constrained
        plan = self._read(model, np.maximum(values, 0), feasible, link_gain, willie_gain)
        verify(network, plan, model.rate_unit)
        return plan

    def _build(self, link_gain: FloatArray, willie_gain: FloatArray, shrink: float) -> _Model:
        network, program = self._network, Program()
        link, band = np.nonzero(network.supported)
        exposure = willie_gain[:, network.transmitter] / network.max_snr[:, None]
        budget = link_budgets(network, willie_gain)
        best = capacities(network.bandwidth_khz, link_gain, budget, np.ones(1)).sum(axis=1)
        rate_unit = float(np.median(best[best > 0])) if best.any() else 1.0
        rate_unit = shrink * min(rate_unit, float(network.max_rate.max()))

        traffic = add_traffic(program, network, rate_unit)
        power, share = program.variables(2, len(link))
        load = program.variables(*network.monitored.shape)
        program.at_least(power, 0.0)
        program.at_least(np.append(power, load), -1.0, sign=-1.0)
        pair = np.arange(load.size).reshape(load.shape)
        heard = (exposure * budget)[:, link, band]
        program.zero(np.zeros(load.size), (pair, load, -1.0), (pair[:, band], power, heard))
        ends = np.array([network.transmitter[link], network.receiver[link]])
        bands = network.num_modalities
        program.nonnegative(np.ones(network.num_nodes * bands), (ends * bands + band, share, -1.0))
        carried, nats = add_capacity(program, power, share, (link_gain * budget)[link, band])
        program.nonnegative(
            np.zeros(network.num_links),
            (link, carried, nats * network.bandwidth_khz[band] / rate_unit / np.log(2)),
            (np.arange(network.num_links)[:, None], traffic.route, -1.0),
        )
        model = _Model(program, traffic, power, share, load, budget, rate_unit)
        if network.utility.custom is None:
            add_alpha_fair(program, traffic, network.utility.fairness)
        else:
            self._cut(model, np.geomspace(network.min_rate, network.max_rate, 32))
        return model

    def _optimise(self, model: _Model) -> FloatArray | None:
        network, program, utility = self._network, model.program, self._network.utility
        weight = utility.weight * model.rate_unit ** (1 - utility.fairness)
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
            if (answer := program.minimise(linear, quadratic)) is None:
                return None
            new_load = np.clip(answer.values[model.load], 0, 1)
            predicted, load = slope + curvature * (new_load - load), new_load
            _, slope, curvature = self._covertness(load * network.max_snr)
            exact = np.abs(slope - predicted) <= _SLOPE_TOLERANCE * (scale + np.abs(slope))
            if self._utility_is_exact(model, answer.values, refinement) and exact.all():
                return answer.values
        raise SolverError("The per-slot problem did not settle on an optimum.")

    def _covertness(self, snr: FloatArray) -> FloatArray:
        """The weighted G and its first two derivatives in s / s_max, as [3, W, M]."""
        values = np.zeros((3, *snr.shape))
        for w, m in np.argwhere(self._covert_weight):
            values[:, w, m] = covert_utility(self._detectors, w, m, snr[w, m])
        return self._covert_weight * values * self._network.max_snr ** np.arange(3)[:, None, None]

    def _utility_is_exact(self, model: _Model, values: FloatArray, refinement: int) -> bool:
        """Whether the cuts meet a custom utility at these values. If not, more are added."""
        network = self._network
        if network.utility.custom is None:
            return True
        limits = (network.min_rate, network.max_rate)
        rates = np.clip(values[model.traffic.admit] * model.rate_unit, *limits)
        true_utility = network.utility(rates)
        excess = values[model.traffic.utility] - true_utility
        if (excess <= _CUT_TOLERANCE * (1 + np.abs(true_utility))).all():
            return True
        spread = np.linspace(-1, 1, 9)[:, None] * 0.2 / 4 ** min(refinement, 4)
        self._cut(model, np.clip(rates * (1 + spread), *limits))
        return False

    def _cut(self, model: _Model, rates: FloatArray) -> None:
        """utility ≤ the utility's tangent at each of these rates [cut, flow]."""
        utility, row = self._network.utility, np.arange(rates.size).reshape(rates.shape)
        slope = utility.numerical_slope(rates)
        model.program.nonnegative(
            (utility(rates) - slope * rates).ravel(),
            (row, model.traffic.admit, slope * model.rate_unit),
            (row, model.traffic.utility, -1.0),
        )

    def _read(
        self,
        model: _Model,
        values: FloatArray,
        feasible: bool,
        link_gain: FloatArray,
        willie_gain: FloatArray,
    ) -> Plan:
        network = self._network
        power, share = np.zeros((2, *network.supported.shape))
        power[network.supported] = np.minimum(values[model.power], 1)
        share[network.supported] = values[model.share]
        power *= model.budget
        return Plan(
            feasible=feasible,
            admit=values[model.traffic.admit] * model.rate_unit,
            route=values[model.traffic.route] * model.rate_unit,
            power=power,
            bandwidth=share,
            capacity=capacities(network.bandwidth_khz, link_gain, power, share),
            snr=(willie_gain[:, network.transmitter] * power).sum(axis=1),
        )
