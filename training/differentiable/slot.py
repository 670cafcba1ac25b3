"""One slot's equations in torch. Every tensor has a leading axis of worlds, and is padded.

Powers are in units of each link's lone power, so that float32 serves any scenario's units.
Links and nodes are the last axes, as torch is slow along short ones.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from covert_env.spaces.graph.action import LEAST_HEADROOM
from covert_env.spaces.graph.features import ADMIT_SCALE, BANDWIDTH_SCALE, POWER_SCALE, LogScale

_TINY, _LEAST_BANDWIDTH = 1e-15, 1e-12
_MOST_CUTS, _MOST_EVIDENCE = 30, 1e3


class Layout(NamedTuple):
    """What stays the same for an episode."""

    leaves: Tensor  # 1 where a link leaves a node [node, link]
    enters: Tensor  # [node, link]
    usable: Tensor  # [flow, link]
    source: Tensor  # 1 at each flow's [flow, node]
    destination: Tensor  # [flow, node]
    first_hops: Tensor  # 1 for the edges that leave a source [flow, link]
    bandwidth_khz: Tensor  # [modality]
    min_rate: Tensor  # [flow]
    max_rate: Tensor  # [flow]
    ceiling: Tensor  # on the SNR by the planned gains. It may be infinite. [willie, modality]
    dof: Tensor  # [willie, modality]
    team_samples: Tensor  # [team, willie, modality]
    team_limit: Tensor  # [team]


class Gains(NamedTuple):
    """The SNRs that the links' lone powers give in one slot."""

    link: Tensor  # [modality, link]
    willie: Tensor  # [willie, modality, link]
    shown: Tensor  # the same, as the nodes are told it
    planned: Tensor  # the same with any margin
    most_power: Tensor  # [modality, link]
    cross: Tensor  # G at each link's most power, or empty [modality, disturbing link, link]


def source_level(layout: Layout, entries: Tensor) -> Tensor:
    """From entries [flow, modality, link] to each source's level, in slots of data [flow]."""
    return _value(ADMIT_SCALE, entries.amax(2).where(layout.first_hops > 0, -1.0).amax(2))


def admission(
    layout: Layout, level: Tensor, backlog: Tensor, offered: Tensor, stride: int
) -> Tensor:
    """The bits [flow] that top each source up to its level, in every slot of a step.

    With only one top-up in a long step, a policy would learn to keep needless queues for bursts.
    """
    sent = ((offered * layout.first_hops).sum(2) / stride).minimum(level)
    return level - (backlog * layout.source).sum(2) + (stride - 1) * sent


def allocation(
    layout: Layout, gains: Gains, power: Tensor, bandwidth: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """From entries [flow, modality, link] to the links' powers and fractions, and flows' parts."""
    on = layout.usable[:, :, None] * gains.most_power.sign()[:, None]
    asked = _value(POWER_SCALE, power) * on
    power, bandwidth = asked.sum(1), (_value(BANDWIDTH_SCALE, bandwidth) * on).sum(1)
    parts = asked / (power + _TINY)[:, None]
    total = bandwidth @ (layout.leaves + layout.enters).mT
    busiest = torch.maximum(total @ layout.leaves, total @ layout.enters)
    used = (heard(gains.planned, power) / layout.ceiling).amax(1)
    power = (power / used.clamp(min=1)[..., None]).clamp(max=gains.most_power)
    return power, bandwidth / busiest.clamp(min=1), parts


def heard(gain: Tensor, power: Tensor) -> Tensor:
    """Each Willie's SNR [willie, modality]."""
    return (gain * power[:, None]).sum(3)


def capacity(layout: Layout, gains: Gains, power: Tensor, bandwidth: Tensor) -> Tensor:
    """Shannon's, in kbit/s [modality, link]."""
    signal = gains.link * power
    if gains.cross.numel():
        sent = power / gains.most_power.clamp(min=_TINY)
        signal = signal / (1 + (sent[:, :, None] @ gains.cross)[:, :, 0])
    nats = torch.log1p(signal / (bandwidth + _LEAST_BANDWIDTH))
    return bandwidth * nats * (layout.bandwidth_khz[..., None] / math.log(2))


def move(layout: Layout, backlog: Tensor, offered: Tensor) -> Tensor:
    """The queues [flow, node] after one hop, where so many bits [flow, link] are offered."""
    wanted = offered @ layout.leaves.mT
    moved = offered * ((backlog / (wanted + _TINY)).clamp(max=1) @ layout.leaves)
    return backlog + moved @ (layout.enters - layout.leaves).mT


def dep(layout: Layout, snr: Tensor) -> Tensor:
    """The energy detector's false alarm plus miss, at its best threshold [willie, modality]."""
    snr = snr.clamp(min=1e-10)
    threshold = layout.dof * torch.log1p(snr) / snr
    miss = torch.special.gammainc(layout.dof, threshold)
    return torch.special.gammaincc(layout.dof, threshold * (1 + snr)) + miss


def evidence(samples: Tensor, snr: Tensor) -> Tensor:
    """What teams with these samples [..., willie, modality] learn from a slot."""
    each = torch.log1p(snr * snr / (4 + 4 * snr)) / 2
    return (samples * each).sum((-2, -1)).clamp(max=_MOST_EVIDENCE)


def cut_to_headroom(layout: Layout, gains: Gains, power: Tensor, headroom: Tensor) -> Tensor:
    """The powers, scaled on each team's bands until it learns no more than its headroom [team]."""
    for t in range(headroom.shape[1]):
        samples, room, snr = layout.team_samples[:, t], headroom[:, t], heard(gains.shown, power)
        spent = room <= LEAST_HEADROOM * layout.team_limit[:, t]
        factor, cut = 1 - spent.to(power.dtype), (evidence(samples, snr.detach()) > room) & ~spent
        if cut.any():
            factor = factor.index_put((cut,), _factor_within(samples[cut], snr[cut], room[cut]))
        power = power * factor[:, None].where(samples.sum(1) > 0, 1.0)[..., None]
    return power


def _factor_within(samples: Tensor, snr: Tensor, room: Tensor) -> Tensor:
    """Newton's method in logarithms. Its last step alone has the solution's gradient."""

    def step(factor: Tensor) -> Tensor:
        scaled = factor[:, None, None] * snr
        total = evidence(samples, scaled).clamp(min=_TINY**2)
        rise = (samples * scaled**2 / (1 + scaled) / (2 + scaled) / 2).sum((1, 2)) / total
        return (room.log() - total.log()) / rise.detach().clamp(min=0.1)

    factor, tolerance = torch.ones_like(room), torch.finfo(room.dtype).eps ** 0.5
    with torch.no_grad():
        for _ in range(_MOST_CUTS):
            change = step(factor)
            factor = factor * change.exp()
            if change.abs().max() < tolerance:
                break
    return factor * step(factor).exp()


def _value(scale: LogScale, entry: Tensor) -> Tensor:
    exponent = (scale.slope * math.log(10)) * entry + scale.offset * math.log(10)
    return (exponent.exp() - scale.floor).relu()
