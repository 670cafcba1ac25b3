"""The tracking envelope: PP-ADMM against the Willies' speed, one setting varied at a time."""

from typing import NamedTuple

from covert_bench.paper.effort import Effort
from covert_bench.paper.tracking import SCENARIO
from covert_bench.study import Results, Row, Study, plan_study
from covert_bench.syntax import format_label

MAPPED = ("tracking_error", "optimum_ratio", "violation_rate", "violation_depth")
"""The metrics that are mapped against speed."""

_SPEED = "willies.*.mobility.speed_mps"


class Curve(NamedTuple):
    """One setting of PP-ADMM, with a row of episodes for each speed, slowest first."""

    label: str
    rows: dict[float, Row]

    @property
    def divergence(self) -> tuple[int, int]:
        """How many episodes diverged, and how many there were."""
        rows = self.rows.values()
        return sum(map(diverged, rows)), sum(len(row.records) for row in rows)


class Envelope(NamedTuple):
    """A finished study, and its curves by the setting that they vary."""

    results: Results
    families: dict[str, list[Curve]]

    @property
    def curves(self) -> list[Curve]:
        """Each curve once. The defaults are in every family, and go by their first label."""
        distinct: dict[str, Curve] = {}
        for family in self.families.values():
            for curve in family:
                distinct.setdefault(next(iter(curve.rows.values())).entry.key, curve)
        return list(distinct.values())


def plan_envelope(effort: Effort) -> Study:
    """Every setting at every speed."""
    return plan_study(
        [SCENARIO],
        [typed for family in _families(effort.warm_start).values() for typed in family.values()],
        seeds=range(effort.seeds),
        overrides={"slots": effort.slots},
        sweeps={_SPEED: sorted(effort.speeds_mps)},
        optimum_stride=effort.optimum_stride,
    )


def map_envelope(results: Results, effort: Effort) -> Envelope:
    """Arrange the results of `plan_envelope` in curves."""

    def curve(label: str, typed: str) -> Curve:
        rows = (row for row in results.rows() if row.entry.name == typed)
        return Curve(label, {row.sweep[_SPEED]: row for row in rows})

    families = _families(effort.warm_start)
    curves = {name: [curve(*each) for each in family.items()] for name, family in families.items()}
    return Envelope(results, curves)


def diverged(row: Row) -> int:
    """How many of a row's episodes diverged."""
    return len(row.records) - len(row.finished)


def lowest_dep(row: Row) -> float | None:
    """The worst slot of all of a row's episodes, or None if any diverged."""
    values = [value for value in row.values("min_dep").values() if value is not None]
    return None if diverged(row) else min(values)


def _families(warm_start: int) -> dict[str, dict[str, str]]:
    """Controllers as `bench` takes them, by label. A warm start skips the climb from zero."""

    def warm(**settings: object) -> str:
        return format_label("pp-admm", {"warm_start": warm_start} | settings)

    return {
        "start": {
            "cold start": "pp-admm",
            "warm start": warm(),
            "warm start, shielded": warm(shield=True),
        },
        "alpha": {"α = auto": warm()} | {f"α = {a}": warm(alpha=a) for a in (15, 40, 120, 1500)},
        "rho": {"ρ = 4": warm()} | {f"ρ = {rho}": warm(rho=rho) for rho in (1, 16)},
        "iterations": {"1 iteration a slot": warm()}
        | {f"{count} iterations a slot": warm(iterations_per_slot=count) for count in (5, 25)},
    }
