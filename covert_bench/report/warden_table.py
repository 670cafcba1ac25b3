"""What a stronger warden would have seen. A violation rate of 0 is only as good as the warden."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median_low

from covert_bench.output.table import Table
from covert_bench.study.manifest import Record
from covert_bench.study.stats import MISSING
from covert_env.scoring.metrics import METRICS

_MEANS = ("violation_rate", "channelised_violation_rate", "mean_power")
_NOTE = (
    "A channelised Willie knows one link's part of the band, and listens to that alone. Detected "
    "after: the median time until a Willie who forgets nothing is nearly sure. Power is the whole "
    "network's, in mW if the scenario is in dBm."
)


def warden_table(name: str, records: Mapping[str, Iterable[Record]]) -> Table:
    """From each controller's episodes, by its label."""
    header = ["Controller", *(METRICS[metric].heading for metric in (*_MEANS, "detected_after_ms"))]
    rows = []
    for label, episodes in records.items():
        played = [each.metrics for each in episodes if not each.failure]
        rows.append([label, *(_mean(played, metric) for metric in _MEANS), _detected(played)])
    return Table(f"{name}: what a stronger warden would have seen", header, rows, [_NOTE])


def _mean(played: Sequence[Mapping[str, float | None]], metric: str) -> str:
    values = [value for each in played if (value := each.get(metric)) is not None]
    return METRICS[metric].cell(fmean(values)) if values else MISSING


def _detected(played: Sequence[Mapping[str, float | None]]) -> str:
    """A mean would have to leave out the episodes in which no Willie was ever sure."""
    times = [
        each["detected_after_ms"] or math.inf for each in played if "detected_after_ms" in each
    ]
    if not times:
        return MISSING
    middle = median_low(times)
    return METRICS["detected_after_ms"].cell(middle) if middle < math.inf else "never"
