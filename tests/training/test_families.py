"""Training and tuning on a family, and exporting from the ids that scale or pad."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from controllers.learned import Learned, load_run
from covert_env import InputError, evaluate
from covert_env.scenario.draws import Draws
from tests.command_line import run
from training import export, train, tune

SHORT = {"extends": "small", "slots": 20}
TINY = {"worlds": 2, "steps": 128, "batch_size": 32, "checkpoints": 2, "validation_episodes": 2}


class Stop(Exception):
    pass


def stop_late(done, total):
    if done > 0.7 * total:
        raise Stop


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "ppo-lagrangian", "graph-ppo"])
def test_a_run_on_a_family_meets_no_reported_network_and_resumes(tmp_path, monkeypatch, algorithm):
    met, draw = [], Draws.draw
    monkeypatch.setattr(Draws, "draw", lambda self, seed: met.append(seed) or draw(self, seed))
    settings = TINY | {"width": 8}
    train(algorithm, tmp_path / "whole", scenario=SHORT, **settings)
    assert {seed for seed in met if not 2000 <= seed < 5000} == {1000, 1001}
    assert len(set(met)) > 6

    with pytest.raises(Stop):
        train(algorithm, tmp_path / "parts", scenario=SHORT, progress=stop_late, **settings)
    with pytest.raises(InputError, match="another scenario"):
        train(algorithm, tmp_path / "parts", scenario="small", resume=True)
    train(algorithm, tmp_path / "parts", resume=True)
    whole, parts = ((tmp_path / name / "policy.npz").read_bytes() for name in ("whole", "parts"))
    assert whole == parts


def test_a_padded_policy_runs_on_its_family_and_refuses_a_larger_network(tmp_path):
    train("ppo", tmp_path, scenario=SHORT, **TINY | {"steps": 0})
    assert evaluate(load_run(tmp_path), "small@3", slots=20).series.admitted.all()
    with pytest.raises(InputError, match=r"room for at most 12 nodes.*CovertNetGraph-v0"):
        evaluate(load_run(tmp_path), "large@0", slots=1)


@pytest.mark.parametrize(
    "settings", [{"algorithm": "constant"}, {"algorithm": "ppo", "imitate": "static"}]
)
def test_what_needs_one_network_says_so_and_leaves_no_folder(tmp_path, settings):
    with pytest.raises(InputError, match="needs one network, such as small@2000"):
        train(out=tmp_path / "run", scenario=SHORT, worlds=2, **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("algorithm", ["ppo", "graph-ppo"])
def test_a_search_on_a_family_gives_a_command_for_that_family(tmp_path, algorithm):
    tuning = tune(algorithm, tmp_path, trials=2, scenario=SHORT, width=8, **TINY)
    assert f"{algorithm} --scenario small --set slots=20" in tuning.command
    assert json.loads((tmp_path / "study.json").read_text())["family"]["name"] == "small"


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("family", [False, True])
def test_a_model_of_the_budget_id_plays_the_same_once_exported(family, normalised):
    scenario, options = (SHORT, {"network": 3}) if family else ("paper-patrol", None)
    env = gym.make("CovertNetBudget-v0", scenario=scenario)
    worlds = DummyVecEnv([lambda: env])
    worlds = VecNormalize(worlds) if normalised else worlds
    model = PPO("MlpPolicy", worlds, n_steps=32, batch_size=32, policy_kwargs={"ortho_init": False})
    controller = Learned(export(model.learn(32)))

    seen, admitted = env.reset(seed=3, options=options)[0], []
    for _ in range(15):
        shown = worlds.normalize_obs(seen) if normalised else seen
        seen, *_, info = env.step(model.predict(shown, deterministic=True)[0])
        admitted.append(info["admitted"])
    found = evaluate(controller, env.unwrapped.scenario, 3, slots=15).series.admitted
    np.testing.assert_allclose(found, np.array(admitted)[:, : found.shape[1]], rtol=1e-4)
    assert np.ptp(found[:, 0]) > 1e-3 * found[0, 0]


def test_the_command_trains_graph_ppo_on_small_and_says_how_to_score_it(tmp_path):
    quick = ["--steps", "0", "--with", "worlds=1", "--with", "validation_episodes=1"]
    result = run("train", "graph-ppo", "--out", tmp_path, "--set", "slots=20", *quick)
    assert "covert-env bench small@0 --set slots=20" in " ".join((result.out + result.err).split())
