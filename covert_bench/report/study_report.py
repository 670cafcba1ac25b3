"""The report of a study: a CSV of episodes, tables, figures, and a page with them all."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from covert_bench.output.table import PREAMBLE, Table, write_csv, write_tables
from covert_bench.output.text import counted
from covert_bench.report.answer import answer
from covert_bench.report.curves import is_of_families, sweep_of, swept_keys
from covert_bench.report.page import Chapter, Listing, PagePart, write_page
from covert_bench.report.plotting import Picture, numbered, plot_style, saved
from covert_bench.report.study_figures import (
    MOST_SERIES,
    MOST_TIMELINES,
    time_series,
    trade_off,
)
from covert_bench.report.study_tables import (
    detail_table,
    difference_table,
    main_table,
    stronger_warden_table,
)
from covert_bench.report.suite_report import suite_chapters, suite_summary
from covert_bench.report.sweep_figure import sweep_figure
from covert_bench.report.sweep_tables import (
    family_notes,
    family_table,
    measured,
    sweep_rows,
    sweep_table,
)
from covert_bench.report.warden_table import warden_table
from covert_bench.study import Results
from covert_bench.study.manifest import Case, Failure
from covert_bench.study.store import report_files
from covert_bench.syntax import format_value
from covert_env._support.atomic import write_text

# A wide sweep has hundreds of scenarios. Its tables have them all, and its figures the first few.
_MOST_DRAWN = 4
_MOST_LISTED = 12


@plot_style()
def write_report(results: Results) -> Path:
    """Write a study's tables, figures and `episodes.csv` into its folder, with a page of them.

    Args:
        results: What `run_study`, `run_suite` or `load_results` gave.

    Returns:
        The path of the page, `report.html`, which needs no other file and no network.
    """
    folder, suite = results.folder, results.manifest.suite
    earlier = report_files(folder)
    write_csv(folder / "episodes.csv", results.episodes())
    findings = list(suite_chapters(results) if suite else _chapters(results))
    tables = [block for each in findings for block in each.blocks if isinstance(block, Table)]
    write_tables(folder / "table", tables)

    sections = [
        Chapter("Failures", list(_failures(results))),
        *findings,
        Chapter("Settings", list(_settings(results))),
    ]
    title = f"covert-env suite, version {suite.version}" if suite else "covert-env benchmark"
    summary = suite_summary(results) if suite else _summary(results)
    page = folder / "report.html"
    write_page(page, title, [each for each in sections if each.blocks], summary, answer(results))

    drawn = {b.path.stem for s in sections for b in s.blocks if isinstance(b, Picture)}
    for file in earlier:
        if file.suffix != ".html" and file.stem not in drawn | {"episodes", "table"}:
            file.unlink(missing_ok=True)
    return page


def grouped_failures(results: Results) -> dict[str, Failure]:
    """The first failure of each controller, and its first crash, under a line that says where."""
    groups = defaultdict(list)
    for run, failure in results.failures():
        groups[run.entry.label, failure.traceback is None].append((run, failure))
    found = {}
    for (run, failure), *rest in groups.values():
        more = f" (and in {counted(len(rest), 'more episode')})" if rest else ""
        found[f"{run.entry.label} failed on {run.case.label}, seed {run.seed}{more}"] = failure
    return found


def _summary(results: Results) -> str:
    manifest = results.manifest
    seeds = manifest.seeds
    if is_of_families(results):
        return (
            f"{counted(len(manifest.entries), 'controller')} on the drawn networks {min(seeds)} to "
            f"{max(seeds)}. Network k is played with seed k, by each controller and at each value."
        )
    text = (
        f"{counted(len(manifest.entries), 'controller')} on "
        f"{counted(len(manifest.cases), 'scenario')}, over {counted(len(seeds), 'seed')} from "
        f"{min(seeds)} to {max(seeds)}. On one seed, every controller meets the same channels and "
        "the same Willies."
    )
    if len(manifest.cases) > _MOST_DRAWN:
        text += f" Only the first {_MOST_DRAWN} scenarios have figures of their own."
    if len(manifest.entries) > MOST_TIMELINES:
        text += f" A figure shows at most {MOST_SERIES} series, or {MOST_TIMELINES} over time."
    return text


def _chapters(results: Results) -> Iterator[Chapter]:
    keys = swept_keys(results)
    for number, key in enumerate(keys, 1):
        yield Chapter(f"The sweep of {key}", list(_sweep_parts(results, key, number)))
    if is_of_families(results):
        whole = sweep_of(results)
        episodes = {curve.name: curve.points[""].records.values() for curve in whole.curves}
        means = [] if keys else [family_table(results, whole)]
        wardens = warden_table("Over the networks", episodes)
        yield Chapter("The networks", [*means, wardens, *family_notes(results)])
        return
    if not keys and _MOST_DRAWN > 0:
        yield Chapter("PP-ADMM and the moving optimum", list(_tracking(results)))
    for number, case in enumerate(results.manifest.cases, 1):
        makers = (main_table, stronger_warden_table, difference_table, detail_table)
        tables = [make(results, case) for make in makers]
        pictures = _pictures(results, case, number) if number <= _MOST_DRAWN else ()
        yield Chapter(case.label, [*filter(None, tables), *pictures])


def _pictures(results: Results, case: Case, number: int) -> Iterator[Picture]:
    folder, seed = results.folder, results.manifest.seeds[0]
    for name, metric in (("violation", "violation_rate"), ("delay", "delay_ms")):
        caption = (
            f"Fair throughput against {name}, with 95% intervals. "
            "A hollow marker is a controller that broke the DEP limit."
        )
        figure = trade_off(results, case, metric)
        yield from saved(figure, folder / f"throughput-{name}", number, caption)
    caption = (
        f"Seed {seed} over time. Each point stands for a run of slots: rates are its means, "
        "summed over flows, and DEP is the one that is lowest against its limit."
    )
    yield from saved(
        time_series(results, results.rows(case), seed), folder / "time-series", number, caption
    )


def _tracking(results: Results) -> Iterator[Picture]:
    """The first PP-ADMM on the first scenario, if there is one, and an optimum for it to track."""
    case, seed = results.manifest.cases[0], results.manifest.seeds[0]
    rows = [row for row in results.rows(case) if row.entry.name.split(",")[0] == "pp-admm"]
    if rows and results.optimum(case).finished:
        caption = (
            "Left: its rates beside the optimum's. Right: a DEP below the limit is a violation."
        )
        figure = time_series(results, rows[:1], seed)
        yield from saved(figure, results.folder / "tracking", 1, caption)


def _sweep_parts(results: Results, key: str, number: int) -> Iterator[PagePart]:
    """The figure, with its numbers and its table beside it, and each metric's table."""
    sweep, stem = sweep_of(results, key), results.folder / "sweep"
    caption = "With 95% intervals. A hollow marker is a controller that is not covert there."
    if pictures := saved(sweep_figure(sweep), stem, number, caption):
        write_csv(Path(f"{numbered(stem, number)}.csv"), sweep_rows(sweep))
        table = sweep_table(results, sweep).latex()
        write_text(f"{numbered(stem, number)}.tex", PREAMBLE + table)
    yield from pictures
    yield from (sweep_table(results, sweep, metric) for metric in measured(sweep))


def _failures(results: Results) -> Iterator[PagePart]:
    for title, failure in grouped_failures(results).items():
        yield f"{title}: {failure.message}"
        if failure.traceback:
            yield Listing("Traceback", failure.traceback)


def _settings(results: Results) -> Iterator[PagePart]:
    manifest = results.manifest
    rows = [
        [entry.label, ", ".join(f"{k}={format_value(v)}" for k, v in entry.settings.items())]
        for entry in manifest.entries
    ]
    yield Table("Controllers", ["Controller", "Settings"], rows, text_columns=2)
    facts = {"command": manifest.command, **manifest.versions, "hash of the code": manifest.code}
    rows = [[name, value] for name, value in facts.items() if value]
    yield Table("What made these results", ["Part", "Value"], rows, text_columns=2)
    if manifest.suite or is_of_families(results):
        yield "The folder scenarios, beside this page, holds each network as it was played."
        return
    for number, case in enumerate(manifest.cases):
        path = results.store.scenario_path(case)
        title = f"{case.label}: {path.relative_to(results.folder).as_posix()}"
        listed = number < _MOST_LISTED and path.is_file()
        yield Listing(title, path.read_text("utf-8", "replace")) if listed else title
