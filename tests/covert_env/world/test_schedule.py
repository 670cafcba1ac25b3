"""Things that stop and start."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import controllers
import covert_env
from covert_env import Network, evaluate, export_channels, load_scenario
from covert_env.scenario import to_toml
from covert_env.scoring.formulas import Played
from covert_env.scoring.recovery import recovery_times_ms
from covert_env.scoring.series import OptimumTrack, Series
from covert_env.world.schedule import Schedule
from covert_env.world.stages.queues import Queues
from tests.playing import IDS, assert_identical, leaves, loudest_action, started, wild_action
from tests.scenarios import line, refusal
from tests.strategies import random_scenario, seeds, with_random_changes


def drawn(seed):
    return with_random_changes(random_scenario(seed), seed)


def is_on(things, time_ms):
    return np.array([not any(a <= time_ms < b for a, b in x.off_ms or ()) for x in things])


@settings(max_examples=25)
@given(seeds)
def test_every_bit_is_accounted_for_and_nothing_crosses_what_is_off(seed):
    scenario, rng = drawn(seed), np.random.default_rng(seed)
    env, seen = started(scenario=scenario, seed=seed, shield=bool(seed % 2))
    net, links = env.network, [link for _, _, link in scenario.directed_links()]
    balance = np.zeros(net.num_flows)
    for slot in range(40):
        kinds = (scenario.nodes, links, scenario.modalities, scenario.flows, scenario.willies)
        node, link, band, flow, willie = (is_on(x, slot * scenario.slot_ms) for x in kinds)
        place = np.column_stack([seen.get("node_position", net.node_position), net.node_height])
        near = np.linalg.norm(place[net.transmitter] - place[net.receiver], axis=1)
        link &= node[net.transmitter] & node[net.receiver] & (near <= net.link_range_m)
        up, wanted = link[:, None] & band & net.supported, flow & node[net.source]
        np.testing.assert_array_equal(seen["link_gain"] > 0, up)
        np.testing.assert_array_equal(seen["demand"], net.max_rate * wanted)

        before = seen["backlog"]
        seen, reward, _, _, info = env.step(wild_action(env.action_space, rng))
        assert all(np.isfinite(value).all() for value in leaves((seen, reward, info)).values())
        assert not env.worlds.stage(Queues).arrays.carried[0][~up].any()
        assert not info["power"][~node[net.transmitter]].any()
        assert (info["dep"][~willie] == 1).all()
        np.testing.assert_array_equal(info["admitted"] > 0, wanted)
        np.testing.assert_array_equal(seen["backlog"][~node], before[~node])
        balance += (info["admitted"] - info["delivered"] - info["dropped"]) * net.slot_ms
        np.testing.assert_allclose(seen["backlog"].sum(axis=0), balance, atol=1e-9)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_every_controller_the_optimum_and_the_bound_follow_drawn_changes(seed):
    scenario = drawn(seed)
    best = controllers.optimum_track(scenario, seed, stride=5)
    bound = controllers.hindsight_bound(scenario, seed).fair_throughput_kbps
    assert not best.admit[4].any()
    for name in (
        "pp-admm",
        "pp-admm-fast",
        "max-weight",
        "guided",
        "graph-ppo",
        "shortest-path",
        "static",
        "random",
    ):
        shield = name in ("pp-admm", "static", "random")
        found = evaluate(
            controllers.make(name), scenario, seed, optimum=best, shield=shield
        ).metrics
        assert all(value is None or np.isfinite(value) for value in found.values())
        assert found["violation_rate"] == 0
        assert found["fair_throughput_kbps"] <= bound


@pytest.mark.parametrize(
    "name",
    [
        "pp-admm",
        "pp-admm-fast",
        "max-weight",
        "guided",
        "graph-ppo",
        "shortest-path",
        "slot-optimum",
    ],
)
@pytest.mark.parametrize("relay", ["n1", "n2"])
def test_a_controller_routes_round_a_failure_and_survives_a_cut(name, relay):
    off = {f"nodes.{relay}.off_ms": [[300, 2000]], "nodes.n3.off_ms": [[100, 200]]}
    scenario = load_scenario("diamond", off | {"slots": 2000})
    one_flow = load_scenario(scenario, {"flows": [{"source": "n0", "destination": "n3"}]})
    delivered = evaluate(controllers.make(name), one_flow).series.delivered
    best = controllers.optimum_track(one_flow, stride=100).admit
    assert not delivered[100:200].any()
    assert best[1] == 0 < best[-1] <= best[0]
    assert delivered[-300:].mean() > 0.4 * best[-1]


def test_an_interval_includes_its_start_and_not_its_end_whatever_the_slot():
    pairs = [[0.3, 0.6], [0.5, 0.7], [1.01, 1.09], [1.25, 1.35]]
    scenario = load_scenario(line(slot_ms=0.1), {"flows.0.off_ms": pairs})
    off = ~Schedule(scenario).flows.on(np.arange(16))
    assert np.flatnonzero(off).tolist() == [3, 4, 5, 6, 13]
    assert Schedule(scenario).changes(14).tolist() == [3, 7, 13]


def test_a_flow_is_judged_over_the_time_that_it_is_on():
    always = load_scenario("paper-static", {"objective": "throughput", "slots": 400})
    late = load_scenario(always, {"flows.1.off_ms": [[0, 300]]})
    never = load_scenario(always, {"flows.1.off_ms": [[0, 400]]})
    alone = controllers.solve(load_scenario(always, {"flows": always.to_dict()["flows"][:1]}))
    both, found = controllers.solve(always).admit, controllers.solve(never)
    assert found.admit == pytest.approx([alone.admit[0], 0], rel=1e-4)
    assert found.objective == pytest.approx(alone.objective, abs=1e-4)

    expected = np.sqrt((0.75 * alone.admit[0] + 0.25 * both[0]) * both[1])
    for scenario, fair in ((late, expected), (never, alone.admit[0])):
        best = controllers.optimum_track(scenario)
        metrics = evaluate(controllers.make("slot-optimum"), scenario, optimum=best).metrics
        assert metrics["fair_throughput_kbps"] == pytest.approx(fair, rel=0.01)
        assert metrics["optimum_ratio"] == pytest.approx(1, abs=0.01)


def test_the_bound_lets_a_late_flow_use_only_its_own_time():
    flow = {"source": "a", "destination": "b", "max_rate_kbps": 100.0}
    alone = controllers.solve(line(flows=[flow])).admit[0]
    scenario = line(slots=1000, flows=[flow, flow | {"off_ms": [[0, 750]]}])
    # The late flow does best to take the whole link, which leaves the other three quarters.
    bound = controllers.hindsight_bound(scenario)
    assert bound.rates == pytest.approx([0.75 * alone, alone], rel=0.01)
    assert 1 <= bound.fair_throughput_kbps / (alone * 0.75**0.5) <= 1.006


def test_recovery_is_the_wait_for_a_window_with_nine_tenths_of_the_optimum():
    scenario = load_scenario(line(slot_ms=10.0), {"links.0.off_ms": [[250, 600], [800, 5000]]})
    delivered = np.repeat([1.0, 0.0, 2.1, 0.5, 0.0], [25, 12, 23, 20, 20])[:, None]
    solved = np.arange(0, 100, 10)
    best = np.select([solved < 25, solved < 60, solved < 80], [9.0, 2.0, 1.0], 0.0)[:, None]
    series = Series(delivered, delivered, 0 * delivered, *np.zeros((3, 100)))
    track = OptimumTrack(solved, best, None, None)
    played = Played(Network.from_scenario(scenario), series, track, schedule=Schedule(scenario))
    # From slot 36, one slot of the ten is empty. The second change is never followed.
    assert recovery_times_ms(played).tolist() == [110, 200, 0]


def test_nothing_that_a_controller_is_shown_tells_two_futures_apart():
    def future(off_ms, turn):
        path = {"model": "waypoints", "points_m": [[51.0, 0.0], turn], "speed_mps": 20.0}
        things = ("nodes.n2", "links.0", "flows.0", "modalities.vhf", "willies.w1")
        changes = {f"{thing}.off_ms": [off_ms] for thing in things}
        env, first = started(
            scenario=load_scenario("paper-mobile", changes | {"nodes.n1.mobility": path})
        )
        seen = [env.step(loudest_action(env.action_space))[0] for _ in range(40)]
        return pickle.dumps(env.network), pickle.dumps([first, *seen])

    assert future([50, 60], [0.0, 90.0]) == future([700, 9000], [300.0, -5.0])


@pytest.mark.parametrize("env_id", IDS)
def test_vector_worlds_snapshots_and_copies_follow_the_changes(env_id):
    scenario = drawn(1)
    native, looped = (
        gym.make_vec(env_id, 2, vectorization_mode=mode, scenario=scenario, slots=25)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_equal(native.reset(seed=1), looped.reset(seed=1))
    for _ in range(30):
        action = native.action_space.sample()
        np.testing.assert_equal(native.step(action), looped.step(action))

    (env, _), (other, _) = (started(env_id, seed, scenario=scenario) for seed in (0, 1))
    actions = [env.action_space.sample() for _ in range(15)]
    for action in actions:
        env.step(action)
    other.set_state(env.get_state())
    twins = (other, pickle.loads(pickle.dumps(env)))
    expected = [env.step(action) for action in actions]
    for twin in twins:
        assert_identical([twin.step(action) for action in actions], expected)


def test_an_agent_sees_its_own_place_and_its_own_flows_demand():
    env = covert_env.parallel_env("changing@0")
    network = env.network
    for n, name in enumerate(network.node_names):
        new = [x for x in env.observation_names[name] if x.startswith(("node_position", "demand"))]
        demands = [f"demand[{f}]" for f in np.flatnonzero(network.source == n)]
        assert new == [f"node_position[{name},x]", f"node_position[{name},y]", *demands]


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_changing_scenario_is_saved_and_replayed_whole(tmp_path, suffix):
    scenario = drawn(2)
    (tmp_path / "s.toml").write_text(to_toml(scenario))
    assert load_scenario(tmp_path / "s.toml") == scenario
    export_channels(scenario, 5, file := str(tmp_path / f"c.{suffix}"))
    played = []
    for source, seed in ((scenario, 5), (load_scenario(scenario, {"channels.file": file}), 6)):
        env, first = started(scenario=source, seed=seed)
        played.append([first, *(env.step(loudest_action(env.action_space)) for _ in range(39))])
    assert_identical(*played)


@pytest.mark.parametrize("thing", ["nodes", "links", "modalities", "flows", "willies"])
@pytest.mark.parametrize(
    ("off_ms", "cause"),
    [
        ([[5, 2]], "off_ms[0]: it ends at 2 ms, which is not after its start at 5"),
        ([[0, 1], [3, 3]], "off_ms[1]: it ends"),
        ([[-1, 2]], "off_ms[0][0]"),
        ([1, 2], "off_ms[0]"),
    ],
)
def test_a_faulty_interval_is_refused_by_its_key(thing, off_ms, cause):
    assert f"{thing}[0].{cause}" in refusal(line(), {f"{thing}.0.off_ms": off_ms})
