"""The graph policy: it knows no order, and its file is checked like any other."""

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from controllers.guided import GuidedBackpressure
from controllers.learned import Policy, load_run
from controllers.learned.archive import write_policy
from controllers.learned.graph.controller import Steered
from controllers.learned.graph.steering import Steering
from covert_env import InputError, Network, evaluate, load_scenario
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario import draw
from tests.learning import random_graph_policy
from tests.strategies import seeds


def renumbered(scenario, rng):
    """The same network in other orders, and the old index of each new node, link, and so on."""
    content, order = scenario.to_dict(), {}
    for key in ("nodes", "links", "flows", "willies"):
        order[key] = rng.permutation(len(content[key]))
        content[key] = [content[key][k] for k in order[key]]
    old, new = Network.from_scenario(scenario), Network.from_scenario(load_scenario(content))
    links = list(zip(old.transmitter, old.receiver, strict=True))
    ends = zip(order["nodes"][new.transmitter], order["nodes"][new.receiver], strict=True)
    return new, order | {"links": np.array([links.index(pair) for pair in ends])}


@pytest.mark.parametrize("trained", [True, False])
@settings(max_examples=8)
@given(seeds)
def test_renumbering_a_network_renumbers_the_action_and_nothing_else(trained, seed):
    scenario = draw("small", seed)
    network, order = renumbered(scenario, np.random.default_rng(seed))
    n, l, f, w = order.values()
    policy = controllers.make("graph-ppo").policy if trained else random_graph_policy(seed)
    env, first, second = PhysicalEnv(scenario), Steered(policy), Steered(policy)
    first.reset(env.network, 0)
    second.reset(network, 0)
    seen, _ = env.reset(seed=seed)
    for _ in range(30):
        action = first.act(seen)
        other = second.act(
            {
                "link_gain": seen["link_gain"][l],
                "willie_gain": seen["willie_gain"][w][:, n],
                "willie_position": seen["willie_position"][w],
                "backlog": seen["backlog"][n][:, f],
                "delivered_average": seen["delivered_average"][f],
            }
        )
        expected = {key: action[key][l] for key in ("power", "bandwidth")}
        expected |= {"admit": action["admit"][f], "route": action["route"][l][..., f]}
        for key, array in expected.items():
            np.testing.assert_allclose(other[key], array, atol=1e-6 * array.max(), err_msg=key)
        seen = env.step(action)[0]
    assert action["route"].any()


def test_an_output_caps_a_link_at_that_part_of_its_capacity():
    env = PhysicalEnv("paper-static")
    seen, _ = env.reset(seed=0)
    steering = Steering(env.network, GuidedBackpressure())
    bids = len(steering.see(seen).ends)
    power = steering.act(np.tile([0.0, -1.0, -0.5], (bids, 1)))["power"]
    heard = seen["willie_gain"][:, env.network.transmitter]
    alone = np.minimum((env.network.max_snr[:, None] / heard).min(axis=0), env.network.max_power)
    part = np.log1p(seen["link_gain"] * power) / np.log1p(seen["link_gain"] * alone)
    np.testing.assert_allclose(part.max(axis=0), [1 / 50, 1 / 50**0.5], rtol=0.03)


def test_it_pays_guideds_price_for_evidence_and_so_carries_more():
    scenario = load_scenario("patient-willies", {"teams.both.memory_ms": 300.0, "slots": 2000})
    policy = controllers.make("graph-ppo").policy
    priced, steady = (
        evaluate(Steered(policy, GuidedBackpressure(price_evidence=on)), scenario, 1000).metrics
        for on in (True, False)
    )
    assert priced["violation_rate"] == 0
    assert priced["fair_throughput_kbps"] > 1.08 * steady["fair_throughput_kbps"]


def test_a_saved_policy_plays_as_it_did(tmp_path):
    policy = random_graph_policy(0)
    policy.save(tmp_path)
    stored, kept = (evaluate(c, "diamond", slots=30) for c in (load_run(tmp_path), Steered(policy)))
    np.testing.assert_array_equal(stored.series.delivered, kept.series.delivered)
    assert kept.metrics["throughput_kbps"] > 0
    with pytest.raises(InputError, match=r"graph policy.*load_run"):
        Policy.load(tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mix": np.zeros((3, 8))}, "do not fit together"),
        ({"embed": np.zeros(())}, "do not fit together|damaged"),
        ({"more": np.zeros((2, 2))}, "do not fit together"),
        ({"answer": np.full((19, 2), np.nan)}, "must be finite"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, change, cause):
    policy = random_graph_policy(0)
    write_policy(tmp_path, policy.description.model_dump(), {**policy.layers, **change})
    with pytest.raises(InputError, match=cause):
        load_run(tmp_path)
