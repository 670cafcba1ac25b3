"""The slot's twin in torch, held to the compiled one."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from hypothesis import given, settings, strategies

from covert_env import InputError
from covert_env.world.stages.queues import Queues
from tests.learning import relay
from tests.playing import GRAPH
from training import Differentiable

FULL_BUFFERS = {"extends": "failures", "buffer_bits": 2.0, "links": {0: {"off_ms": [[5, 15]]}}}
SHORT_MEMORY = {"extends": "small", "teams": [{"name": "all", "memory_ms": 7.0}]}
ROAMING = {"*": {"mobility": {"model": "random-waypoint", "speed_mps": 2000.0}}}
RADIOS = "squad", {"extends": "beams", "nodes": ROAMING, "knowledge": {"fading": False}}
BLIND_TEAM = SHORT_MEMORY | {"extends": "silent"}


@pytest.mark.slow
@pytest.mark.parametrize("fit_budget", [True, False])
@pytest.mark.parametrize(
    "scenario",
    ["small", "changing", "silent", "patient", SHORT_MEMORY, BLIND_TEAM, FULL_BUFFERS, *RADIOS],
    ids=str,
)
@settings(max_examples=2)
@given(seed=strategies.integers(0, 10_000), loudness=strategies.floats(-0.5, 0.5))
def test_it_gives_the_compiled_slots_queues_deliveries_deps_and_features(
    scenario, fit_budget, seed, loudness
):
    twin = Differentiable(scenario, 2, fit_budget=fit_budget, dtype=torch.float64)
    envs = gym.make_vec(GRAPH, 2, scenario=scenario, fit_budget=fit_budget)
    twin.reset(seed, networks=[seed, seed])
    envs.reset(seed=seed, options={"network": seed})
    rng, covert = np.random.default_rng(seed), np.ones(2, bool)
    for _ in range(25):
        actions = rng.uniform(-1.1, 0.6, envs.action_space.shape) + loudness
        seen, reward, info = twin.step(torch.tensor(actions))
        expected, expected_reward, _, _, expected_info = envs.step(actions)
        for name in {"delivered", "dep", "team_dep"} & expected_info.keys():
            np.testing.assert_allclose(info[name], expected_info[name], rtol=1e-6, atol=1e-6)
        for b, world in enumerate(envs.envs):
            member, k = world.member
            backlog = member.worlds.stage(Queues).arrays.backlog[k]
            own = info["backlog"][b, : len(backlog), : backlog.shape[1]]
            np.testing.assert_allclose(own, backlog, rtol=1e-6, atol=1e-6)
        for name, array in expected.items():
            np.testing.assert_allclose(seen[name], array, atol=1e-5, err_msg=name)
        covert &= expected_info["cost"] == 0
        np.testing.assert_allclose(reward[covert], expected_reward[covert], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["small", SHORT_MEMORY], ids=["small", "team"])
def test_gradients_through_a_closed_loop_pass_gradcheck(scenario):
    twin = Differentiable(scenario, 1, stride=2, dtype=torch.float64)
    generator = torch.Generator().manual_seed(0)
    noise = torch.rand(1, *twin.single_action_space.shape, generator=generator).double() - 0.6

    def outcome(weights):
        seen, total = twin.reset(seed=1, networks=[9]), 0
        for _ in range(8):
            at_sender = seen["nodes"][:, seen["edge_index"][0, 0], :6]
            seen, reward, info = twin.step(noise + (at_sender @ weights).tanh()[:, :, None] / 4)
            total = total + reward
        return total, info["dep"] + info["team_dep"].sum(), info["backlog"].sum()

    weights = torch.randn(6, 3, generator=generator).double().div(5).requires_grad_()
    assert torch.autograd.grad(outcome(weights)[0], weights)[0][0].abs().min() > 1e-4
    assert torch.autograd.gradcheck(outcome, weights, eps=1e-7, atol=1e-5, fast_mode=True)


def test_a_stride_keeps_the_scale_of_the_features_and_the_return():
    def after_80_slots(stride):
        twin = Differentiable("diamond", 1, stride=stride)
        twin.reset(0)
        steps = [
            twin.step(torch.zeros(1, *twin.single_action_space.shape)) for _ in range(80 // stride)
        ]
        return steps[-1][0]["nodes"], sum(step[1] for step in steps)

    (nodes, total), (coarse_nodes, coarse_total) = after_80_slots(1), after_80_slots(4)
    np.testing.assert_allclose(coarse_nodes, nodes, atol=0.15)
    assert coarse_total == pytest.approx(total, rel=0.1)


@pytest.mark.parametrize("admit", [-1.0, -0.5])
def test_a_source_sends_as_much_in_one_long_step_as_in_its_slots(admit):
    one_hop = relay(**{"fading.willies": {"model": "none"}, "flows.0.destination": "b"})

    def delivered_and_left(stride):
        twin = Differentiable(one_hop, 1, stride=stride)
        twin.reset(0)
        action = torch.tensor([0.5, 0.5, admit]).expand(1, *twin.single_action_space.shape)
        infos = [twin.step(action)[2] for _ in range(8 // stride)]
        return [
            stride * sum(each["delivered"].item() for each in infos),
            infos[-1]["backlog"].sum().item(),
        ]

    assert delivered_and_left(8) == pytest.approx(delivered_and_left(1), rel=0.02, abs=1e-6)


def test_detach_cuts_the_gradient_and_starts_the_next_episode_where_one_is_over():
    twin = Differentiable({"extends": "small", "slots": 3}, 2)
    first = twin.reset(0)
    action = torch.zeros(2, *twin.single_action_space.shape, requires_grad=True)
    assert twin.step(action)[0]["nodes"].requires_grad
    seen = twin.detach(restart=[False, True])
    assert not seen["nodes"].requires_grad
    assert [bool(each.any()) for each in seen["nodes"][..., 0]] == [True, False]
    assert [
        torch.equal(*pair) for pair in zip(first["edge_mask"], seen["edge_mask"], strict=True)
    ] == [True, False]
    twin.step(action), twin.step(action)
    assert [bool(each.any()) for each in twin.detach()["nodes"][..., 0]] == [False, True]


def test_what_it_does_not_model_and_other_mistakes_are_named():
    with pytest.raises(InputError, match="does not model control"):
        Differentiable("late-messages")
    with pytest.raises(InputError, match="does not model a detector"):
        Differentiable({"extends": "diamond", "willies": {"*": {"detector": "kl"}}})
    twin = Differentiable("diamond", 1)
    with pytest.raises(ResetNeeded):
        twin.step(torch.zeros(1))
    with pytest.raises(InputError, match="1 worlds, but 2 networks"):
        twin.reset(networks=[1, 2])
    twin.reset()
    with pytest.raises(InputError, match="must have shape"):
        twin.step(torch.zeros(1))
    with pytest.raises(InputError, match="is NaN"):
        twin.step(torch.full((1, *twin.single_action_space.shape), torch.nan))
