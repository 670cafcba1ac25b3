"""What `import covert_env` gives, and what it leaves out."""

import functools
import multiprocessing
import subprocess
import sys

import gymnasium as gym
import pytest

import covert_env
from tests.playing import FLAT, assert_identical, play


def test_every_public_name_exists():
    assert all(callable(getattr(covert_env, name)) for name in dir(covert_env))
    with pytest.raises(AttributeError, match="evalute"):
        _ = covert_env.evalute


@pytest.mark.slow
def test_an_id_works_without_an_import_and_loads_no_plotting_or_solver_library():
    program = """
import sys, gymnasium
env = gymnasium.make("covert_env:CovertNet-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "covert_env" in loaded
    assert not {"matplotlib", "PIL", "clarabel", "cvxpy", "torch", "pettingzoo"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", sorted({"spawn", "forkserver"} & set(multiprocessing.get_all_start_methods()))
)
def test_a_new_worker_finds_the_id_and_meets_the_same_world(method):
    make = functools.partial(gym.make, f"covert_env:{FLAT}", slots=3)
    remote, local = gym.vector.AsyncVectorEnv([make], context=method), gym.make_vec(FLAT, slots=3)
    try:
        assert_identical(*([envs.reset(seed=0), play(envs, 6)] for envs in (remote, local)))
    finally:
        remote.close()
