"""Policies without torch do what the torch models do."""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import controllers
from covert_env import InputError
from covert_env.envs.single import FlatEnv
from tests.learning import relay
from training import GraphPolicy, export, make_vec_env
from training.algorithms import make_model
from training.exporting import actor_modules
from training.hyperparameters import make_settings


def visited(env, policy, slots=300):
    observations = [env.reset(seed=0)[0]]
    for _ in range(slots):
        observations.append(env.step(policy(observations[-1]))[0])
    return np.array(observations)


def predict(model, observations):
    if normaliser := model.get_vec_normalize_env():
        observations = normaliser.normalize_obs(observations)
    return model.predict(observations, deterministic=True)[0]


def trained(kind, normalised=True, **options):
    env = make_vec_env(4, scenario=relay(), level="budget")
    options |= {PPO: {"n_steps": 32}, SAC: {"buffer_size": 200}}.get(kind, {})
    env = VecNormalize(env, clip_obs=2.0) if normalised else env
    return kind("MlpPolicy", env, learning_rate=0.01, seed=0, **options).learn(128)


@pytest.mark.parametrize(
    ("kind", "normalised", "options"),
    [
        (PPO, True, {}),
        (PPO, False, {"policy_kwargs": {"net_arch": [], "ortho_init": False}}),
        (PPO, True, {"use_sde": True, "policy_kwargs": {"squash_output": True}}),
        (A2C, True, {}),
        (SAC, True, {}),
    ],
)
def test_an_exported_policy_equals_its_model(kind, normalised, options):
    model = trained(kind, normalised, **options)
    policy = export(model)
    observations = visited(FlatEnv(relay(), level="budget"), policy, 199)
    expected = predict(model, observations)
    assert expected.std(axis=0).max() > 1e-3
    np.testing.assert_allclose(policy(observations), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["ppo", "sac", "ppo-lagrangian"])
def test_a_shipped_policy_equals_a_torch_model_with_its_weights(name):
    policy = controllers.make(name).policy
    level = policy.description.level
    env = VecNormalize(make_vec_env(1, level=level), epsilon=0.0)
    env.obs_rms.mean, env.obs_rms.var = policy.mean, policy.deviation**2
    changes = {"worlds": 1, "width": len(policy.layers[0][1])}
    model = make_model(make_settings(name, changes), env)
    for layer, (weights, biases) in zip(actor_modules(model)[0][::2], policy.layers, strict=True):
        layer.load_state_dict({"weight": torch.tensor(weights.T), "bias": torch.tensor(biases)})
    observations = visited(FlatEnv(level=level, shield=True), policy, 2000)
    np.testing.assert_allclose(policy(observations), predict(model, observations), atol=1e-5)


def test_a_saved_policy_gives_the_same_actions_in_a_new_process(tmp_path):
    model = trained(PPO)
    export(model).save(tmp_path)
    observations = visited(FlatEnv(relay(), level="budget"), export(model), 20)
    script = (
        "import json, sys; from controllers.learned import Policy;"
        "print(Policy.load(sys.argv[1])(json.load(sys.stdin)).tolist())"
    )
    command = [sys.executable, "-c", script, tmp_path]
    output = subprocess.check_output(command, input=json.dumps(observations.tolist()), text=True)
    np.testing.assert_allclose(json.loads(output), predict(model, observations), atol=1e-5)


def test_a_model_on_a_single_environment_can_be_exported():
    model = PPO("MlpPolicy", gymnasium.make("CovertNet-v0", level="budget"))
    assert export(model).description.level == "budget"


def test_what_cannot_be_exported_is_refused():
    env = make_vec_env(1, scenario=relay())
    for model, message in [
        (TD3("MlpPolicy", env, buffer_size=1), "Only a PPO, A2C or SAC"),
        (PPO("MlpPolicy", env, policy_kwargs={"activation_fn": torch.nn.ELU}), "tanh or ReLU"),
        (PPO("MlpPolicy", VecFrameStack(env, 2)), "own observations"),
        (PPO("MlpPolicy", "Pendulum-v1"), "needs the CovertNet-v0"),
    ]:
        with pytest.raises(InputError, match=message):
            export(model)


@pytest.mark.slow
def test_the_example_leaves_a_controller(tmp_path):
    example = Path(__file__).parents[2] / "examples/train_own_model.py"
    command = [sys.executable, example, tmp_path / "own", "--steps", "1"]
    assert "violation_rate: 0.0" in subprocess.check_output(command, text=True)
    assert controllers.make(tmp_path / "own").policy.description.steps == 64 * 128


def test_a_policy_with_an_extractor_of_its_own_is_not_exported_without_it():
    class Doubling(FlattenExtractor):
        def forward(self, observations):
            return 2 * observations

    class Mine(ActorCriticPolicy):
        def make_features_extractor(self):
            return Doubling(self.observation_space)

    model = PPO(Mine, make_vec_env(1, level="budget"), policy_kwargs={"ortho_init": False})
    with pytest.raises(InputError, match="would differ from the model's by 0"):
        export(model)


def test_nor_is_a_graph_policy_that_acts_in_its_own_way():
    class Timid(GraphPolicy):
        def _predict(self, observation, deterministic=False):
            return super()._predict(observation, deterministic) - 0.25

    with pytest.raises(InputError, match=r"would differ from the model's by 0\.25"):
        export(PPO(Timid, make_vec_env(1, level="graph")))
