"""Which of our choices stand between the paper's close tracking and our poor one."""

from covert_bench.output.table import Table
from covert_bench.output.text import counted
from covert_bench.paper.effort import Effort
from covert_bench.paper.envelope import MAPPED, diverged
from covert_bench.paper.tracking import SCENARIO
from covert_bench.study import Results, Study, plan_study
from covert_bench.study.stats import MISSING
from covert_env.scoring.metrics import METRICS

# The paper states none of these. The first value of each is our default.
_CHOICES: dict[str, tuple[str, list[object]]] = {
    "fading.willies.model": ("Fading", ["jakes", "gauss-markov"]),
    "modalities.*.max_power": ("Power limit", [1.0, 0.1]),
    "alpha": ("α", ["auto", 40.0]),
}
_SHOWN = (*MAPPED[:3], "mean_dep")


def plan_gap(effort: Effort) -> Study:
    """PP-ADMM under every combination of the choices."""
    return plan_study(
        [SCENARIO],
        ["pp-admm"],
        seeds=range(effort.seeds),
        overrides={"slots": effort.tracking_slots},
        sweeps={key: values for key, (_, values) in _CHOICES.items()},
        optimum_stride=effort.optimum_stride,
    )


def gap_table(results: Results) -> Table:
    """A row for each combination."""
    rows = [
        [
            *(str(row.sweep[key]) for key in _CHOICES),
            *(str(row.estimate(metric) or MISSING) for metric in _SHOWN),
            str(diverged(row)),
        ]
        for row in results.rows()
    ]
    header = [*(title for title, _ in _CHOICES.values()), *(METRICS[m].heading for m in _SHOWN)]
    manifest = results.manifest
    notes = [
        f"{SCENARIO} at 5 m/s, from a cold start: means over {counted(len(manifest.seeds), 'seed')}"
        f" of {counted(manifest.cases[0].slots, 'slot')}, ± half the 95% interval.",
        "The paper states none of these three. That a choice closes the gap does not show that its "
        "authors made it.",
    ]
    title = "What closes the gap to the paper's tracking"
    return Table(title, [*header, "Diverged"], rows, notes, text_columns=len(_CHOICES))
