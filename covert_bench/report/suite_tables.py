"""The tables of a run of the suite."""

from collections.abc import Iterable, Iterator

from covert_bench.output.table import Table
from covert_bench.output.text import counted
from covert_bench.report.study_tables import interference_notes
from covert_bench.report.warden_table import warden_table
from covert_bench.study import Results
from covert_bench.study.manifest import BOUND
from covert_bench.study.stats import MISSING, Estimate
from covert_bench.suite.ranking import Place, Ranking
from covert_bench.suite.scorecard import Scorecard, card_of, suite_of
from covert_env.scoring.metrics import METRICS

_TRAFFIC = ("throughput_kbps", "control_kbps")
_MOST_NAMED = 6
_OBSTACLES = {
    "delay unknown": "on some network it failed, or its delay is undefined as data never arrived",
    "covert delay too long": "it is within the limit only by data that was sent in violating slots",
    "unfinished": "some of its episodes have not been run, and its figures are over the others",
}


def ranking_table(results: Results, ranking: Ranking) -> Table:
    """One ranking. What holds for the whole task is noted under the last, that of any delay."""
    lines = [_line(place, ranking) for place in ranking.places]
    if any(place.card.estimate("control_kbps") for place in ranking.places):
        for line, place in zip(lines, ranking.places, strict=True):
            line |= _means(place.card, _TRAFFIC)
    notes = list(_ranking_notes(results, ranking))
    if ranking.most_delay_ms is None:
        notes += _task_notes(results, ranking)
    networks = counted(len(ranking.places[0].card.networks), "network")
    title = f"Suite {suite_of(results).version}: {ranking.title} ({networks})"
    return Table(title, list(lines[0]), [list(line.values()) for line in lines], notes)


def stronger_warden_table(ranking: Ranking) -> Table:
    """What the violation rates of a task are worth."""
    cards = (place.card for place in ranking.places)
    return warden_table(ranking.task, {card.label: card.records.values() for card in cards})


def network_table(results: Results, ranking: Ranking) -> Table:
    """Every controller's share on every network of a task."""
    cards = [place.card for place in ranking.places]
    bounds = card_of(results, ranking.task, BOUND)
    rows = [
        [case.label, _cell(bounds, seed, "fair_throughput_kbps", ".3g")]
        + [_cell(card, seed, card.rules.share, ".3f") for card in cards]
        for seed, case in bounds.networks.items()
    ]
    header = ["Network", "Bound (kbit/s)", *(card.label for card in cards)]
    return Table(f"{ranking.task}: each network's share of the bound", header, rows)


def _cell(card: Scorecard, seed: int, metric: str, form: str) -> str:
    if (record := card.records.get(seed)) is None:
        return "not run"
    if record.failure:
        return "failed"
    return MISSING if (value := record.metrics.get(metric)) is None else format(value, form)


def _line(place: Place, ranking: Ranking) -> dict[str, str]:
    """A controller's cells, by their headings."""
    card, rules = place.card, place.card.rules
    is_reference = card.label == ranking.reference
    line = {
        "Controller": card.label,
        "Rank": place.obstacle or str(place.rank),
        "Score": _share(card.score),
        "Difference": "reference" if is_reference else _share(place.difference, sign="+"),
        "Worst network": _on_network(card, card.worst_seed, rules.share, ".3f"),
        **_means(card, (rules.delay, *rules.most_mean)),
    }
    if rules.most_violation_rate is not None:
        rates = {seed: rate for seed, rate in card.values("violation_rate").items() if rate > 0}
        seed = max(rates, key=rates.__getitem__, default=None)
        line["Most violations"] = _on_network(card, seed, "violation_rate", ".2%")
    return line


def _on_network(card: Scorecard, seed: int | None, metric: str, form: str) -> str:
    if seed is None:
        return MISSING
    return f"{card.values(metric)[seed]:{form}} {card.networks[seed].name}"


def _means(card: Scorecard, metrics: Iterable[str]) -> dict[str, str]:
    return {METRICS[metric].heading: _mean(card, metric) for metric in metrics}


def _share(found: Estimate | None, sign: str = "") -> str:
    """Shares have one scale, so all get the same decimals."""
    if found is None:
        return MISSING
    interval = "" if found.half_width is None else f" ± {found.half_width:.3f}"
    return f"{found.mean:{sign}.3f}{interval}"


def _mean(card: Scorecard, metric: str) -> str:
    if (found := card.estimate(metric)) is None:
        return MISSING
    count = f" (n={found.samples})" * (found.samples < len(card.networks))
    return METRICS[metric].cell(found.mean) + count


def _ranking_notes(results: Results, ranking: Ranking) -> Iterator[str]:
    """Each table may be copied alone, so it carries all that its ranks must be read with."""
    suite, bounds = suite_of(results), card_of(results, ranking.task, BOUND)
    if bounds.rules.caveat:
        yield bounds.rules.caveat
    if ranking.reference is None:
        against = "No built-in controller has a rank here, so there is no reference."
    else:
        chosen = suite.reference == ranking.reference
        why = "as you chose" if chosen else "the best built-in controller here"
        against = f"Differences are paired by network, from {ranking.reference}, {why}."
    yield (
        f"Score: {bounds.rules.throughput} over the hindsight bound, as a mean over the networks "
        f"± half its 95% interval. {against}"
    )
    yield from interference_notes(results, next(iter(bounds.networks.values())))
    if not next(task for task in suite.tasks if task.name == ranking.task).is_standard:
        seeds, slots = list(bounds.networks), next(iter(bounds.networks.values())).slots
        yield (
            f"Not the task as published: seeds {seeds[0]} to {seeds[-1]}, with "
            f"{counted(slots, 'slot')}. Compare these scores only with each other."
        )
    if unbounded := [seed for seed in bounds.networks if seed not in bounds.shares]:
        yield (
            f"Incomplete: there is no bound for {_names(bounds, unbounded)}, so every score is "
            f"over the other {counted(len(bounds.shares), 'network')}."
        )
    for card in (place.card for place in ranking.places):
        if card.failed:
            yield f"{card.label} failed on {_names(card, card.failed)}, which scores 0."
    obstacles = {place.obstacle for place in ranking.places}
    reasons = {"not covert": bounds.rules.not_covert} | _OBSTACLES
    yield from (f"{k.capitalize()}: {v}." for k, v in reasons.items() if k in obstacles)


def _task_notes(results: Results, ranking: Ranking) -> Iterator[str]:
    for card in (place.card for place in ranking.places):
        notes = dict.fromkeys(each.note for each in card.records.values() if each.note)
        yield from (f"{card.label}: {note.removesuffix('.')}." for note in notes)
    bounds = card_of(results, ranking.task, BOUND).records.values()
    if gaps := [gap for each in bounds if (gap := each.metrics.get("gap")) is not None]:
        yield f"Each bound is within {max(gaps):.2%} of a feasible solution."


def _names(card: Scorecard, seeds: list[int]) -> str:
    names = ", ".join(card.networks[seed].name for seed in seeds[:_MOST_NAMED])
    return names + f" and {len(seeds) - _MOST_NAMED} more" * (len(seeds) > _MOST_NAMED)
