"""What the report of a run of the suite says of each task."""

from collections.abc import Iterator
from itertools import count

from covert_bench.output.text import counted
from covert_bench.report.page import Chapter, Code, PagePart
from covert_bench.report.plotting import saved
from covert_bench.report.scenario_map import scenario_map
from covert_bench.report.suite_figures import network_shares, share_against_delay
from covert_bench.report.suite_tables import network_table, ranking_table, stronger_warden_table
from covert_bench.study import Results
from covert_bench.suite.ranking import rankings
from covert_bench.suite.replay import WorstNetwork, worst_networks
from covert_bench.suite.rules import rules_of
from covert_bench.suite.scorecard import cards_of, suite_of
from covert_env import InputError, load_scenario

_MOST_MAPS = 4  # for each task
_HOLLOW = "A hollow marker is a controller that is not covert."
_DELAYS = f"The score, with its 95% interval, against the mean delay. {_HOLLOW}"
_SHARES = f"Each network's share. {_HOLLOW}"


def suite_summary(results: Results) -> str:
    """What the page's numbers are."""
    manifest, rules = results.manifest, rules_of(suite_of(results).version)
    return (
        f"{counted(len(manifest.entries), 'controller')} on "
        f"{counted(len(manifest.cases), 'drawn network')}. On each, every controller meets the "
        f"same channels and the same Willies. Its share is its {rules.throughput} over the "
        "hindsight bound, which no covert controller can pass. "
    ) + (rules.caveat or "Data is covert if it never crossed a link in a violating slot.")


def suite_chapters(results: Results) -> Iterator[Chapter]:
    """Each task's rankings, networks and worst networks. Their figures are saved on the way."""
    folder, suite, every, maps = results.folder, suite_of(results), rankings(results), count(1)
    for number, task in enumerate((each.name for each in suite.tasks), 1):
        ranked, cards = [each for each in every if each.task == task], cards_of(results, task)
        tables = [ranking_table(results, ranking) for ranking in ranked]
        tables.append(stronger_warden_table(ranked[-1]))
        delays = saved(share_against_delay(task, cards), folder / "share-delay", number, _DELAYS)
        yield Chapter(f"{task}: rankings", [*tables, *delays])
        parts = [
            part
            for n, worst in enumerate(worst_networks(suite, ranked[-1]))
            for part in _worst(results, worst, next(maps) if n < _MOST_MAPS else None)
        ]
        yield Chapter(f"{task}: the worst network", parts)
        shares = saved(network_shares(task, cards), folder / "network-shares", number, _SHARES)
        yield Chapter(f"{task}: each network", [*shares, network_table(results, ranked[-1])])


def _worst(results: Results, worst: WorstNetwork, number: int | None) -> Iterator[PagePart]:
    yield worst.sentence
    yield Code(worst.replay)
    if number is None:
        return
    try:
        scenario = load_scenario(results.store.scenario_path(worst.case))
    except InputError as error:
        yield f"There is no map, as the stored scenario cannot be read. {error}"
        return
    links = "fade" if scenario.fading.links.model != "none" else "do not fade"
    caption = (
        f"{worst.case.label}: {counted(len(scenario.nodes), 'node')}, whose links {links}. An "
        "arrow leads from a flow's source to its destination, and is not its route."
    )
    figure = scenario_map(scenario, worst.seed, f"{worst.case.label}, the worst for {worst.label}")
    yield from saved(figure, results.folder / "worst-network", number, caption)
