"""The report of a reproduction, and the files that stand beside it."""

from collections.abc import Sequence
from pathlib import Path

from covert_bench.output.table import Table, write_csv, write_tables
from covert_bench.output.text import counted
from covert_bench.paper.chart import Chart
from covert_bench.paper.conditions import describe_settings
from covert_bench.paper.convergence import lyapunov_chart, queue_chart, throughput_chart
from covert_bench.paper.detector import log_dep_chart
from covert_bench.paper.effort import FULL, Effort
from covert_bench.paper.envelope import Envelope
from covert_bench.paper.envelope_charts import envelope_charts
from covert_bench.paper.envelope_tables import limits_table, metric_tables
from covert_bench.paper.gap import gap_table
from covert_bench.paper.settling import Settling
from covert_bench.paper.table_one import iterations_table, queue_table
from covert_bench.paper.tracking import SCENARIO, tracking_charts
from covert_bench.report.page import Chapter, PagePart, write_page
from covert_bench.report.plotting import plot_style
from covert_bench.study import Results
from covert_env.scenario.generators import SPACING_M, WILLIE_CLEARANCE_M
from covert_env.scoring.formulas import TRACKED_SHARE


@plot_style()
def write_paper_report(
    page: Path,
    effort: Effort,
    command: str,
    settled: Sequence[Settling],
    envelope: Envelope,
    gap: Results,
) -> list[Table]:
    """Draw the figures, write them with the tables and the page, and return the main tables."""
    folder = page.parent
    table_one = [iterations_table(settled, effort), queue_table(settled)]
    write_tables(folder / "table-1", table_one)
    write_csv(folder / "table-1.csv", (each._asdict() for each in settled))
    limits, details = limits_table(envelope), metric_tables(envelope)
    write_tables(folder / "envelope", [limits, *details])
    write_csv(folder / "envelope.csv", envelope.results.episodes())
    causes = gap_table(gap)
    write_tables(folder / "gap", [causes])
    write_csv(folder / "gap.csv", gap.episodes())

    def section(title: str, *blocks: PagePart | Chart) -> Chapter:
        return Chapter(title, [b.save(folder) if isinstance(b, Chart) else b for b in blocks])

    sections = [
        section("The detector", log_dep_chart()),
        section("Static channels", lyapunov_chart(), throughput_chart(), queue_chart()),
        section("Random networks", _about_networks(effort), *table_one),
        section("Moving Willies", *tracking_charts(effort.tracking_slots)),
        section("The gap to the paper", causes),
        section("Tracking envelope", *_about_envelope(effort), limits, *envelope_charts(envelope)),
        section("The envelope in numbers", *details),
        section("Settings", *describe_settings(effort, command)),
    ]
    write_page(page, "PP-ADMM: the paper's experiments, rerun", sections, _summary(effort))
    return [*table_one, causes, limits]


def _summary(effort: Effort) -> str:
    warning = "" if effort == FULL else "This is not the full run: do not quote its numbers. "
    return (
        f"{warning}The experiments of Chakraborty et al., “Distributed Cross-Layer Optimization "
        "for Covert Multi-Hop, Multi-Modal Networks”, with its figure numbers. The paper states no "
        "positions, limits on power or rate, proximal weight α or criterion of convergence. Those "
        "are covert-env's, and none was fitted to the paper's results. Unless a caption says "
        "otherwise, ρ = 4, τ = 1, and α is 1% above the bound of the paper's Assumption 2."
    )


def _about_networks(effort: Effort) -> str:
    return (
        f"{counted(effort.networks, 'network')} of each size, with seeds from 0. Nodes and two "
        f"Willies are placed uniformly, at one node in ({SPACING_M:g} m)², with no Willie within "
        f"{WILLIE_CLEARANCE_M:g} m of a node. The links are the minimum spanning tree, and the "
        "flows join random pairs of nodes. Nothing moves or fades."
    )


def _about_envelope(effort: Effort) -> list[str]:
    conditions = (
        f"The paper tries one speed. Here each point is {counted(effort.seeds, 'episode')} of "
        f"{counted(effort.slots, 'slot')} on {SCENARIO}, with seeds from 0, and the fading's "
        f"Doppler follows the speed. The optimum is solved in one slot in {effort.optimum_stride}. "
        f"A warm start runs {counted(effort.warm_start, 'iteration')} on the first slot's "
        "channels. That skips the climb from zero, but at speed it leaves powers fitted to a "
        "passing fade."
    )
    metrics = (
        "The tracking error is the mean distance of the total admitted rate from the optimum's, "
        f"as a share of that, in the last {TRACKED_SHARE:.0%} of an episode. The optimum ratio is "
        "the delivered fair throughput over the optimum's. A slot violates if any Willie's DEP is "
        "below its limit, and the depth is by how much, on average over those slots."
    )
    return [conditions, metrics]
