"""One slot's conic program. From slot to slot, as a rule, only its numbers change."""

from typing import NamedTuple

import numpy as np

from controllers.optimum.conic import Program
from controllers.optimum.constraints import (
    Curves,
    Traffic,
    add_alpha_fair,
    add_capacity,
    add_traffic,
    capacity_curves,
)
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.physics.capacity import capacities
from covert_env.world.network import Network, emitters, link_budgets


class ScaledSlot(NamedTuple):
    """All that the channels decide. A radio is a link on a modality that it supports."""

    budget: FloatArray  # the most power that each link could use alone [link, modality]
    rate_unit: float
    weak: BoolArray  # [radio]
    max_rate: FloatArray  # [flow]
    heard: FloatArray  # [willie, radio]
    rate: FloatArray  # that one unit of capacity carries [radio]
    curves: Curves

    def coefficients(self) -> tuple[FloatArray, ...]:
        """The arrays that a program reads."""
        return self.max_rate, self.heard, self.rate, *self.curves


class Model(NamedTuple):
    """A program. Power is a part of its link's budget, and SNR a part of s_max."""

    program: Program
    traffic: Traffic
    power: IntArray  # [radio]
    share: IntArray  # [radio]
    load: IntArray  # [willie, modality]
    numbers: ScaledSlot


def slot_numbers(
    network: Network, link_gain: FloatArray, willie_gain: FloatArray, shrink: float
) -> ScaledSlot:
    """Scale one slot. The unit of rate is `shrink` times what the median link carries."""
    link, band = np.nonzero(network.supported)
    exposure = willie_gain[:, emitters(network)] / network.max_snr[:, None]
    budget = link_budgets(network, willie_gain)
    best = capacities(network.bandwidth_khz, link_gain, budget, np.ones(1)).sum(axis=1)
    rate_unit = float(np.median(best[best > 0])) if best.any() else 1.0
    rate_unit = shrink * min(rate_unit, float(network.max_rate.max()))
    weak, curves, nats = capacity_curves((link_gain * budget)[link, band])
    return ScaledSlot(
        budget,
        rate_unit,
        weak,
        # No flow gets a million units, and a far looser limit would only spoil the scaling.
        max_rate=np.minimum(network.max_rate / rate_unit, 1e6),
        heard=(exposure * budget)[:, link, band],
        rate=nats * network.bandwidth_khz[band] / rate_unit / np.log(2),
        curves=curves,
    )


def build_model(network: Network, numbers: ScaledSlot) -> Model:
    """Every constraint but the minimum rates, and a custom utility's."""
    program, (link, band) = Program(), np.nonzero(network.supported)
    traffic = add_traffic(program, network, numbers.max_rate)
    power, share = program.variables(2, len(link))
    load = program.variables(*network.monitored.shape)
    program.at_least(power, 0.0)
    program.at_least(np.append(power, load), -1.0, sign=-1.0)
    pair = np.arange(load.size).reshape(load.shape)
    program.zero(np.zeros(load.size), (pair, load, -1.0), (pair[:, band], power, numbers.heard))
    ends = np.array([network.transmitter[link], network.receiver[link]])
    bands = network.num_modalities
    program.nonnegative(np.ones(network.num_nodes * bands), (ends * bands + band, share, -1.0))
    carried = add_capacity(program, power, share, numbers.weak, numbers.curves)
    program.nonnegative(
        np.zeros(network.num_links),
        (link, carried, numbers.rate),
        (np.arange(network.num_links)[:, None], traffic.route, -1.0),
    )
    if network.utility.custom is None:
        add_alpha_fair(program, traffic, network.utility.fairness)
    return Model(program, traffic, power, share, load, numbers)


def renew_model(model: Model, numbers: ScaledSlot) -> Model:
    """Put another slot's numbers into the model's program. The same radios must be weak."""
    for kept, new in zip(model.numbers.coefficients(), numbers.coefficients(), strict=True):
        kept[:] = new
    kept_numbers = model.numbers._replace(budget=numbers.budget, rate_unit=numbers.rate_unit)
    return model._replace(numbers=kept_numbers)
