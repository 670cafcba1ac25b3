"""Rankings of made-up episodes, whose right order is plain to see."""

import numpy as np
import pytest
from scipy import stats

from covert_bench.report.suite_tables import ranking_table
from covert_bench.study import load_results
from covert_bench.study.manifest import BOUND, Case, Entry, Failure, Manifest, Record, Run
from covert_bench.study.store import Store
from covert_bench.suite import Scorecard, rankings
from covert_env import InputError

FAILED = Record(failure=Failure(message="It broke."))
BOUNDS_KBPS = (2.0, 4.0, 8.0)


def played(shares, **changed):
    """An episode on each network. A metric is one value for all, or a list."""
    usual = {"flow_delay_ms": 100.0, "violation_rate": 0.0, "violation_depth": 0.0} | changed
    usual = dict.fromkeys(["delay_ms", "covert_flow_delay_ms"], usual["flow_delay_ms"]) | usual
    metrics = {k: v if isinstance(v, list) else [v] * 3 for k, v in usual.items()}
    metrics["fair_covert_throughput_kbps"] = np.multiply(shares, BOUNDS_KBPS).tolist()
    metrics.setdefault("fair_throughput_kbps", metrics["fair_covert_throughput_kbps"])
    return [Record(metrics={name: metrics[name][k] for name in metrics}) for k in range(3)]


def stored(folder, episodes, bounds=None, version=2):
    """A run of the suite, in which labels that start with "mine" are the user's."""
    blank = {"sweep": {}, "settings": {}, "shield": False, "slots": 9, "slot_ms": 1}
    entries = [Entry(key=name, label=name, name=name, **blank) for name in episodes]
    cases = [
        Case(key=name, label=name, name=name, seeds=[k], task="small", **blank)
        for k, name in enumerate(("small@0", "small@1", "small@2"))
    ]
    own = [name for name in episodes if name.startswith("mine")]
    suite = {"version": version, "tasks": [{"name": "small", "changes": {}, "is_standard": True}]}
    suite |= {"rivals": [name for name in episodes if name not in own], "own": own, "typed": {}}
    rest = {"overrides": {}, "optimum_stride": None, "code": "", "versions": {}, "command": ""}
    manifest = Manifest(
        cases=cases, entries=entries, seeds=[0, 1, 2], bound=True, reference="", suite=suite, **rest
    )
    store = Store(folder, manifest)
    store.save_manifest()
    columns = [*episodes.values(), bounds or played([1, 1, 1])]
    for entry, records in zip([*entries, BOUND], columns, strict=True):
        for seed, record in enumerate(records):
            if record:
                store.save(Run(cases[seed], entry, seed), record, {})
    return load_results(folder)


def order(ranking):
    return [(place.card.label, place.rank or place.obstacle) for place in ranking.places]


def test_the_score_is_the_mean_share_and_the_difference_is_paired_by_network(tmp_path):
    mine, theirs = [0.9, 0.3, 0.6], [0.7, 0.2, 0.6]
    results = stored(tmp_path, {"rival": played(theirs), "mine": played(mine)})
    first, second = rankings(results)[0].places
    assert (first.card.label, first.rank, second.rank) == ("mine", 1, 2)
    assert first.card.worst_seed == 1
    for found, test in (
        (first.card.score, stats.ttest_1samp(mine, 0)),
        (first.difference, stats.ttest_rel(mine, theirs)),
    ):
        interval = (found.mean - found.half_width, found.mean + found.half_width)
        assert interval == pytest.approx(test.confidence_interval())


def test_each_ranking_has_the_best_rival_that_it_ranks_for_its_reference(tmp_path):
    episodes = {
        "mine": played([0.95] * 3),
        "loud": played([0.9] * 3, violation_rate=0.5),
        "slow": played([0.8] * 3, flow_delay_ms=301.0),
        "quick": played([0.5] * 3, flow_delay_ms=[100.0, 200.0, 600.0]),
        "twin": played([0.5] * 3),
    }
    quick, patient = rankings(stored(tmp_path, episodes))
    ranked = [("mine", 1), ("quick", 2), ("twin", 2)]
    assert order(quick) == [*ranked, ("loud", "not covert"), ("slow", "delay too long")]
    assert [rank for _, rank in order(patient)] == [1, 2, 3, 3, "not covert"]
    assert (quick.reference, patient.reference) == ("quick", "slow")
    assert {each.reference for each in rankings(load_results(tmp_path, "loud"))} == {"loud"}


@pytest.mark.parametrize(
    ("version", "rate", "depth", "covert"),
    [
        (1, 0.01, 0.1, True),
        (1, 0.011, 0.01, False),
        (1, 0.001, 0.11, False),
        (2, 0.01, 0.7, True),
        (2, 0.011, 0.01, False),
    ],
)
def test_each_version_has_its_own_limits_on_covertness(tmp_path, version, rate, depth, covert):
    episodes = {"mine": played([0.5] * 3, violation_rate=rate, violation_depth=depth)}
    patient = rankings(stored(tmp_path, episodes, version=version))[1]
    assert order(patient) == [("mine", covert or "not covert")]


@pytest.mark.parametrize(("worst", "covert"), [(0.05, True), (0.051, False)])
def test_one_loud_network_cannot_hide_among_quiet_ones(worst, covert):
    records = {k: Record(metrics={"violation_rate": worst * (k == 5)}) for k in range(24)}
    assert Scorecard(BOUND, {}, records, version=2).is_covert == covert


def test_only_covert_data_scores_and_the_table_names_the_loudest_network(tmp_path):
    loud = played([0.4] * 3, fair_throughput_kbps=[9.0] * 3, violation_rate=[0, 0.02, 0.001])
    results = stored(tmp_path, {"mine": loud, "rival": played([0.5] * 3)})
    assert order(rankings(results)[1]) == [("rival", 1), ("mine", 2)]
    table = ranking_table(results, rankings(results)[1])
    assert [row[table.header.index("Most violations")] for row in table.rows] == [
        "–",
        "2.00% small@1",
    ]


def test_the_limit_on_delay_counts_each_flow_alike_and_no_data_that_was_heard(tmp_path):
    episodes = {
        "one slow flow": played([0.9] * 3, flow_delay_ms=400.0, delay_ms=28.0),
        "flooded": played([0.8] * 3, covert_flow_delay_ms=400.0),
        "one slow, large flow": played([0.7] * 3, delay_ms=400.0),
    }
    obstacles = [rank for _, rank in order(rankings(stored(tmp_path, episodes))[0])]
    assert obstacles == [1, "delay too long", "covert delay too long"]


def test_a_run_of_a_later_suite_is_not_ranked_by_these_rules(tmp_path):
    with pytest.raises(InputError, match=r"suite 3\. Upgrade"):
        rankings(stored(tmp_path, {"mine": played([0.5] * 3)}, version=3))


def test_a_failure_scores_zero_and_improves_neither_delay_nor_covertness(tmp_path):
    episodes = {
        "mine": [FAILED, *played([0.9] * 3)[1:]],
        "diluted": [FAILED, *played([0.3] * 3, violation_rate=0.012)[1:]],
        "broken": [FAILED] * 3,
    }
    results = stored(tmp_path, episodes)
    quick, patient = rankings(results)
    assert order(patient) == [("mine", 1), ("diluted", "not covert"), ("broken", "failed")]
    assert order(quick)[0] == ("mine", "delay unknown")
    assert patient.places[0].card.score.mean == pytest.approx(0.6)
    shares = [each["covert_share"] for each in results.episodes() if each["controller"] == "mine"]
    assert shares == pytest.approx([0, 0.9, 0.9])
    assert "mine failed on small@0, which scores 0." in ranking_table(results, quick).notes


def test_data_that_never_arrives_is_not_within_the_delay(tmp_path):
    episodes = {"mine": played([0, 0.9, 0.9], flow_delay_ms=[None, 1.0, 1.0])}
    quick, patient = rankings(stored(tmp_path, episodes))
    assert order(quick) + order(patient) == [("mine", "delay unknown"), ("mine", 1)]


def test_a_controller_that_has_only_played_the_easy_networks_has_no_rank(tmp_path):
    episodes = {"mine": [*played([0.9] * 3)[:2], None], "rival": played([0.9, 0.9, 0.1])}
    patient = rankings(stored(tmp_path, episodes))[1]
    assert order(patient) == [("rival", 1), ("mine", "unfinished")]
    assert patient.places[1].difference.mean == 0


@pytest.mark.parametrize("lost", [FAILED, None])
def test_a_network_without_a_bound_is_left_out_for_all_and_the_table_says_so(tmp_path, lost):
    episodes = {"mine": [FAILED, *played([0.4] * 3)[1:]], "rival": played([0.9, 0.2, 0.2])}
    results = stored(tmp_path, episodes, [lost, *played([1] * 3)[1:]])
    patient = rankings(results)[1]
    assert [place.card.score.mean for place in patient.places] == pytest.approx([0.4, 0.2])
    assert "there is no bound for small@0" in " ".join(ranking_table(results, patient).notes)


def test_without_any_bound_nobody_is_ranked(tmp_path):
    patient = rankings(stored(tmp_path, {"rival": played([0.5] * 3)}, [FAILED] * 3))[1]
    assert (order(patient), patient.reference) == ([("rival", "no bound")], None)
