"""The graph network: alike in torch and compiled, blind to order, and trained in both ways."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies
from stable_baselines3 import PPO

import controllers
from controllers.learned import load_run
from controllers.learned.gnn.controller import Gnn
from controllers.learned.gnn.design import NODE
from controllers.learned.gnn.policy import GnnDescription, GnnPolicy
from covert_env import InputError, Network, as_controller, as_policy, evaluate, load_scenario
from tests.command_line import run
from tests.learning import relay
from tests.playing import GRAPH
from tests.renumbering import guided_observations, renumbered
from training import GraphPolicy, export, make_vec_env, train, tune
from training.gnn.graphs import Graphs
from training.gnn.network import Network as Torch
from training.gnn.paths import find_paths

SEEDS = strategies.integers(0, 10_000)
TASKS = strategies.sampled_from(["small", "patient", "changing", "silent"])
ROUNDS = pytest.mark.parametrize("rounds", [0, 3])
BRIEF = {"worlds": 2, "checkpoints": 1, "validation_episodes": 1}


def drawn(seed, rounds):
    """A network in torch, none of whose layers is zero, and its arrays."""
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(seed)
        network = Torch(12, rounds).double().eval()
        for weights in network.parameters():
            weights += 0.05 * torch.randn_like(weights)
    return network, GnnPolicy(GnnDescription(), network.arrays())


def in_float64(seen):
    batch = {key: torch.as_tensor(array[None]) for key, array in seen.items()}
    return Graphs.of({k: v.double() if v.is_floating_point() else v for k, v in batch.items()})


def log_rate(controller, slots):
    played = (evaluate(controller, f"small@{k}", k, slots=slots) for k in range(1000, 1005))
    return np.mean([np.log(each.metrics["fair_throughput_kbps"]) for each in played])


def with_bands(count):
    bands = [
        {"name": f"b{m}", "carrier_mhz": 150.0 * 2**m, "bandwidth_khz": 5.0, "noise_psd": 0.5}
        for m in range(count)
    ]
    return load_scenario(relay().to_dict() | {"modalities": bands, "links": _LINKS} | _WILLIE)


_LINKS = [{"between": ["a", "b"]}, {"between": ["b", "c"]}]
_WILLIE = {"willies": [{"name": "w", "position_m": [25.0, 50.0]}]}


@ROUNDS
@settings(max_examples=6)
@given(TASKS, SEEDS)
def test_its_actions_without_torch_equal_torchs(rounds, task, seed):
    (network, policy), env = drawn(seed, rounds), gym.make(GRAPH, scenario=task)
    teacher, (seen, _) = as_policy(controllers.make("guided"), env), env.reset(seed=seed)
    for _ in range(40):
        seen = env.step(teacher(seen))[0]
    graphs = in_float64(seen)
    expected = graphs.padded(network(graphs))[0].clamp(-1, 1).detach()
    np.testing.assert_allclose(policy(seen), expected, atol=1e-5)
    assert policy(seen).std() > 0.05


@ROUNDS
@settings(max_examples=6)
@given(TASKS, SEEDS)
def test_renumbering_a_networks_parts_only_renumbers_its_action(rounds, task, seed):
    def last_action(scenario, observations):
        controller = Gnn(drawn(seed, rounds)[1])
        controller.reset(Network.from_scenario(load_scenario(scenario)), 0)
        return [controller.act(each) for each in observations][-1]

    scenario = f"{task}@{seed}"
    new, seen = (
        renumbered(scenario, np.random.default_rng(seed)),
        guided_observations(scenario, seed, 30),
    )
    other = last_action(new.scenario, map(new.observation, seen))
    for name, array in new.action(last_action(scenario, seen)).items():
        np.testing.assert_allclose(other[name], array, rtol=1e-3, atol=1e-5 * array.max())


@settings(max_examples=6)
@given(strategies.sampled_from(["small", "large"]), SEEDS)
def test_its_paths_are_dijkstras_and_only_their_edges_have_a_gradient(task, seed):
    graphs = in_float64(gym.make(GRAPH, scenario=f"{task}@{seed}").reset(seed=0)[0])
    lengths = np.random.default_rng(seed).lognormal(0, 1.5, len(graphs.sender))
    ends = list(zip(graphs.sender.tolist(), graphs.receiver.tolist(), strict=True))
    roads = nx.DiGraph((i, j, {"weight": x}) for (i, j), x in zip(ends, lengths, strict=True))
    source, destination = (
        ((graphs.nodes[:, end] > 0) & (graphs.flow == 0)).nonzero().item()
        for end in (NODE.source, NODE.destination)
    )
    distances = nx.shortest_path_length(roads, target=destination, weight="weight")
    lengths = torch.tensor(lengths, requires_grad=True)
    paths = find_paths(graphs, lengths)
    for vertex, distance in distances.items():
        assert paths.distance[vertex].item() == pytest.approx(min(distance / distances[source], 3))
    paths.length[source].backward()
    way = nx.utils.pairwise(nx.shortest_path(roads, source, destination, weight="weight"))
    np.testing.assert_array_equal(
        lengths.grad, np.isin(range(len(ends)), list(map(ends.index, way)))
    )


@ROUNDS
@pytest.mark.parametrize("down", [[0], ["*"]], ids=["one link", "all"])
def test_both_agree_and_have_finite_gradients_while_links_are_down(rounds, down):
    scenario = relay(**{f"links.{link}.off_ms": [[5, 50]] for link in down})
    (network, policy), env = drawn(0, rounds), gym.make(GRAPH, scenario=scenario)
    seen = env.reset(seed=0)[0]
    for _ in range(6):
        seen = env.step(policy(seen))[0]
    graphs = in_float64(seen)
    action = graphs.padded(network(graphs))[0]
    np.testing.assert_allclose(policy(seen), action.clamp(-1, 1).detach(), atol=1e-5)
    action.sum().backward()
    assert all(each.grad is None or each.grad.isfinite().all() for each in network.parameters())


def test_the_controller_plays_the_episode_that_its_policy_plays_in_the_padded_environment():
    policy = drawn(0, 3)[1]
    both = Gnn(policy), as_controller(policy, gym.make(GRAPH))
    own, padded = (evaluate(each, "small@3", slots=100).series.delivered for each in both)
    np.testing.assert_allclose(own, padded, rtol=1e-6, atol=1e-12)
    assert own.any()


@pytest.mark.parametrize("bands", [1, 3])
def test_the_shipped_one_is_covert_and_near_guided_with_any_number_of_bands(bands):
    ours, guided = (
        evaluate(controllers.make(name), with_bands(bands), slots=3000).metrics
        for name in ("gnn", "guided")
    )
    assert ours["violation_rate"] == 0
    assert ours["throughput_kbps"] > 0.85 * guided["throughput_kbps"]


@pytest.mark.slow
def test_gradients_through_the_slot_improve_it_on_networks_that_it_never_saw(tmp_path):
    settings = BRIEF | {"scenario": {"extends": "small", "slots": 1000}, "worlds": 8, "rounds": 0}
    for updates in (0, 80):
        train("gnn", tmp_path / str(updates), steps=512 * updates, learning_rate=0.01, **settings)
    before, after = (log_rate(load_run(tmp_path / name), 1000) for name in ("0", "80"))
    assert after > before + 0.3


@pytest.mark.slow
def test_the_shipped_one_beats_the_untrained_one():
    untrained = Gnn(GnnPolicy(GnnDescription(), Torch(12, 3).arrays()))
    assert log_rate(controllers.make("gnn"), 3000) > log_rate(untrained, 3000) + 0.02


@pytest.mark.slow
def test_the_shipped_one_takes_a_second_route_that_starts_away_from_the_destination():
    """Two flows crowd one link there. Without that route it has 0.89 of `guided`'s."""
    ours, guided = (
        evaluate(controllers.make(name), "small@1001", 1001).metrics["fair_throughput_kbps"]
        for name in ("gnn", "guided")
    )
    assert ours > 0.95 * guided


def test_an_exported_graph_policy_acts_as_the_model_and_ranks_on_a_larger_network(tmp_path):
    model = PPO(GraphPolicy, make_vec_env(2, level="graph", slots=20), n_steps=32, seed=2000)
    before = model.policy.parameters_to_vector()
    model.learn(64).save(tmp_path / "model")
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    seen = gym.make(GRAPH).reset(seed=0)[0]
    expected = PPO.load(tmp_path / "model").predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(export(model)(seen), expected, atol=1e-5)
    export(model).save(tmp_path / "run")
    assert evaluate(load_run(tmp_path / "run"), "large@0", slots=50).metrics["violation_rate"] == 0


def test_padding_has_no_part_in_an_actions_probability():
    policy = PPO(GraphPolicy, make_vec_env(2, level="graph"), n_steps=32).policy
    seen = policy.obs_to_tensor(gym.make(GRAPH).reset(seed=0)[0])[0]
    action, _, log_probability = policy(seen)
    junk = action.where(seen["edge_mask"][..., None, None], 0.7)
    assert policy.evaluate_actions(seen, junk)[1].item() == pytest.approx(log_probability.item())
    assert not torch.equal(junk, action)


def test_a_policy_that_learned_without_the_fitted_budget_is_scored_without_it():
    model = PPO(GraphPolicy, make_vec_env(1, level="graph", fit_budget=False), n_steps=64)
    with torch.no_grad():
        model.policy.network.head.answer.bias += 10
    assert evaluate(Gnn(export(model)), "small@0", slots=20).metrics["violation_rate"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["silent", "paper-mobile"])
@pytest.mark.parametrize("how", ["ppo --level graph", "gnn --with also=patient"])
def test_the_command_trains_it_and_resumes(tmp_path, how, scenario):
    words = ["train", *how.split(), "--out", tmp_path, "--scenario", scenario, "--set", "slots=64"]
    assert run(*words, "--steps", 400, *(f"--with={k}={v}" for k, v in BRIEF.items())).code == 0
    assert run(*words[:2], "--out", tmp_path, "--resume", "--steps", 800).code == 0
    assert load_run(tmp_path).policy.description.steps >= 800


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "level"), [("gnn", {}), ("ppo", {"level": "graph"})])
def test_a_search_starts_from_its_own_defaults(tmp_path, algorithm, level):
    found = tune(algorithm, tmp_path, trials=2, scenario=relay(), steps=128, **BRIEF, **level)
    assert found.trials[0]["settings"]["width"] == 24


def test_mistakes_are_named():
    policy, seen = drawn(0, 3)[1], gym.make(GRAPH).reset(seed=0)[0]
    with pytest.raises(InputError, match="not a batch"):
        policy({key: array[None] for key, array in seen.items()})
    with pytest.raises(InputError, match="edge_index must be from 0"):
        policy(seen | {"edge_index": seen["edge_index"] - 1})
    with pytest.raises(InputError, match="do not fit together"):
        GnnPolicy(policy.description, dict(policy.layers) | {"edge": np.zeros((3, 12))})
    with pytest.raises(InputError, match="GraphPolicy needs CovertNetGraph-v0"):
        PPO(GraphPolicy, gym.make("CovertNet-v0"))
