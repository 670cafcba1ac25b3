"""How each metric follows from an episode. One that is undefined is None, and never NaN."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scoring.series import OptimumTrack, Series
from covert_env.wardens.dep_table import LOWEST_LOG_DEP
from covert_env.wardens.evidence import evidence_at_dep, evidences
from covert_env.world.network import Network
from covert_env.world.schedule import Schedule

TRACKED_SHARE = 0.8
"""Tracking errors leave out the start of an episode, where every controller is still cold."""
DELIVERY_WINDOW_MS = 100.0
"""Delivery comes in bursts, so it is tracked on a moving average of this length."""
DETECTED_DEP = 0.1


class Played(NamedTuple):
    """All that a metric may read."""

    network: Network
    series: Series
    optimum: OptimumTrack | None = None
    act_seconds: FloatArray | None = None  # [T]
    bound_kbps: float | None = None  # the hindsight bound's fair throughput
    schedule: Schedule | None = None

    @property
    def rates(self) -> FloatArray:
        """Each flow's mean delivered rate [F], in kbit/s."""
        return self.series.delivered.mean(axis=0)

    @property
    def time_on(self) -> FloatArray:
        """The part of the episode for which each flow was on [F]."""
        slots, flows = self.series.delivered.shape
        return np.ones(flows) if self.schedule is None else self.schedule.time_on(slots)

    @property
    def rates_while_on(self) -> FloatArray:
        """What each flow delivered, over the time that it was on [F]. It is NaN if it never was."""
        return while_on(self.rates, self.time_on)

    @property
    def monitored_dep(self) -> FloatArray:
        """The DEP [T, pair] of each Willie on each modality that it listens to."""
        return self.series.dep[:, self.network.monitored]


def judged_dep(
    network: Network, dep: FloatArray, team_dep: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """The DEPs [T, judge] of the monitored pairs and then of the teams, and their limits."""
    own, limits = dep[:, network.monitored], network.min_dep[network.monitored]
    if team_dep is None:
        return own, limits
    return np.hstack([own, team_dep]), np.append(limits, network.team_min_dep)


def geometric_mean(rates: FloatArray) -> float:
    """Log utility, as a rate. It is 0 if any flow gets nothing. One that is NaN does not count."""
    rates = rates[~np.isnan(rates)]
    return float(np.exp(np.log(rates).mean())) if len(rates) and (rates > 0).all() else 0.0


def while_on(rates: FloatArray, time_on: FloatArray) -> FloatArray:
    """Means over all slots [F], as means over these parts of them."""
    return rates / np.where(time_on > 0, time_on, np.nan)


def optimum_rates(optimum: OptimumTrack, schedule: Schedule | None) -> FloatArray:
    """The optimum's `rates_while_on`, by the slots that were solved."""
    rates = optimum.admit.mean(axis=0)
    return rates if schedule is None else while_on(rates, schedule.flows.on(optimum.slot).mean(0))


def objective(network: Network, rates: FloatArray, dep: FloatArray) -> float | None:
    """Σ U of mean rates [F], plus the mean over slots of Σ G = −Σ 1 / DEP [T, W, M]."""
    utility = network.utility
    counted = ~np.isnan(rates)
    rates = np.where(counted, rates, network.min_rate)
    if utility.custom is not None:
        rates = np.clip(rates, network.min_rate, network.max_rate)
    with np.errstate(divide="ignore", over="ignore"):
        rate_utility = float(utility(rates)[counted].sum())
    # The step reports 0 for a DEP below its table, which would make G infinite.
    heard = np.maximum(dep[:, network.monitored], math.exp(LOWEST_LOG_DEP))
    total = rate_utility - network.covert_weight * float((1 / heard).sum(axis=1).mean())
    return total if math.isfinite(total) else None


def violation_depth(played: Played) -> float:
    """How far below its limit the worst DEP of a violating slot is, on average."""
    dep, limits = judged_dep(played.network, played.series.dep, played.series.team_dep)
    depths = (limits - dep).max(axis=1)[played.series.cost > 0]
    return float(depths.mean()) if len(depths) else 0.0


def lowest_dep(played: Played) -> float:
    """Of any Willie or team."""
    return float(judged_dep(played.network, played.series.dep, played.series.team_dep)[0].min())


def detected_after_ms(played: Played) -> float | None:
    """When some Willie who forgets nothing, on any of its bands, would first be nearly sure."""
    if (snr := played.series.snr) is None:
        return None
    heard = np.cumsum((played.network.wardens.samples * evidences(snr)).sum(axis=2), axis=0)
    sure = np.flatnonzero(heard.max(axis=1) > evidence_at_dep(DETECTED_DEP))
    return float(sure[0] + 1) * played.network.slot_ms if len(sure) else None


def delay_ms(played: Played) -> float | None:
    """Little's law. A kbit/s is a bit in each ms."""
    return _ratio(played.series.backlog.mean(), played.rates.sum())


def flow_delay_ms(
    played: Played, delivered: FloatArray | None, pick: Callable[[FloatArray], float] = np.mean
) -> float | None:
    """The mean, or another `pick`, of the flows' delays by Little's law on these deliveries [T, F].

    A flow that was on and got nothing has no finite delay, and then neither has the episode.
    """
    if delivered is None or (backlog := played.series.flow_backlog) is None:
        return None
    on = played.time_on > 0
    with np.errstate(all="ignore"):
        delays = backlog.mean(axis=0)[on] / delivered.mean(axis=0)[on]
        delay = float(pick(delays)) if on.any() else math.nan
    return delay if math.isfinite(delay) else None


def covert_throughput_kbps(played: Played) -> float | None:
    """The sum of the flows' mean covert rates."""
    covert = played.series.covert_delivered
    return None if covert is None else float(covert.mean(axis=0).sum())


def fair_covert_throughput_kbps(played: Played) -> float | None:
    """Their geometric mean, each over the time that the flow was on."""
    covert = played.series.covert_delivered
    return None if covert is None else geometric_mean(while_on(covert.mean(axis=0), played.time_on))


def drop_rate(played: Played) -> float | None:
    """Dropped over admitted data."""
    return _ratio(played.series.dropped.sum(), played.series.admitted.sum())


def backlog_growth(played: Played) -> float | None:
    """The rise of the queues in the second half, over the bits that were admitted in it."""
    series, half = played.series, len(played.series.backlog) // 2
    rise = series.backlog[-1] - (series.backlog[half - 1] if half else 0.0)
    return _ratio(max(rise, 0.0), series.admitted[half:].sum() * played.network.slot_ms)


def step_us(played: Played) -> float | None:
    """The first slot is left out: it is where a controller compiles its code, or warms up."""
    if (seconds := played.act_seconds) is None:
        return None
    return float(seconds[min(1, len(seconds) - 1) :].mean() * 1e6)


def mean_of(values: FloatArray | None) -> float | None:
    """Of a series that an episode may lack."""
    return None if values is None else float(values.mean())


def optimum_ratio(played: Played) -> float | None:
    """Fair throughput over the optimum's."""
    if played.optimum is None:
        return None
    best = optimum_rates(played.optimum, played.schedule)
    # A flow that was on in no solved slot cannot be compared.
    own = np.where(np.isnan(best), np.nan, played.rates_while_on)
    return _ratio(geometric_mean(own), geometric_mean(best))


def bound_share(fair_kbps: float | None, bound_kbps: float | None) -> float | None:
    """Fair throughput over the hindsight bound's. It needs no series, so studies derive it."""
    return None if fair_kbps is None or bound_kbps is None else _ratio(fair_kbps, bound_kbps)


def infeasible_slots(played: Played) -> int | None:
    """How many of the solved slots could not carry the minimum rates."""
    return None if played.optimum is None else int(played.optimum.infeasible.sum())


def tracking_error(played: Played) -> float | None:
    """Of the total admitted rate."""
    if (best := _tracked(played)) is None:
        return None
    return _relative_miss(played.series.admitted[best.slot].sum(axis=1), best.admit.sum(axis=1))


def delivery_tracking_error(played: Played) -> float | None:
    """Of the total delivered rate. The optimum is averaged alike, so that it can be matched."""
    if played.optimum is None or (best := _tracked(played)) is None:
        return None
    window = max(round(DELIVERY_WINDOW_MS / played.network.slot_ms), 1)
    delivered, solved = played.series.delivered.sum(axis=1), played.optimum
    return _relative_miss(
        _trailing_mean(np.arange(len(delivered)), delivered, best.slot, window),
        _trailing_mean(solved.slot, solved.admit.sum(axis=1), best.slot, window),
    )


def dep_tracking_error(played: Played) -> float | None:
    """Of each monitored DEP."""
    if (best := _tracked(played)) is None:
        return None
    miss = played.monitored_dep[best.slot] - best.dep[:, played.network.monitored]
    return float(np.abs(miss).mean())


def _tracked(played: Played) -> OptimumTrack | None:
    """The solved slots that tracking is judged on, if there are any."""
    if played.optimum is None:
        return None
    late = played.optimum.slot >= round((1 - TRACKED_SHARE) * len(played.series.cost))
    return OptimumTrack._make(array[late] for array in played.optimum) if late.any() else None


def _trailing_mean(slots: IntArray, values: FloatArray, ends: IntArray, window: int) -> FloatArray:
    """The mean of the values in the `window` slots up to each of `ends`, which are among them."""
    first, last = (slots.searchsorted(edge, side="right") for edge in (ends - window, ends))
    totals = np.append(0.0, np.cumsum(values))
    return (totals[last] - totals[first]) / (last - first)


def _relative_miss(values: FloatArray, targets: FloatArray) -> float | None:
    return _ratio(np.abs(values - targets).mean(), targets.mean())


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None
