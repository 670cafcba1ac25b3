"""The one table of metrics. Results, tables, files, plots and the manual's list follow from it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from covert_env.scoring import formulas
from covert_env.scoring.formulas import Played, geometric_mean
from covert_env.scoring.recovery import recovery_ms


@dataclass(frozen=True)
class Metric:
    """One figure of an episode."""

    name: str
    title: str
    definition: str
    compute: Callable[[Played], float | None]
    _: KW_ONLY
    unit: str = ""
    format: str = ".3g"  # of one value. A mean takes its digits from its interval.
    better: Literal["higher", "lower"] | None = "lower"
    table: Literal["main", "warden", "details"] | None = "details"

    @property
    def heading(self) -> str:
        """The title with the unit, for a column or an axis."""
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def cell(self, value: float) -> str:
        """One value without its unit, to stand under the heading."""
        return format(value, self.format)

    def show(self, value: float | None) -> str:
        """One value with its unit, for a sentence."""
        return "undefined" if value is None else f"{self.cell(value)} {self.unit}".rstrip()


_ROWS = (
    Metric(
        "fair_covert_throughput_kbps",
        "Fair covert throughput",
        "As `fair_throughput_kbps`, of covert data: the bits that never crossed a link in a "
        "violating slot.",
        formulas.fair_covert_throughput_kbps,
        unit="kbit/s",
        better="higher",
        table="main",
    ),
    Metric(
        "fair_throughput_kbps",
        "Fair throughput",
        "The geometric mean of the flows' mean delivered rates, each over the time that the flow "
        "was on. It is 0 if any of them gets nothing.",
        lambda played: geometric_mean(played.rates_while_on),
        unit="kbit/s",
        better="higher",
        table="main",
    ),
    Metric(
        "throughput_kbps",
        "Throughput",
        "The sum of the flows' mean delivered rates.",
        lambda played: float(played.rates.sum()),
        unit="kbit/s",
        better="higher",
        table="main",
    ),
    Metric(
        "optimum_ratio",
        "Optimum ratio",
        "Fair throughput, over the geometric mean of the per-slot optimum's mean rates.",
        formulas.optimum_ratio,
        better="higher",
        table="main",
    ),
    Metric(
        "covert_share",
        "Covert share",
        "Fair covert throughput, over the hindsight bound's. No controller can pass 1.",
        lambda played: formulas.bound_share(
            formulas.fair_covert_throughput_kbps(played), played.bound_kbps
        ),
        better="higher",
        table="main",
    ),
    Metric(
        "bound_share",
        "Bound share",
        "Fair throughput, over the hindsight bound's. No covert controller can pass 1.",
        lambda played: formulas.bound_share(
            geometric_mean(played.rates_while_on), played.bound_kbps
        ),
        better="higher",
        table="main",
    ),
    Metric(
        "violation_rate",
        "Violation rate",
        "The share of slots in which some DEP, of a Willie or a team, is below its limit.",
        lambda played: float(played.series.cost.mean()),
        format=".2%",
        table="main",
    ),
    Metric(
        "delay_ms",
        "Delay",
        "The mean of the bits queued after a slot, over the throughput (Little's law).",
        formulas.delay_ms,
        unit="ms",
        format=",.0f",
        table="main",
    ),
    Metric(
        "step_us",
        "Step",
        "The mean time of the controller's `act`, without the first slot. For one on the nodes, "
        "it is that of them all, with their messages.",
        formulas.step_us,
        unit="µs",
        format=",.0f",
        table="main",
    ),
    Metric(
        "admitted_kbps",
        "Admitted",
        "The sum of the flows' mean admitted rates. The paper calls this throughput.",
        lambda played: float(played.series.admitted.sum(axis=1).mean()),
        unit="kbit/s",
        better=None,
    ),
    Metric(
        "violation_depth",
        "Violation depth",
        "How far the worst DEP of a violating slot is below its limit, averaged over those slots. "
        "It is 0 if there are none.",
        formulas.violation_depth,
    ),
    Metric(
        "min_dep",
        "Lowest DEP",
        "The lowest monitored DEP of the episode, of any Willie or team.",
        formulas.lowest_dep,
        format=".4f",  # With fewer digits, a slight violation would look like the limit itself.
        better="higher",
    ),
    Metric(
        "tracking_error",
        "Tracking error",
        "The mean distance between the total admitted rate and the optimum's, over the mean of the "
        "latter. It leaves out the first 20% of the episode, and does not ask what is delivered.",
        formulas.tracking_error,
        format=".1%",
    ),
    Metric(
        "dep_tracking_error",
        "DEP tracking error",
        "The mean distance between a monitored DEP and the optimum's, in the same slots.",
        formulas.dep_tracking_error,
    ),
    Metric(
        "infeasible_slots",
        "Infeasible slots",
        "How many of the slots that the optimum was solved in could not carry the minimum rates.",
        formulas.infeasible_slots,
        format=",.0f",
        better=None,
        table=None,
    ),
    Metric(
        "objective",
        "Objective",
        "The scenario's objective: the utility of each flow's mean delivered rate, plus the mean "
        "over slots of the covertness utility of the true DEPs, if the objective has one. It is "
        "undefined if a flow that gets nothing makes it minus infinity.",
        lambda played: formulas.objective(played.network, played.rates_while_on, played.series.dep),
        better="higher",
    ),
    Metric(
        "mean_dep",
        "Mean DEP",
        "The mean DEP, over slots and over each Willie's monitored modalities.",
        lambda played: float(played.monitored_dep.mean()),
        better="higher",
    ),
    Metric(
        "drop_rate",
        "Drop rate",
        "The share of admitted data that a full queue dropped.",
        formulas.drop_rate,
        format=".1%",
    ),
    Metric(
        "backlog_growth",
        "Backlog growth",
        "The share of the data admitted in the episode's second half that piled up in the queues. "
        "It is 0 if they shrank.",
        formulas.backlog_growth,
        format=".1%",
    ),
    Metric(
        "delivery_tracking_error",
        "Delivery tracking error",
        "As `tracking_error`, but for the total delivered rate. It and the optimum's are each "
        "averaged over the last 100 ms.",
        formulas.delivery_tracking_error,
        format=".1%",
    ),
    Metric(
        "detected_after_ms",
        "Detected after",
        "The end of the first slot in which one Willie, pooling all that it has heard on all its "
        "bands, would have a DEP below 0.1. It is undefined if none would. It says what being "
        "covert in every slot was worth.",
        formulas.detected_after_ms,
        unit="ms",
        format=",.0f",
        better="higher",
        table="warden",
    ),
    Metric(
        "recovery_ms",
        "Recovery",
        "After something stops or starts, the time until the total delivered in the next 100 ms "
        "first reaches 90% of the per-slot optimum's. If it never does, it is the time to the next "
        "change or the end. It is the mean over the changes.",
        recovery_ms,
        unit="ms",
        format=",.0f",
        table="main",
    ),
    Metric(
        "control_kbps",
        "Control traffic",
        "The mean rate of the controller's messages, at 32 bits for each number on each hop that "
        "it is sent over, whether or not it arrives. It is undefined for a central controller "
        "without `control`.",
        lambda played: formulas.mean_of(played.series.control_kbps),
        unit="kbit/s",
        format=",.0f",
        table="main",
    ),
    Metric(
        "covert_throughput_kbps",
        "Covert throughput",
        "As `throughput_kbps`, of covert data.",
        formulas.covert_throughput_kbps,
        unit="kbit/s",
        better="higher",
    ),
    Metric(
        "flow_delay_ms",
        "Flow delay",
        "The mean of the flows' delays. Each is the mean of the flow's queued bits, over its mean "
        "delivered rate (Little's law). It is undefined if a flow that was on got nothing.",
        lambda played: formulas.flow_delay_ms(played, played.series.delivered),
        unit="ms",
        format=",.0f",
    ),
    Metric(
        "worst_flow_delay_ms",
        "Worst flow delay",
        "The longest of those delays.",
        lambda played: formulas.flow_delay_ms(played, played.series.delivered, np.max),
        unit="ms",
        format=",.0f",
    ),
    Metric(
        "covert_flow_delay_ms",
        "Covert flow delay",
        "As `flow_delay_ms`, but each flow's queued bits are over its covert rate, so a flood of "
        "data in violating slots cannot shorten it. Without a violation the two are equal.",
        lambda played: formulas.flow_delay_ms(played, played.series.covert_delivered),
        unit="ms",
        format=",.0f",
    ),
    Metric(
        "channelised_violation_rate",
        "Channelised violation rate",
        "The share of slots, in a sample of about 400, in which a Willie who knew one link's part "
        "y of the band would be below its limit. It has y of the samples, and the SNR over y.",
        lambda played: formulas.mean_of(played.series.channelised_cost),
        format=".1%",
        table="warden",
    ),
    Metric(
        "mean_power",
        "Mean power",
        "The mean of the power that the whole network sends. It is in mW where the scenario is in "
        "dBm, and otherwise in the unit of `max_power`.",
        lambda played: formulas.mean_of(played.series.power),
        table="warden",
    ),
)

METRICS = {metric.name: metric for metric in _ROWS}


def episode_metrics(played: Played) -> dict[str, float | None]:
    """Every metric. One that is undefined, or needs an oracle baseline that is missing, is None."""
    return {metric.name: metric.compute(played) for metric in _ROWS}
