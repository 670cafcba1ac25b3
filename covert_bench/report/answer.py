"""What a study found, in a sentence or two."""

from collections.abc import Iterator

from covert_bench.report.curves import (
    FAIR,
    Curve,
    Point,
    Sweep,
    is_of_families,
    sweep_of,
    swept_keys,
)
from covert_bench.report.key_words import in_words
from covert_bench.study import Results
from covert_bench.study.manifest import BOUND
from covert_bench.study.stats import Estimate, Interval
from covert_bench.suite.ranking import rankings


def answer(results: Results) -> list[str]:
    """It is empty where no one sentence would be fair: for several scenarios or swept keys."""
    if results.manifest.suite:
        return list(_of_suite(results))
    keys, cases = swept_keys(results), results.manifest.cases
    if len(keys) > 1 or len({case.family or case.name for case in cases}) > 1:
        return []
    sweep = sweep_of(results, *keys)
    if keys:
        return list(_of_sweep(sweep))
    return list(_of_scenario(sweep, "networks" if is_of_families(results) else "seeds"))


def _of_suite(results: Results) -> Iterator[str]:
    for ranking in rankings(results):
        if ranking.most_delay_ms is None:
            continue
        where = f"On {ranking.task}, with a mean delay within {ranking.most_delay_ms:g} ms"
        if not (first := [place.card for place in ranking.places if place.rank == 1]):
            yield f"{where}, no controller has a rank."
        elif score := first[0].score:
            names = " and ".join(card.label for card in first)
            yield f"{where}, first place goes to {names}, with {score.mean:.0%} of the bound."


def _of_sweep(sweep: Sweep) -> Iterator[str]:
    leads: dict[str, list[str]] = {}
    for value in sweep.values:
        if ranked := _covert_by_rate(sweep, value):
            leads.setdefault(ranked[0][0].name, []).append(value)
    parts = [f"{name} at {', '.join(values)}" for name, values in leads.items()]
    if parts and len(sweep.curves) > 1:
        everywhere = [name for name, values in leads.items() if values == list(sweep.values)]
        where = f"{everywhere[0]}, at every value" if everywhere else "; ".join(parts)
        yield f"{in_words(sweep.key)}: the covert controller with the most throughput is {where}."


def _of_scenario(sweep: Sweep, over: str) -> Iterator[str]:
    ranked = _covert_by_rate(sweep, "")
    if ranked and len(sweep.curves) > 1:
        best, point, rate = ranked[0]
        text = f"Of the covert controllers, {best.name} has the most fair throughput"
        text += f": {_short(rate)} kbit/s"
        if len(ranked) > 1 and not _is_clear(point, ranked[1][1]):
            text += f", though these {over} do not tell it apart from {ranked[1][0].name}"
        yield f"{text}."
    for curve in sweep.curves:
        point = curve.points[""]
        found, violations = point.mean(FAIR), point.mean("violation_rate")
        if (
            curve.name.partition(",")[0].removesuffix(" (shielded)") == "pp-admm"
            and found
            and violations
        ):
            ratio = point.mean("optimum_ratio")
            share = f", {ratio.mean:.0%} of the per-slot optimum's" if ratio else ""
            broken = f"{100 * violations.mean:.3g}% of the slots"
            yield (
                f"{curve.name} has {_short(found)} kbit/s{share}, and breaks the DEP limit in "
                f"{broken if violations.mean else 'no slot'}."
            )


def _covert_by_rate(sweep: Sweep, value: str) -> list[tuple[Curve, Point, Interval]]:
    points = ((c, c.points.get(value)) for c in sweep.curves if not c.name.startswith(BOUND.label))
    found = [(c, p, rate) for c, p in points if p and p.is_covert and (rate := p.mean(FAIR))]
    return sorted(found, key=lambda each: -each[2].mean)


def _is_clear(best: Point, second: Point) -> bool:
    lead = best.against(second, FAIR)
    return lead is not None and lead.low is not None and lead.low > best.is_geometric(FAIR)


def _short(found: Interval) -> str:
    return str(Estimate(found.mean, None, 1))
