"""A new stage is a local change: its state, its `info` and its snapshots work everywhere."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest

from covert_env import parallel_env
from covert_env._support.jit import Bound, kernel
from covert_env.world import worlds
from covert_env.world.stage import InfoField, Stage
from tests.playing import FLAT, IDS

ENERGY = InfoField("energy", "N", "What each node has sent so far.", for_agents=True)


class Meter(NamedTuple):
    energy: np.ndarray


class CompiledMeter(Stage):
    def __init__(self, batch):
        self.batch, self.arrays = batch, Meter(np.zeros((batch.count, batch.network.num_nodes)))
        self.state, self.info = (self.arrays.energy,), {ENERGY: self.arrays.energy}

    @staticmethod
    @kernel
    def play(own, slot):
        for l, n in enumerate(slot.net.transmitter):
            for power in slot.action.power[l]:
                own.energy[slot.b, n] += power


class PythonMeter(CompiledMeter):
    play = None

    def run(self):
        sent = self.batch.actions.power.sum(axis=2) * self.batch.playing[:, None]
        np.add.at(self.arrays.energy.T, self.batch.network.transmitter, sent.T)


@pytest.fixture(params=[PythonMeter, pytest.param(CompiledMeter, marks=pytest.mark.slow)])
def meter(request, monkeypatch):
    usual = worlds.stages_of
    monkeypatch.setattr(worlds, "stages_of", lambda batch: [*usual(batch), request.param(batch)])


@pytest.mark.usefixtures("meter")
@pytest.mark.parametrize("scenario", ["paper-mobile", "small"])
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=2, **k)])
def test_a_meter_adds_up_the_power_and_goes_back_with_a_snapshot(make, scenario):
    env = make(FLAT, scenario=scenario).unwrapped
    assert not env.reset(seed=0)[1]["energy"].any()
    power = env.step(env.action_space.high)[4]["power"]
    state = env.get_state()
    for _ in range(2):
        energy = env.step(env.action_space.high)[4]["energy"]
        assert energy.sum(axis=-1) == pytest.approx(2 * power.sum(axis=(-2, -1)))
        env.set_state(state)
    assert energy.shape[-1] == {"paper-mobile": 5, "small": 12}[scenario]
    assert not env.reset()[1]["energy"].any()


@pytest.mark.usefixtures("meter")
def test_agents_are_told_the_meter_and_go_back_with_a_snapshot():
    env = parallel_env("paper-mobile")
    env.reset(seed=0)
    loudest = {agent: env.action_space(agent).high for agent in env.agents}
    first, state = env.step(loudest)[4]["n0"]["energy"], env.get_state()
    assert first.all()
    for _ in range(2):
        assert env.step(loudest)[4]["n1"]["energy"] == pytest.approx(2 * first)
        env.set_state(state)


@pytest.mark.parametrize("env_id", IDS)
def test_a_plain_slot_is_one_compiled_call(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    assert list(map(type, env.worlds.calls()[0])) == [Bound]
    assert all(stage.play or stage.sees_next_slot for stage in env.worlds.stages)
