"""A start by imitation of any controller, with DAgger (Ross, Gordon and Bagnell, 2011).

The teacher drives in the first round and the student in the rest, with the teacher asked in every
slot. The student thereby sees how to recover from the backlogs that its own mistakes make.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.base_class import BaseAlgorithm

from controllers.learned import Learned, Policy
from covert_env import Controller, Scenario
from covert_env._support.arrays import FloatArray
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario.draws import TRAINING_SEEDS
from covert_env.scoring.episode import controller_seed
from covert_env.spaces.flat_action import nearest_vector
from covert_env.world.network import emitter_field
from covert_env.world.state import Action
from training.exporting import actor_modules, export
from training.hyperparameters import NeuralSettings

_ROUNDS = 4
_LEAST_UPDATES = 100
_EPOCHS = 4
_BATCH_SIZE = 256

Example = tuple[NDArray[np.float32], FloatArray]


def imitate(
    model: BaseAlgorithm, teacher: Controller, settings: NeuralSettings, scenario: Scenario
) -> None:
    """Fit the model's actor, and its normaliser, to a teacher."""
    env = PhysicalEnv(scenario, shield=settings.shield)
    rng = np.random.default_rng(settings.seed)
    normaliser: Any = model.get_vec_normalize_env()
    examples: list[Example] = []
    for turn in range(_ROUNDS):
        student, wanted = export(model), -(-settings.imitation_steps * (turn + 1) // _ROUNDS)
        assert isinstance(student, Policy)
        while len(examples) < wanted:
            seed, slots = int(rng.choice(TRAINING_SEEDS)), min(wanted - len(examples), env.slots)
            examples += _episode(env, seed, slots, teacher, student, teacher_drives=turn == 0)
        observations, actions = map(np.array, zip(*examples, strict=True))
        normaliser.obs_rms.update(observations)
        _fit(model, normaliser.normalize_obs(observations), actions, rng)


def _episode(
    env: PhysicalEnv,
    seed: int,
    slots: int,
    teacher: Controller,
    student: Policy,
    *,
    teacher_drives: bool,
) -> list[Example]:
    """What the student saw in each slot, and what the teacher would have done."""
    inputs, targets = [], []

    def watched(vector: NDArray[np.float32]) -> FloatArray:
        inputs.append(vector)
        return student(vector)

    level = student.description.level
    pupil = Learned(watched, level)
    for controller in (teacher, pupil):
        controller.reset(env.network, controller_seed(seed))
    observation, _ = env.reset(seed=seed)
    for _ in range(slots):
        attempt, answer = pupil.act(observation), teacher.act(observation)
        gain = observation[emitter_field(env.network)]
        observation = env.step(answer if teacher_drives else attempt)[0]
        advice = Action(*(np.asarray(answer[key], float) for key in Action._fields))
        targets.append(nearest_vector(env.network, level, gain, advice))
    return list(zip(inputs, targets, strict=True))


def _fit(
    model: BaseAlgorithm, inputs: NDArray[np.float32], actions: FloatArray, rng: np.random.Generator
) -> None:
    modules, squashed = actor_modules(model)
    actor = torch.nn.Sequential(*modules)
    optimiser = torch.optim.Adam(actor.parameters(), lr=1e-2, fused=True)
    updates = max(_EPOCHS * len(inputs) // _BATCH_SIZE, _LEAST_UPDATES)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)
    for batch in rng.integers(len(inputs), size=(updates, _BATCH_SIZE)):
        output = actor(torch.as_tensor(inputs[batch]))
        target = torch.as_tensor(actions[batch], dtype=torch.float32)
        # Past a bound that the teacher is at, the clipped action is already right.
        action = output.tanh() if squashed else output.where(output * target.trunc() < 1, target)
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(action, target).backward()
        optimiser.step()
        schedule.step()
