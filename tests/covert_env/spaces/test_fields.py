"""The table of fields is the one source of the spaces, the encodings and the documentation."""

import copy
import re

import numpy as np
import pytest

from controllers.learned import Learned
from covert_env import InputError, evaluate, parallel_env
from covert_env.envs.multiagent import CovertParallelEnv
from covert_env.envs.single import FlatEnv, PhysicalEnv
from covert_env.envs.vector import FlatVectorEnv, PhysicalVectorEnv
from covert_env.spaces import fields
from covert_env.spaces.field_types import Encoding, ObservationField, Owner
from covert_env.spaces.fields import FLOW, LEVELS, action_layout, observation_layout
from covert_env.world.stages.queues import Queues
from covert_env.world.state import empty_action, empty_observation
from tests.learning import random_policy, relay
from tests.playing import loudest_action
from tests.strategies import random_scenario


def documented(env_class, heading):
    """The cells of the table under a heading of a docstring."""
    section = env_class.__doc__.split(f"## {heading}\n")[1].split("## ")[0]
    rows = [line.strip() for line in section.splitlines() if line.strip().startswith("| `")]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows]


def everywhere(layout):
    return [each for each in layout.fields if each.applies is None]


def test_the_docstrings_describe_the_fields_that_every_scenario_has():
    env = PhysicalEnv()
    seen, network = everywhere(observation_layout(env.network)), env.network
    for heading, rows in (("Observation", seen), ("Action", everywhere(action_layout(network)))):
        assert documented(PhysicalEnv, heading) == [
            [f"`{row.name}`", "×".join(row.symbols), row.unit, row.meaning] for row in rows
        ]
    assert [row[0] for row in documented(FlatEnv, "Observation")] == [f"`{f.name}`" for f in seen]
    levels = {a.strip("`"): re.findall(r"\w+", b) for a, b, _ in documented(FlatEnv, "Action")}
    assert levels == {level: list(action_layout(network, level).shapes) for level in LEVELS}
    local = [f"`{row.name}`" for row in seen if np.any(row.of_node(network, 0))]
    assert [row[0] for row in documented(CovertParallelEnv, "Observation")] == local
    assert {row[0].strip("`") for row in documented(PhysicalEnv, "Info")} == set(env.reset()[1])


@pytest.mark.parametrize("seed", range(5))
def test_flat_entries_are_what_the_docstring_says(seed):
    scenario = random_scenario(seed)
    env, flat = PhysicalEnv(scenario), FlatEnv(scenario)
    env.reset(seed=seed)
    for _ in range(3):
        seen = env.step(loudest_action(env.action_space))[0]
    net = env.network
    loudest = seen["willie_gain"] * net.max_power.max(axis=0)
    middle = (net.node_position.min(axis=0) + net.node_position.max(axis=0)) / 2
    width = max(np.ptp(net.node_position, axis=0).max(), 1)
    with np.errstate(divide="ignore"):
        parts = [
            np.log10(seen["link_gain"] * net.max_power),
            np.log10(loudest / net.max_snr[:, None]),
            (seen["willie_position"] - middle) / width,
            np.log10(1 + seen["backlog"] / (net.max_rate * net.slot_ms)),
            np.log10(0.001 + seen["delivered_average"] / net.max_rate),
        ]
    expected = np.concatenate([part.ravel() for part in parts]).clip(-12, 12)
    np.testing.assert_allclose(flat.set_state(env.get_state()), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_arrays_have_the_tables_shapes(seed):
    network = PhysicalEnv(random_scenario(seed)).network
    for arrays, layout in (
        (empty_observation(network), observation_layout(network)),
        (empty_action(network), action_layout(network)),
    ):
        assert {name: a.shape for name, a in arrays._asdict().items()}.items() <= (
            layout.shapes.items()
        )


@pytest.fixture
def with_a_new_row(monkeypatch):
    """One more row: each flow's mean rate again, seen by its source, in networks of 3 nodes."""
    row = ObservationField(
        name="rate",
        meaning="A flow's mean rate",
        unit="kbit/s",
        axes=(FLOW,),
        bounds=lambda net: (0, 1e9),
        encoding=lambda net: Encoding("linear", 0.01, 5.0),
        owner=Owner(FLOW, lambda net: net.source),
        applies=lambda net: net.num_nodes == 3,
        source=lambda worlds: worlds.stage(Queues).arrays.delivered_average,
    )
    monkeypatch.setattr(fields, "OBSERVATION_FIELDS", (*fields.OBSERVATION_FIELDS, row))


@pytest.mark.usefixtures("with_a_new_row")
def test_one_new_row_reaches_every_environment_and_a_learned_controller():
    rewarded = PhysicalEnv(relay(), reward=lambda seen, info: seen["rate"][0])
    rewarded.reset(seed=0)
    env = copy.deepcopy(rewarded)
    seen, reward, *_ = [env.step(loudest_action(env.action_space)) for _ in range(2)][-1]
    assert seen in env.observation_space
    assert seen["rate"] == [reward] == seen["delivered_average"]
    assert reward > 0
    state, entry = env.get_state(), pytest.approx((reward + 5) / 100, abs=1e-6)
    assert copy.deepcopy(FlatEnv(relay())).set_state(state)[-1] == entry
    assert FlatVectorEnv(2, scenario=relay()).set_state(state)[1, -1] == entry
    assert PhysicalVectorEnv(2, scenario=relay()).set_state(state)["rate"][1] == [reward]
    names = parallel_env(relay()).observation_names
    assert [agent for agent in names if "rate[0]" in names[agent]] == ["a"]

    inputs = []
    controller = Learned(lambda vector: inputs.append(vector) or np.ones(5), "budget")
    controller.reset(env.network, 0)
    controller.act(seen)
    assert inputs[0][-1] == entry
    assert "rate" not in PhysicalEnv("paper-mobile").reset()[0]


def test_a_policy_that_was_trained_without_a_field_is_refused(request):
    controller = Learned(random_policy(relay(), "budget"))
    request.getfixturevalue("with_a_new_row")
    with pytest.raises(InputError, match=r"trained on observations of \d+ entries.*rate"):
        evaluate(controller, relay())
