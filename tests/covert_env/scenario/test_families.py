import hashlib
import math

import gymnasium
import pytest

from covert_env import InputError, load_scenario
from covert_env.scenario import draw, fingerprint, to_toml
from covert_env.scenario.tasks import TASKS


def test_the_suites_networks_are_those_that_were_released():
    """If a new NumPy or SciPy fails this, keep the old draws. Published scores rest on them."""
    assert fingerprint(draw("small", 7)).startswith("a809068eb2f1b9d7")
    assert fingerprint(draw("small", 1000)).startswith("9773cbb5d117d3be")
    assert fingerprint(draw("large", 5)).startswith("f004a96694d136f9")
    networks = [draw("small", k) for k in range(24)] + [draw("large", k) for k in range(6)]
    together = hashlib.sha256("".join(map(fingerprint, networks)).encode())
    assert together.hexdigest().startswith("2c3d9a0efa105c1a")


@pytest.mark.parametrize(
    ("family", "count", "nodes", "flows", "willies", "trees"),
    [
        ("small", 120, range(6, 13), range(2, 5), {2, 3}, 0.25),
        ("large", 30, range(30, 61), range(6, 11), {3, 4}, 0),
    ],
)
def test_a_family_fills_its_stated_ranges(family, count, nodes, flows, willies, trees):
    networks = [draw(family, 1000 + k) for k in range(count)]
    assert {len(each.nodes) for each in networks} <= set(nodes)
    assert {len(each.flows) for each in networks} == set(flows)
    assert {len(each.willies) for each in networks} == willies
    assert {each.willies[0].min_dep for each in networks} == {0.7, 0.8, 0.9, 0.95}
    meshes = [each for each in networks if len(each.links) >= len(each.nodes)]
    assert 1 - len(meshes) / count == pytest.approx(trees, rel=0.4)
    assert all(2.5 <= 2 * len(each.links) / len(each.nodes) <= 4 for each in meshes)
    fading = [each.fading.links.speed_mps for each in networks]
    assert set(fading) == {None, 2.0}
    assert fading.count(2.0) / count == pytest.approx(0.5, abs=0.2)
    for each in networks:
        [(_, motion)] = {(willie.min_dep, willie.mobility) for willie in each.willies}
        assert motion.model == "random-waypoint"
        assert 1 <= motion.speed_mps <= 10
        assert (each.objective, each.slots) == ("throughput", 10_000)
        assert each.fading.willies.model == "jakes"


def test_a_name_stands_for_its_draw_wherever_a_scenario_is_named():
    drawn = draw("small", 7)
    assert load_scenario("small@7") == drawn
    assert load_scenario("small@7", {"slots": 5}) == drawn.model_copy(update={"slots": 5})
    assert load_scenario({"extends": "small@7"}) == drawn.model_copy(update={"name": "unnamed"})
    assert gymnasium.make("CovertNet-v0", scenario="small@7").unwrapped.scenario == drawn


def test_a_file_of_that_name_wins_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small@7.toml").write_text(to_toml(load_scenario("diamond")), "utf-8")
    assert load_scenario("small@7.toml") == load_scenario("diamond")
    (tmp_path / "small@7").write_text("", "utf-8")
    with pytest.raises(InputError, match=r"\.toml"):
        load_scenario("small@7")
    (tmp_path / "small@8").mkdir()
    assert load_scenario("small@8") == draw("small", 8)


@pytest.mark.parametrize(
    "seed",
    ["@x", "@-1", "@", "", "@1.5", "@ 7", "@+7", "@7@7", "@1e3", "@٧", "@" + "9" * 5000],
    ids=lambda seed: ascii(seed[:8]),
)
def test_a_name_without_a_proper_seed_is_shown_the_right_form(seed):
    for source in (f"small{seed}", {"extends": f"small{seed}"}):
        with pytest.raises(InputError, match="Write small@SEED, as in small@7"):
            load_scenario(source)


@pytest.mark.parametrize("name", ["smal@7", "Small@7", "@7", "diamond@1"])
def test_an_unknown_family_is_told_which_there_are(name):
    with pytest.raises(
        InputError, match=r"no family of networks.*The families and tasks are small, large"
    ):
        load_scenario(name)


@pytest.mark.parametrize("name", ["small@7.toml", "runs/small@7", "me@work.yaml"])
def test_a_missing_file_is_not_taken_for_a_family(name):
    with pytest.raises(InputError, match="There is no scenario or file"):
        load_scenario(name)


@pytest.mark.parametrize(
    "arguments", [("tiny", 0), (["small"], 0), ("small", -1), ("small", 1.5), ("small", True)]
)
def test_draw_refuses_what_is_no_family_or_no_seed(arguments):
    with pytest.raises(InputError, match=r"no family|A seed must"):
        draw(*arguments)


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_a_task_names_the_networks_that_the_suite_plays(task):
    named, played = load_scenario(f"{task.name}@7"), load_scenario(f"{task.family}@7", task.changes)
    assert named.name == f"{task.name}@7"
    assert named.model_copy(update={"name": played.name}) == played


def test_squad_fills_its_stated_ranges_and_beams_adds_only_antennas():
    networks = [draw("squad", 1000 + k) for k in range(60)]
    assert {len(each.nodes) for each in networks} == set(range(8, 15))
    assert {len(each.flows) for each in networks} == {2, 3, 4, 5}
    assert {len(each.willies) for each in networks} == {2, 3}
    for each in networks:
        side = 400 * len(each.nodes) ** 0.5
        assert 3 <= 2 * len(each.links) / len(each.nodes) <= 5.12  # it rounds up to whole pairs
        assert max(abs(x) for node in each.nodes for x in node.position_m) <= side / 2 + 0.1
        for willie in each.willies:
            assert 0.799 <= math.hypot(*willie.position_m) / side <= 2.001
            assert 1 <= willie.mobility.speed_mps <= 15
    beams = load_scenario("beams@1000", {"name": "squad@1000"})
    assert {(n.antenna.beamwidth_deg, n.antenna.sidelobe_db) for n in beams.nodes} == {(60, 20)}
    assert load_scenario(beams, {"nodes.*.antenna": None}) == networks[0]
    together = hashlib.sha256("".join(fingerprint(draw("squad", k)) for k in range(24)).encode())
    assert together.hexdigest().startswith("4fef6683a33b31f4")
