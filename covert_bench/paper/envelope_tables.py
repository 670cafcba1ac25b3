"""The tables of the tracking envelope."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import takewhile

from covert_bench.output.table import Table
from covert_bench.output.text import counted
from covert_bench.paper.envelope import MAPPED, Envelope, diverged, lowest_dep
from covert_bench.paper.tracking import SCENARIO
from covert_bench.study import Row
from covert_bench.study.stats import MISSING
from covert_env import Network, load_scenario
from covert_env.scoring.metrics import METRICS
from covert_env.wardens.listening import VIOLATION_TOLERANCE

# A slight overshoot is a violation at any speed, so two criteria forgive some.
_SHORTFALLS = (VIOLATION_TOLERANCE, 0.01, 0.05)


def limits_table(envelope: Envelope) -> Table:
    """The speed at which each setting stops being covert, by three criteria."""
    limit = float(Network.from_scenario(load_scenario(SCENARIO)).min_dep.min())
    floors = [limit - shortfall for shortfall in _SHORTFALLS]
    rows = []
    for curve in envelope.curves:
        lowest = {speed: lowest_dep(row) for speed, row in curve.rows.items()}
        verdicts = (speed_limit(lowest, floor) for floor in floors)
        rows.append([curve.label, *verdicts, "{} of {}".format(*curve.divergence)])
    manifest = envelope.results.manifest
    notes = [
        f"Speeds are in m/s, and the DEP limit is {limit:g}. A setting holds at a speed if no "
        f"Willie's DEP is below the floor in any slot of {counted(len(manifest.seeds), 'episode')} "
        f"of {counted(manifest.cases[0].slots, 'slot')}, there or at any lower speed. More "
        "episodes could only lower these speeds. An episode that diverges fails.",
        "All but the cold start are warm. Settings that are not named have their defaults.",
    ]
    header = ["Setting", *(f"DEP ≥ {floor:.2f}" for floor in floors), "Diverged"]
    return Table("The speed at which PP-ADMM stops being covert", header, rows, notes)


def speed_limit(lowest: Mapping[float, float | None], floor: float) -> str:
    """The speeds between which the lowest DEP first falls below a floor. None is a divergence."""
    speeds = sorted(lowest)
    held = list(takewhile(lambda speed: (lowest[speed] or 0.0) >= floor, speeds))
    if not held:
        return f"fails at {speeds[0]:g}"
    if held == speeds:
        return f"holds at {speeds[-1]:g}"
    return f"holds at {held[-1]:g}, fails at {speeds[len(held)]:g}"


def metric_tables(envelope: Envelope) -> list[Table]:
    """Every metric, by setting and speed."""
    worst = "The worst slot of all episodes."
    mean = "Means over seeds, ± half the 95% interval (Student's t)."
    lowest = METRICS["min_dep"]
    return [
        _by_speed(envelope, lowest.heading, lambda row: lowest.show(lowest_dep(row)), worst),
        *(
            _by_speed(envelope, METRICS[name].heading, partial(_mean, name), mean)
            for name in MAPPED
        ),
    ]


def _by_speed(envelope: Envelope, title: str, show: Callable[[Row], str], note: str) -> Table:
    def cell(row: Row) -> str:
        return f"{diverged(row)} of {len(row.records)} diverged" if diverged(row) else show(row)

    curves = envelope.curves
    header = ["Setting", *(f"{speed:g} m/s" for speed in curves[0].rows)]
    rows = [[curve.label, *map(cell, curve.rows.values())] for curve in curves]
    return Table(title, header, rows, [note])


def _mean(metric: str, row: Row) -> str:
    return str(row.estimate(metric) or MISSING)
