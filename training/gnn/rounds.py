"""From the edges' weights to powers and bandwidths. Its twin is in `controllers/learned/gnn/`.

The rounds are a primal-dual iteration for  max Σ weight × c / (1 + c / cap),  unrolled, with
learned step sizes. c is an edge's capacity. They stop after a fixed few, with no test of
convergence. All is in logarithms, and edges are the last axis, as torch is slow along short ones.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from controllers.learned.gnn.design import (
    EDGE,
    LEAST_LOG,
    MOST_LOG_POWER,
    NODE,
    PRICE_STEPS,
    REPEATS,
    TINY,
)
from training.gnn.graphs import Graphs, mean_of

# The first values, in the order of `design.STEPS`, `START` and `TEAM`.
_STEPS = (
    (0.15, 1.5, 0.45, 0.1, 0.25, 0.3, 0.7, 1.0),
    (0.17, 0.9, 0.1, 0.4, 0.4, 0.7, 0.4, 0.8),
    (0.8, 0.7, 0.8, 0.12, 0.8, 0.05, 0.15, 0.8),
)
_START, _TEAM = (2.0, 1.0, 0.7, 1.5, 0.6, 0.008), (1.7, 2.8, 0.5, 0.07)


class _Radios(NamedTuple):
    """What stays the same in all rounds. [band, edge], unless it says otherwise."""

    graphs: Graphs
    up: Tensor
    snr: Tensor
    width: Tensor  # the rate for each nat, over the flow's nominal rate
    exposure: Tensor  # [willie, band, edge]
    most: Tensor  # power
    team: Tensor  # whether Willies pool evidence [world]
    team_price: Tensor  # [band, world]

    def total(self, values: Tensor) -> Tensor:
        """From [..., edge] to [..., world]."""
        zeros = values.new_zeros(*values.shape[:-1], len(self.team))
        return zeros.scatter_add_(-1, self.graphs.world.expand_as(values), values)

    def each(self, values: Tensor) -> Tensor:
        """From [..., world] to [..., edge]."""
        return values.gather(-1, self.graphs.world.expand(*values.shape[:-1], -1))

    def largest(self, values: Tensor) -> Tensor:
        """From [band, edge] to [band, world], over the radios that are up."""
        values = values.where(self.up > 0, -1e3)
        blank = values.new_full((len(values), len(self.team)), -1e3)
        return blank.scatter_reduce(1, self.graphs.world.expand_as(values), values, "amax")


class Rounds(nn.Module):
    """Its weights are the logarithms of the step sizes."""

    def __init__(self, rounds: int) -> None:
        super().__init__()
        steps = [_STEPS[min(r, len(_STEPS) - 1)] for r in range(rounds)]
        self.steps, self.start, self.team = (
            nn.Parameter(torch.tensor(values).log()) for values in (steps, [_START], [_TEAM])
        )

    def forward(self, graphs: Graphs, weight: Tensor, cap: Tensor) -> tuple[Tensor, Tensor]:
        """From ln(weight) [band, edge] and ln(cap) [edge] to ln(power) and ln(fraction)."""
        radios, start = self._radios(graphs), self.start[0].exp().unbind()
        rate = graphs.edges[..., EDGE.rate].T
        score = start[0] * (weight + rate - start[1] * softplus(rate - cap))
        power = (score - radios.each(radios.largest(score))).clamp(LEAST_LOG, 0)
        power = _within_budget(radios, power, torch.zeros_like(radios.team))
        fraction, price = _shared(radios, start[2] * power), None
        for steps in self.steps.exp().repeat_interleave(1 if self.training else REPEATS, 0):
            damping, saturation, by_snr, *price_steps, by_value, by_power = steps.unbind()
            snr = radios.snr + power - fraction
            nats = softplus(snr.clamp(min=2 * LEAST_LOG))
            capacity = ((radios.width + fraction).exp() * nats * radios.up).sum(0)
            over = (capacity + TINY).log() - cap
            worth = weight - 2 * softplus(over) + radios.width  # of a nat on the whole band
            marginal = worth + radios.snr - nats  # the worth of power
            step = 1 / (damping + saturation * over.sigmoid() + by_snr * snr.sigmoid())
            if price is None:
                spent = power.exp() * radios.up
                load = (radios.total(radios.exposure * spent) + TINY).log()
                value = (radios.total(spent * marginal.clamp(max=30).exp()) + TINY).log()
                price = value + start[3] * load + start[4].log()
            wanted = power + step * marginal
            for _ in range(PRICE_STEPS):
                price = _newton_step(radios, price, wanted, step, price_steps)
            new = _within_budget(radios, _response(radios, price, wanted, step)[0], radios.team)
            value = worth + (nats * nats / (2 + nats) + TINY).log()  # of bandwidth, nearly
            fraction = _shared(radios, fraction + by_value * value + by_power * (new - power))
            power = new
        return power, fraction

    def _radios(self, graphs: Graphs) -> _Radios:
        features, nodes = graphs.edges.permute(2, 1, 0).contiguous(), graphs.nodes
        worlds, snr, exposure = len(graphs.flows), features[EDGE.snr], graphs.exposure
        own = mean_of(nodes[:, [NODE.teams, NODE.reserve]], graphs.vertex_world, worlds)
        team, reserve = own[:, 0] > 0.5, own[:, 1]
        most = features[EDGE.burst].where(team[graphs.world], features[EDGE.spare_power])
        width = features[EDGE.rate] - softplus(snr).log()
        exposure = exposure.permute(2, 1, 0).contiguous()
        radios = _Radios(
            *(graphs, features[EDGE.up], snr, width, exposure, most.clamp(max=MOST_LOG_POWER)),
            *(team, reserve),
        )
        willies = (radios.total(exposure.sum(1)) > 0).sum(0).clamp(min=1)
        level, slope, rise, span = self.team[0].exp().unbind()
        price = (level * graphs.flows / willies).log() - slope * reserve
        price = price + rise * (-reserve.relu() / span).exp()
        return radios._replace(
            team_price=price + radios.largest(features[EDGE.width]).clamp(min=-20)
        )


def _response(
    radios: _Radios, price: Tensor, wanted: Tensor, step: Tensor
) -> tuple[Tensor, Tensor]:
    """The powers at these prices [willie, band, world], and each Willie's part of the cost."""
    costs = radios.each(price.clamp(-30, 30).exp()) * radios.exposure
    cost = costs.sum(0) + TINY
    return (wanted - step * cost.log()).clamp(min=LEAST_LOG).minimum(radios.most), costs / cost


def _newton_step(
    radios: _Radios, price: Tensor, wanted: Tensor, step: Tensor, sizes: list[Tensor]
) -> Tensor:
    """Toward each Willie's ceiling or, with teams, toward the price of the evidence."""
    power, parts = _response(radios, price, wanted, step)
    heard = radios.exposure * (power.exp() * radios.up)
    load = radios.total(heard) + TINY
    fall = radios.total(heard * step * (sizes[1] * parts + sizes[2])) / load
    excess = load.log() + (radios.team_price - price) * radios.team
    return price + excess / (sizes[0] + fall + radios.team)


def _within_budget(radios: _Radios, power: Tensor, exempt: Tensor) -> Tensor:
    """Scaled until some Willie is at its ceiling, except in the exempt worlds."""
    load = radios.total(radios.exposure * (power.exp() * radios.up)).amax(0) + TINY
    return (power - radios.each(load.log() * ~exempt)).clamp(min=LEAST_LOG).minimum(radios.most)


def _shared(radios: _Radios, claim: Tensor) -> Tensor:
    """Each edge's claim over the sum of the claims at its busier end."""
    claim, (worlds, room, _) = claim.clamp(-30, 30), radios.graphs.size
    claims, ends = claim.exp() * radios.up, [end.expand_as(claim) for end in radios.graphs.radios]
    total = claims.new_zeros(len(claim), worlds * room)
    total = total.scatter_add_(1, ends[0], claims).scatter_add_(1, ends[1], claims)
    busiest = total.gather(1, ends[0]).maximum(total.gather(1, ends[1]))
    return (claim - (busiest + TINY**2).log()).clamp(LEAST_LOG, 0)
