"""A study's episodes, gathered into curves: one for each controller, over a swept key's values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from covert_bench.report.study_tables import shown_name
from covert_bench.study import Results, Row
from covert_bench.study.manifest import Record
from covert_bench.study.stats import Interval, arithmetic, geometric
from covert_bench.suite.rules import VERSION, rules_of
from covert_bench.syntax import format_label, format_value
from covert_env.scoring.metrics import METRICS

FAIR = "fair_throughput_kbps"


@dataclass
class Point:
    """One controller's episodes at one value: of several seeds, or of a family's networks."""

    over_networks: bool
    planned: int = 0
    records: dict[int, Record] = field(default_factory=dict)

    def values(self, metric: str) -> dict[int, float]:
        """By seed, where it is defined."""
        found = ((seed, each.metrics.get(metric)) for seed, each in self.records.items())
        return {seed: value for seed, value in found if value is not None}

    def is_geometric(self, metric: str) -> bool:
        """Networks' rates differ by decades, so an arithmetic mean would be the easiest one's."""
        return self.over_networks and METRICS[metric].unit == "kbit/s"

    def mean(self, metric: str) -> Interval | None:
        """With its 95% interval."""
        return (geometric if self.is_geometric(metric) else arithmetic)(
            self.values(metric).values()
        )

    def against(self, reference: "Point", metric: str) -> Interval | None:
        """Seed by seed: the ratio where the mean is geometric, and otherwise the difference."""
        theirs = reference.values(metric)
        pairs = [
            (ours, theirs[seed]) for seed, ours in self.values(metric).items() if seed in theirs
        ]
        if not self.is_geometric(metric):
            return arithmetic(a - b for a, b in pairs)
        return geometric(a / b for a, b in pairs) if all(b > 0 for _, b in pairs) else None

    @property
    def is_covert(self) -> bool:
        """By the suite's limits."""
        rules, rates = rules_of(VERSION), list(self.values("violation_rate").values()) or [0.0]
        worst = rules.most_violation_rate or 1.0
        return fmean(rates) <= rules.most_mean["violation_rate"] and max(rates) <= worst


class Curve(NamedTuple):
    """One controller, with every other swept key held."""

    name: str
    points: dict[str, Point]  # by the value, as it is typed
    reference: str  # the name of the curve that it is compared with, which may be its own


class Sweep(NamedTuple):
    """All the curves of one key. Without a key, each has the one point ""."""

    key: str
    values: dict[str, Any]  # by how each is typed
    curves: list[Curve]

    def reference_of(self, curve: Curve) -> Curve | None:
        """None for a reference itself."""
        others = (each for each in self.curves if each is not curve)
        return next((each for each in others if each.name == curve.reference), None)


def swept_keys(results: Results) -> list[str]:
    """In the study's order."""
    return list(dict.fromkeys(key for row in results.rows() for key in row.sweep))


def is_of_families(results: Results) -> bool:
    """Whether its cases are networks that are to be averaged over."""
    return results.manifest.cases[0].family is not None


def sweep_of(results: Results, key: str = "") -> Sweep:
    """A controller that does not take the key has the same episodes at every value."""
    rows, manifest = results.rows(), results.manifest
    values = {format_value(row.sweep[key]): row.sweep[key] for row in rows if key in row.sweep}
    several = len({case.family or case.name for case in manifest.cases}) > 1
    reference = next(entry for entry in manifest.entries if entry.label == manifest.reference)
    curves: dict[str, Curve] = {}
    for row in rows:
        name = _name(row, key, several)
        against = _name(Row(row.case, reference, {}), key, several)
        curve = curves.setdefault(name, Curve(name, {}, against))
        for value in _values_of(row, key, values):
            point = curve.points.setdefault(value, Point(row.case.family is not None))
            point.records.update(row.records)
            point.planned += len(manifest.seeds_of(row.case))
    return Sweep(key, values or {"": None}, list(curves.values()))


def _name(row: Row, key: str, several: bool) -> str:
    others = {name: value for name, value in row.sweep.items() if name != key}
    name = shown_name(row.entry).replace(row.entry.label, row.entry.name)
    return format_label(name, others) + f" on {row.case.family or row.case.name}" * several


def _values_of(row: Row, key: str, values: dict[str, Any]) -> Iterator[str]:
    yield from [format_value(row.sweep[key])] if key in row.sweep else values or [""]
