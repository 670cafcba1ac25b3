"""The tables of a sweep, of controllers by values, and of a family without one."""

import math
from collections.abc import Iterator
from typing import Any

from covert_bench.output.table import Table
from covert_bench.output.text import counted
from covert_bench.report.curves import FAIR, Point, Sweep
from covert_bench.report.key_words import in_words
from covert_bench.report.study_tables import interference_notes, scenario_notes
from covert_bench.study import Results
from covert_bench.study.stats import MISSING, Estimate, Interval
from covert_bench.syntax import format_label
from covert_env.scoring.metrics import METRICS

SHOWN = (
    *(FAIR, "violation_rate", "flow_delay_ms", "fair_covert_throughput_kbps", "throughput_kbps"),
    *("covert_share", "optimum_ratio", "channelised_violation_rate", "mean_power"),
)
_NOT_COVERT = "*"


def sweep_table(results: Results, sweep: Sweep, metric: str = FAIR) -> Table:
    """One metric. Under the means stand their paired comparisons with the reference."""
    rows = [
        [curve.name, *(_cell(curve.points.get(value), metric) for value in sweep.values)]
        for curve in sweep.curves
    ]
    points = [point for curve in sweep.curves for point in curve.points.values()]
    sign = "/" if points[0].is_geometric(metric) else "−"
    for curve in sweep.curves:
        if reference := sweep.reference_of(curve):
            pairs = ((curve.points.get(v), reference.points.get(v)) for v in sweep.values)
            found = [a.against(b, metric) if a and b else None for a, b in pairs]
            if any(found):
                rows.append([f"{curve.name} {sign} {reference.name}", *map(_text, found)])
    title = (
        f"{METRICS[metric].heading} against {_lower(in_words(sweep.key))}, on {_subject(results)}"
    )
    notes = [_method(points[0], [metric]), *_marks(points)]
    return Table(title, [in_words(sweep.key), *sweep.values], rows, notes)


def family_table(results: Results, sweep: Sweep) -> Table:
    """Controllers by metrics, for a study of families that sweeps nothing."""
    points = {curve.name: curve.points[""] for curve in sweep.curves}
    metrics = measured(sweep)
    rows = [[name, *(_cell(point, metric) for metric in metrics)] for name, point in points.items()]
    for curve in sweep.curves:
        if reference := sweep.reference_of(curve):
            found = (curve.points[""].against(reference.points[""], metric) for metric in metrics)
            rows.append([f"{curve.name} against {reference.name}", *map(_text, found)])
    notes = [_method(sweep.curves[0].points[""], metrics), *_marks(list(points.values()))]
    return Table(
        _subject(results), ["Controller", *(METRICS[m].heading for m in metrics)], rows, notes
    )


def measured(sweep: Sweep) -> list[str]:
    """The metrics that get a table."""
    points = [point for curve in sweep.curves for point in curve.points.values()]
    return [metric for metric in SHOWN if any(point.values(metric) for point in points)]


def family_notes(results: Results) -> Iterator[str]:
    """What the numbers of a study of families must be read with, as its first network shows."""
    manifest = results.manifest
    for case in {case.family: case for case in manifest.cases[::-1]}.values():
        yield from (f"On {case.name}: {note}" for note in scenario_notes(results, case))
        yield from interference_notes(results, case)
    notes = (f"{row.entry.label}: {note}" for row in results.rows() for note in row.notes)
    yield from dict.fromkeys(notes)


def sweep_rows(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """The numbers of the figure, for a CSV file."""
    for curve in sweep.curves:
        for value, point in curve.points.items():
            row = {"controller": curve.name, "key": sweep.key, "value": sweep.values[value]}
            for metric in (FAIR, "violation_rate"):
                mean, low, high, _ = point.mean(metric) or (None,) * 4
                row |= {metric: mean, f"{metric}_low": low, f"{metric}_high": high}
            kind = "geometric" if point.is_geometric(FAIR) else "arithmetic"
            yield row | {"mean_of_rates": kind, "episodes": len(point.values(FAIR))}


def _subject(results: Results) -> str:
    manifest = results.manifest
    names = ", ".join(dict.fromkeys(case.family or case.name for case in manifest.cases))
    what = counted(len(manifest.seeds), "network" if manifest.cases[0].family else "seed")
    return f"{what} of {format_label(names, manifest.overrides)}"


def _method(point: Point, metrics: list[str]) -> str:
    unit = "network" if point.over_networks else "seed"
    if not any(map(point.is_geometric, metrics)):
        return f"Means over {unit}s, ± half the 95% interval. Differences are paired by {unit}."
    text = (
        "Rates are geometric means over networks, with 95% intervals. Ratios are paired by network."
    )
    others = " Other metrics have arithmetic means, ± half the interval, and paired differences."
    return text + others * (len(metrics) > 1)


def _marks(points: list[Point]) -> Iterator[str]:
    if any(point.over_networks and 0 in point.values(FAIR).values() for point in points):
        yield "A mean fair throughput is 0 if, on any one network, some flow got nothing."
    if not all(point.is_covert for point in points):
        yield f"{_NOT_COVERT} Not covert: over 1% of all slots violate, or 5% of one episode's."


def _cell(point: Point | None, metric: str) -> str:
    if point is None or (found := point.mean(metric)) is None:
        return MISSING
    count = f" (n={found.samples})" * (found.samples < point.planned)
    return _text(found) + count + _NOT_COVERT * (not point.is_covert)


def _text(found: Interval | None) -> str:
    if found is None:
        return MISSING
    mean, low, high, samples = found
    if low is None or high is None or math.isclose(mean - low, high - mean, abs_tol=1e-12):
        return str(Estimate(mean, None if high is None else high - mean, samples))
    ends = (str(Estimate(end, None, 1)) for end in (mean, low, high))
    return "{} ({}–{})".format(*ends)


def _lower(words: str) -> str:
    """For the middle of a sentence, unless it starts with a name."""
    return f"the {words if words.startswith(('Willie', 'CSI')) else words[:1].lower() + words[1:]}"
