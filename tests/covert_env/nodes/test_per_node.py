"""A controller on each node: what it is handed, when its messages arrive, and its mistakes."""

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from controllers.heuristics import Random
from covert_env import InputError, evaluate, load_scenario, parallel_env, per_node
from covert_env.envs.single import PhysicalEnv
from tests.messages import Clock, Silent, line
from tests.playing import stacked, watch
from tests.strategies import random_scenario, seeds


def nodes_after(kind, scenario, slots=12, seed=0):
    controller = per_node(kind)
    evaluate(controller, scenario, seed, slots=slots)
    return controller.nodes


@settings(max_examples=10)
@given(seeds)
def test_a_node_is_handed_its_own_part_of_this_slot_and_nothing_else(seed):
    fading = {key: {"model": "jakes", "speed_mps": 20.0} for key in ("links", "willies")}
    scenario = random_scenario(seed, fading=fading, teams=[{"name": "all", "memory_ms": 10}])
    truth, agents = watch(scenario, 4), parallel_env(scenario)
    for node in nodes_after(Silent, load_scenario(scenario, {"control.delay_ms": 5}), 4):
        net, n, local = node.network, node.node, stacked(node.locals)
        assert set(local) == set(truth) - {"headroom"} | {"demand"}
        assert (local["link_gain"] == truth["link_gain"][:, net.transmitter == n]).all()
        assert (local["willie_gain"] == truth["willie_gain"][:, :, n]).all()
        assert (local["demand"] == net.max_rate[net.source == n]).all()
        assert local["backlog"][3] == pytest.approx(
            3 * net.slot_ms * net.max_rate * (net.source == n)
        )
        assert all(values.base is None for values in node.locals[0].values())
        names = agents.observation_names[net.node_names[n]]
        for key in ("link_gain", "willie_gain"):
            assert local[key][0].size == sum(name.startswith(key) for name in names)


def test_a_node_has_the_willies_positions_as_they_are_known():
    [node, *_] = nodes_after(Silent, "uncertain-willies", 2)
    assert (
        node.locals[1]["willie_position"] == watch("uncertain-willies", 2)["willie_position"][1]
    ).all()


def test_each_part_of_the_action_goes_to_its_own_links_and_flows():
    class Numbered(Silent):
        def act(self):
            links = np.flatnonzero(self.network.transmitter == self.node)[:, None]
            flows = np.flatnonzero(self.network.source == self.node)
            action = super().act()
            return action | {"power": action["power"] + links, "admit": flows}

    env, controller = PhysicalEnv("small@1001"), per_node(Numbered)
    controller.reset(env.network, 0)
    action = controller.act(env.reset(seed=0)[0])
    assert action["power"][:, 0].tolist() == list(range(env.network.num_links))
    assert action["admit"].tolist() == list(range(env.network.num_flows))


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_a_message_arrives_after_the_delay_even_against_a_one_way_link(delay):
    one_way = line(2, delay_ms=delay).to_dict() | {"links": [{"source": "n0", "target": "n1"}]}
    del one_way["flows"][1]
    for node in nodes_after(Clock, one_way):
        assert node.heard_from(1 - node.node) == [(t + delay, t) for t in range(12 - delay)]


@pytest.mark.parametrize("delay", [0, 3])
def test_an_answer_goes_on_at_once_and_messages_on_a_hop_keep_their_order(delay):
    class Relay(Silent):
        def say(self):
            return {self.node + 1: [-1]} if self.node + 1 in self.neighbours else None

        def receive(self, inbox):
            super().receive(inbox)
            return {self.node + 1: inbox[self.node - 1] - 1} if self.say() else None

    heard = nodes_after(Relay, line(4, delay_ms=delay))[3].heard_from(2)
    assert heard == [(t, -hops) for t in range(12) for hops in (1, 2, 3) if t >= hops * delay]


def test_a_link_that_is_down_carries_nothing_unless_messages_are_free():
    outage = {"links.0.off_ms": [[5, 8]]}
    late, instant = (
        nodes_after(Clock, line(2, False, outage, **c))[0] for c in ({"delay_ms": 2}, {})
    )
    assert [sent for _, sent in late.heard_from(1)] == [0, 1, 2, 8, 9]
    assert [sent for _, sent in instant.heard_from(1)] == list(range(12))


def test_losses_depend_on_the_seed_the_slot_and_the_hop_alone():
    class Sometimes(Clock):
        def say(self):
            return super().say() if self.slot % 3 == 0 and self.node == 1 else None

    scenario = line(3, loss=0.4)
    always, sometimes = (
        nodes_after(kind, scenario, 900)[0].heard_from(1) for kind in (Clock, Sometimes)
    )
    assert sometimes == [each for each in always if each[0] % 3 == 0]
    assert len(always) / 900 == pytest.approx(0.6, abs=0.05)
    assert nodes_after(Clock, line(3, loss=1.0))[1].inboxes == []


def test_messages_are_copied_and_every_one_that_is_sent_counts():
    class Reuses(Silent):
        def say(self):
            self.said = getattr(self, "said", np.zeros((2, 3), int))
            self.said[:] = self.slot
            return dict.fromkeys(self.neighbours, self.said)

    controller = per_node(Reuses)
    episode = evaluate(controller, line(3, delay_ms=2, loss=0.3), slots=12)
    assert episode.metrics["control_kbps"] == 4 * 6 * 32
    assert {slot - sent for slot, sent in controller.nodes[0].heard_from(1)} == {2}


def test_every_node_has_an_object_and_a_seed_of_its_own():
    for given_as in (Silent, Silent(), lambda: Silent()):
        one, again, other = (nodes_after(given_as, "diamond", 1, seed) for seed in (0, 0, 1))
        assert [node.node for node in one] == [0, 1, 2, 3]
        assert [node.seed for node in one] == [node.seed for node in again]
        assert len({node.seed for node in one + other}) == 8


def test_a_class_or_an_object_is_known_by_its_receive_method():
    for given_as in (Clock, Clock(), controllers.make(Clock), controllers.make(Clock())):
        assert evaluate(given_as, "diamond", slots=2).metrics["control_kbps"] == 8 * 32


def test_a_central_controller_that_has_a_method_named_receive_is_still_central():
    class Radio(Random):
        def receive(self, packet):
            raise AssertionError

    for controller in (Radio(), controllers.make(Radio)):
        assert evaluate(controller, "diamond", slots=2).metrics["control_kbps"] is None


def faulty(message=None, **action):
    """Node 1 makes a mistake in slot 3."""

    class Faulty(Silent):
        def say(self):
            return message if (self.node, self.slot) == (1, 3) else None

        def act(self):
            return super().act() | (action if (self.node, self.slot) == (1, 3) else {})

    return Faulty


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (faulty({3: [1.0]}), r'to node 3 \("n3"\), which is no neighbour.*one of \[0, 2\]'),
        (faulty({1: [1.0]}), "which is no neighbour"),
        (faulty({-1: [1.0]}), "to -1, which is no neighbour"),
        (faulty({"n0": [1.0]}), "to 'n0', which is no neighbour. A key must be the index"),
        (faulty({0: "hello"}), r"message to node 0 \(\"n0\"\) must be an array of real numbers"),
        (faulty({0: {"price": 1}}), "must be an array of real numbers"),
        (faulty({0: None}), "must be an array of real numbers"),
        (faulty({0: [[1], [1, 2]]}), "must be an array of real numbers"),
        (faulty({0: [1j]}), "must be an array of real numbers"),
        (faulty(np.zeros(2)), "as a dictionary {neighbour: array}, or None, not ndarray"),
        (faulty(power=np.zeros((8, 2))), r"has shape \(8, 2\), but must have shape \(2, 2\)"),
        (faulty(admit=[1.0]), r"has shape \(1,\), but must have shape \(0,\)"),
        (faulty(power=np.full((2, 2), np.nan)), r'action\["power"\]\[0, 0\] is NaN'),
        (faulty(speed=1), 'unknown key "speed"'),
    ],
)
def test_a_mistake_is_named_with_its_node_and_slot(kind, cause):
    with pytest.raises(InputError, match=rf'^In slot 3, node 1 \("n1"\): .*{cause}'):
        evaluate(kind, line(loss=1.0), slots=5)


def test_rounds_that_never_end_are_stopped():
    class Echo(faulty({2: [0]})):
        def receive(self, inbox):
            return inbox

    with pytest.raises(InputError, match=r'slot 3, node 1 \("n1"\) is still sending after 1,000'):
        evaluate(Echo, line(), slots=5)
    assert evaluate(Echo, line(delay_ms=1), slots=5).series.control_kbps.tolist() == [
        0,
        0,
        0,
        32,
        32,
    ]


def test_a_nodes_own_exception_keeps_its_type_and_gains_the_place():
    class Divides(Clock):
        def receive(self, inbox):
            return 1 / (self.slot - 2) and None

    with pytest.raises(ZeroDivisionError) as raised:
        evaluate(Divides, line(2), slots=5)
    assert raised.value.__notes__ == ['In slot 2, node 1 ("n1") raised this.']


def test_what_cannot_run_on_a_node_is_refused():
    class Central(Silent):
        def act(self, observation):
            raise AssertionError

    one = Silent()
    for build, message in (
        (lambda: per_node(Central), r"on a node needs a method act\(self\)"),
        (lambda: controllers.make(Central), r"on a node needs a method act\(self\)"),
        (lambda: per_node(Random), r"needs a method reset\(self, network, node, seed\)"),
        (lambda: per_node(Silent, rate=1), "Silent: .*unexpected keyword argument 'rate'"),
        (lambda: per_node(one, rate=1), "Settings need the controller's class"),
        (lambda: per_node(lambda: one), "each node needs an object of its own"),
    ):
        with pytest.raises(InputError, match=message):
            build()


def test_a_hubs_environment_cannot_run_it_even_after_an_episode_that_could():
    controller, scenario = per_node(Silent), line(delay_ms=1)
    evaluate(controller, scenario, slots=1)
    with pytest.raises(InputError, match="shows only what has reached the hub"):
        controller.reset(PhysicalEnv(scenario).network, 0)
    with pytest.raises(InputError, match="shield cannot be used"):
        evaluate(controller, scenario, shield=True)
