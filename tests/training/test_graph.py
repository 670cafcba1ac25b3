"""`graph-ppo`: its twin in torch, its reward, and that it learns."""

import numpy as np
import pytest
import torch
from stable_baselines3.common.logger import Logger

import controllers
from controllers.learned import load_run
from controllers.learned.graph.bids import BidGraph
from covert_env import evaluate
from covert_env.scenario.draws import Draws
from training import train
from training.graph.environment import SteeringEnv
from training.graph.learner import GraphLearner
from training.hyperparameters import make_settings


def graph_of(observation):
    count = int(observation["count"][0])
    ends, features, exposure = (observation[name][:count] for name in BidGraph._fields)
    return BidGraph(ends.astype(int), features.astype(float), exposure.astype(float))


def test_the_shipped_arrays_act_as_torch_does_on_a_batch_of_different_networks():
    shipped = controllers.make("graph-ppo").policy
    learner = GraphLearner(
        make_settings("graph-ppo", {"worlds": 3}), Draws("small"), Logger(None, [])
    )
    with torch.no_grad():
        for name, layer in learner.model.policy.layers.items():
            layer.weight[:] = torch.tensor(shipped.layers[name][:-1].T)
            layer.bias[:] = torch.tensor(shipped.layers[name][-1])
    np.testing.assert_equal(dict(learner.policy().layers), dict(shipped.layers))
    worlds = learner.model.get_env()
    seen, sizes_differed = worlds.reset(), False
    for _ in range(60):
        sizes_differed |= len(set(seen["count"].ravel())) == 3
        actions = learner.model.predict(seen, deterministic=True)[0]
        for b, action in enumerate(actions):
            plain = shipped(graph_of({name: array[b] for name, array in seen.items()}))
            np.testing.assert_allclose(action[: plain.size], plain.ravel(), atol=1e-5)
        seen = worlds.step(actions)[0]
    assert sizes_differed
    assert np.ptp(plain) > 0.1


def test_silencing_every_link_is_paid_less_than_leaving_the_bids_alone():
    totals = []
    for output in (0.0, -1.0):
        env = SteeringEnv(Draws("small"), slots=100, shield=False)
        env.reset(seed=0)
        totals.append(
            np.mean([env.step(np.full(env.action_space.shape, output))[1] for _ in range(99)])
        )
    assert -1 < totals[1] < totals[0] - 0.2 < 0


@pytest.mark.slow
def test_a_short_run_does_better_on_a_network_that_it_never_saw(tmp_path):
    short = {"extends": "small", "slots": 600}
    quick = {"worlds": 8, "checkpoints": 1, "validation_episodes": 1, "width": 16}
    found = []
    for steps in (0, 10_000):
        train("graph-ppo", tmp_path / str(steps), scenario=short, steps=steps, **quick)
        controller = load_run(tmp_path / str(steps))
        played = [evaluate(controller, f"small@{k}", k, slots=1000) for k in (1001, 1002, 1003)]
        found.append([episode.metrics["fair_throughput_kbps"] for episode in played])
    assert np.mean(np.divide(found[1], found[0])) > 1.02
