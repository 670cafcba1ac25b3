"""The tables of a study."""

from collections.abc import Iterator, Sequence

from covert_bench.checking.default_limits import default_limit_note
from covert_bench.checking.stalls import in_default_units, stall_note
from covert_bench.output.table import Table
from covert_bench.output.text import counted
from covert_bench.report.warden_table import warden_table
from covert_bench.study import Results, Row
from covert_bench.study.manifest import BOUND, Case, Entry
from covert_bench.study.stats import MISSING, paired_difference
from covert_bench.syntax import format_label
from covert_env import InputError, load_scenario
from covert_env.scoring.metrics import METRICS

# Above this `backlog_growth`, a delay says more of the episode's length than of the controller.
_GROWING = 0.02
_MOST_SEEDS = 10
_NO_INTERFERENCE = (
    "The per-slot optimum and the hindsight bound leave interference out. So they are above what "
    "can be reached here, and part of each controller's shortfall is no fault of its own."
)


def shown_name(entry: Entry) -> str:
    """A controller's label, which must not hide that `--shield` helped it."""
    unsaid = entry.shield and "shield=true" not in entry.label.lower()
    return f"{entry.label} (shielded)" if unsaid else entry.label


def main_table(results: Results, case: Case) -> Table:
    """The headline figures of one scenario, with the conditions that they hold under."""
    seeds = counted(len(results.manifest.seeds), "seed")
    unsaid = {key: value for key, value in results.manifest.overrides.items() if key != "slots"}
    title = f"{format_label(case.label, unsaid)}: {seeds} × {counted(case.slots, 'slot')}"
    metrics = _headline(results, case)
    return _means(results, results.rows(case), title, metrics, list(_notes(results, case)))


def detail_table(results: Results, case: Case) -> Table:
    """The metrics that the main table has no room for."""
    rows = [row for row in results.rows(case) if row.entry != BOUND]
    shown = _headline(results, case)
    metrics = [n for n, metric in METRICS.items() if metric.table == "details" and n not in shown]
    notes = list(_objective_notes(results.optimum(case), metrics))
    return _means(results, rows, f"{case.label}: the other metrics", metrics, notes)


def stronger_warden_table(results: Results, case: Case) -> Table:
    """What the violation rates of one scenario are worth."""
    rows = (row for row in results.rows(case) if row.entry != BOUND)
    return warden_table(case.label, {shown_name(row.entry): row.records.values() for row in rows})


def difference_table(results: Results, case: Case) -> Table | None:
    """Each controller less the reference, or None if there is only one."""
    rows = results.rows(case)
    reference = next(row for row in rows if row.entry.label == results.manifest.reference)
    others = [row for row in rows if row is not reference]
    if not others:
        return None
    metrics = _measured(rows, [name for name in _headline(results, case) if name != "step_us"])
    return Table(
        f"{case.label}: differences from {shown_name(reference.entry)}",
        ["Controller", *(METRICS[metric].heading for metric in metrics)],
        [
            [shown_name(row.entry), *(_difference(row, reference, metric) for metric in metrics)]
            for row in others
        ],
        [
            "Paired by seed, over the seeds that both finished. An interval that leaves out 0 is "
            "significant at 5%, with no correction for the number of comparisons."
        ],
    )


def _headline(results: Results, case: Case) -> list[str]:
    """The main metrics, and those without which they would mislead here."""
    metrics = [name for name, metric in METRICS.items() if metric.table == "main"]
    if _other_aims(results, case):
        metrics.insert(0, "objective")
    if any(any(row.values("drop_rate").values()) for row in results.rows(case)):
        metrics.insert(metrics.index("delay_ms") + 1, "drop_rate")
    return metrics


def _other_aims(results: Results, case: Case) -> list[str]:
    """How the scenario's objective differs from fair throughput."""
    keys = results.scenario_keys(case)
    aims = {
        "pays for a high DEP": keys.get("objective") == "covert-utility" and keys["covert_weight"],
        "has a fairness other than 1": keys.get("fairness", 1) != 1,
        "weighs the flows unequally": len({flow["weight"] for flow in keys.get("flows", ())}) > 1,
    }
    return [aim for aim, holds in aims.items() if holds]


def _means(
    results: Results, rows: list[Row], title: str, metrics: Sequence[str], notes: list[str]
) -> Table:
    metrics, planned = _measured(rows, metrics), len(results.manifest.seeds)
    header = ["Controller", *(METRICS[metric].heading for metric in metrics)]
    lines = [[shown_name(row.entry), *(_mean(row, metric) for metric in metrics)] for row in rows]
    if any(len(row.finished) < planned for row in rows):
        header.append("Seeds")
        for line, row in zip(lines, rows, strict=True):
            line.append(_seed_count(row, planned))
    return Table(title, header, lines, notes)


def _measured(rows: list[Row], metrics: Sequence[str]) -> list[str]:
    return [metric for metric in metrics if any(row.estimate(metric) for row in rows)]


def _mean(row: Row, metric: str) -> str:
    """A metric may be undefined in some episodes, as delay is when nothing arrives."""
    found = row.estimate(metric)
    if found is None:
        return MISSING
    count = f" (n={found.samples})" * (found.samples < len(row.finished))
    return f"{found}{count}{growth_mark(metric, row)}"


def _difference(row: Row, reference: Row, metric: str) -> str:
    found = paired_difference(row.values(metric), reference.values(metric))
    return MISSING if found is None else f"{found}{growth_mark(metric, row, reference)}"


def growth_mark(metric: str, *rows: Row) -> str:
    """What follows a delay that rests on queues that were still growing."""
    growths = (row.estimate("backlog_growth") for row in rows)
    is_a_delay = metric.endswith("delay_ms")
    growing = is_a_delay and any(each and each.mean > _GROWING for each in growths)
    return " (growing)" * growing


def _seed_count(row: Row, planned: int) -> str:
    counts = {
        "done": len(row.finished),
        "failed": len(row.records) - len(row.finished),
        "not run": planned - len(row.records),
    }
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count)


def _notes(results: Results, case: Case) -> Iterator[str]:
    if len(results.manifest.seeds) > 1:
        yield "Means over seeds, ± half the 95% interval (Student's t)."
    else:
        yield "One seed gives no interval."
    if results.manifest.optimum_stride is not None:
        yield from _optimum_notes(results.optimum(case), results.manifest.optimum_stride)
    yield from _objective_notes(results.optimum(case), _headline(results, case))
    if aims := _other_aims(results, case):
        yield (
            f"Do not rank on throughput here: this scenario's objective {' and '.join(aims)}. The "
            "optimum and PP-ADMM give up throughput for that, and a controller that ignores it "
            "seems to beat them. Compare the objective, or make throughput the objective "
            "(--set objective=throughput)."
        )
    yield from interference_notes(results, case)
    yield from scenario_notes(results, case)
    if any(growth_mark("delay_ms", row) for row in results.rows(case)):
        yield (
            f"Growing: more than {_GROWING:.0%} of the data admitted in the second half piled up, "
            "so that delay would be longer in a longer episode."
        )
    for row in results.rows(case):
        yield from _failure_notes(row)
        yield from (f"{row.entry.label}: {note.removesuffix('.')}." for note in row.notes)
        if row.entry == BOUND and (
            gaps := [g for g in row.values("gap").values() if g is not None]
        ):
            yield (
                "No covert controller can pass the hindsight bound. Its gap to a feasible "
                f"solution is {sum(gaps) / len(gaps):.2%} on average, and at most {max(gaps):.2%}."
            )


def interference_notes(results: Results, case: Case) -> Iterator[str]:
    """That the oracle baselines leave it out, where there are both."""
    has_oracle = results.manifest.bound or results.manifest.optimum_stride
    if has_oracle and results.scenario_keys(case).get("interference"):
        yield _NO_INTERFERENCE


def scenario_notes(results: Results, case: Case) -> list[str]:
    """What stalls PP-ADMM here, and what limits every controller."""
    rows = [row for row in results.rows(case) if row.finished]
    entries = [row.entry for row in rows if in_default_units(row.entry.name, row.entry.settings)]
    rate_units = dict.fromkeys(entry.settings.get("rate_unit_kbps") for entry in entries)
    path = results.store.scenario_path(case)
    try:
        # The file opens with a comment if it lacks Python models, and is then another scenario.
        if path.read_bytes().startswith(b"#"):
            return []
        scenario = load_scenario(path)
        notes = [*(stall_note(scenario, unit) for unit in rate_units), default_limit_note(scenario)]
        return list(dict.fromkeys(filter(None, notes)))
    except (OSError, InputError):  # A table needs neither that file nor the data that it names.
        return []


def _failure_notes(row: Row) -> Iterator[str]:
    failed = {seed: record.failure for seed, record in row.records.items() if record.failure}
    if failed:
        seeds = ", ".join(map(str, list(failed)[:_MOST_SEEDS])) + ", …" * (
            len(failed) > _MOST_SEEDS
        )
        cause = next(iter(failed.values())).message.partition("\n")[0]
        yield f"{row.entry.label} failed on seed{'s' * (len(failed) > 1)} {seeds}: {cause}"


def _objective_notes(optimum: Row, shown: Sequence[str]) -> Iterator[str]:
    """An objective has no scale of its own, so its column needs the optimum's beside it."""
    if "objective" in shown and (best := optimum.estimate("objective")):
        yield f"The per-slot optimum's objective is {best}."


def _optimum_notes(optimum: Row, stride: int) -> Iterator[str]:
    if fair := optimum.estimate("fair_throughput_kbps"):
        where = "every slot" if stride == 1 else f"one slot in {stride}"
        unit = METRICS["fair_throughput_kbps"].unit
        yield f"The per-slot optimum, solved in {where}, has a fair throughput of {fair} {unit}."
    infeasible, solved = (
        int(sum(filter(None, optimum.values(metric).values())))
        for metric in ("infeasible_slots", "solved_slots")
    )
    if infeasible:
        yield (
            f"Infeasible: in {infeasible:,} of the {counted(solved, 'slot')} that were solved, "
            "the minimum rates cannot be carried covertly. There the optimum leaves them out."
        )
    if failed := len(optimum.records) - len(optimum.finished):
        yield f"The optimum failed on {counted(failed, 'seed')}, which its columns leave out."
