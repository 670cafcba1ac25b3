"""Episodes with a detector other than the paper's."""

import numpy as np
import pytest

import controllers
from covert_env import InputError, Network, dep, evaluate, load_scenario
from covert_env.scenario import fingerprint
from tests.playing import loudest_action, started
from tests.scenarios import refusal

PATROL = load_scenario("paper-patrol")
KL = load_scenario(PATROL, {"willies.w1.detector": "kl"})
UNSURE = {"willies.*.detector": "uncertain-noise", "willies.*.noise_uncertainty_db": 1}


def halving(snr):
    return 0.5 ** (snr / 0.2)


def test_a_willie_is_scored_by_its_own_detector_and_charged_for_once():
    (env, seen), (plain, _) = started(scenario=KL), started(scenario=PATROL)
    action, costs = loudest_action(env.action_space), []
    for part in np.geomspace(1e-4, 1, 120):
        gain, sent = seen["willie_gain"], action | {"power": action["power"] * part}
        seen, reward, _, _, info = env.step(sent)
        _, usual, _, _, other = plain.step(sent)
        snr = np.einsum("lm,lm->m", gain[0, env.network.transmitter], info["power"])
        divergence = np.array([50, 25]) * (np.log1p(snr) - snr / (1 + snr))
        np.testing.assert_allclose(info["dep"][0], np.maximum(1 - np.sqrt(divergence / 2), 0))
        np.testing.assert_array_equal(info["dep"][1], other["dep"][1])
        assert info["cost"] == (info["dep"].min() < 0.7)
        assert usual - reward == pytest.approx(10 * (info["cost"] - other["cost"]))
        costs.append((info["cost"], other["cost"]))
    assert set(costs) == {(0, 0), (1, 0), (1, 1)}


@pytest.mark.parametrize(
    "scenario", [KL, load_scenario(PATROL, UNSURE), PATROL.with_models(detector=halving)]
)
def test_controllers_the_optimum_and_the_bound_go_up_to_its_ceiling(scenario):
    track = controllers.optimum_track(scenario, slots=100)
    bound = controllers.hindsight_bound(scenario, slots=100).fair_throughput_kbps
    assert track.dep.min() == pytest.approx(0.7, abs=1e-4)
    for name, shield in (("max-weight", False), ("pp-admm-fast", False), ("random", True)):
        found = evaluate(controllers.make(name), scenario, slots=100, shield=shield).metrics
        assert found["violation_rate"] == 0
        assert found["min_dep"] == pytest.approx(0.7, abs=2e-3)
        assert found["fair_throughput_kbps"] < bound


def test_a_users_detector_gives_the_ceiling_of_the_willies_that_it_names():
    own = PATROL.with_models(detector={"w2": halving})
    ceilings, usual = (Network.from_scenario(s).max_snr for s in (own, PATROL))
    np.testing.assert_allclose(ceilings, [usual[0], [-0.2 * np.log2(0.7)] * 2], rtol=1e-12)
    assert fingerprint(own) != fingerprint(PATROL.with_models(detector={"w1": halving}))
    step = PATROL.with_models(detector=lambda snr: np.where(snr <= 0.25, 1.0, 0.0))
    np.testing.assert_allclose(Network.from_scenario(step).max_snr, 0.25, rtol=1e-12)
    same = PATROL.with_models(detector=lambda snr: dep(snr, 50))
    np.testing.assert_allclose(Network.from_scenario(same).max_snr, usual[0, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("detector", "cause"),
    [
        (lambda snr: 1 - halving(snr), "must fall"),
        (lambda snr: 100 * halving(snr), "a DEP is at most 1"),
        (lambda snr: halving(snr) / 2, "even for silence"),
        (lambda snr: 0.8 + halving(snr) / 5, "never falls to min_dep"),
        (lambda snr: snr * np.nan, "The detector of w1 returned nan"),
        (lambda snr: 0.5, "must return shape"),
        ({"w3": halving}, 'detector: there is no Willie "w3"'),
        ("kl", "detector must be a function"),
    ],
)
def test_a_faulty_detector_is_refused(detector, cause):
    with pytest.raises(InputError, match=cause):
        Network.from_scenario(PATROL.with_models(detector=detector))


def test_what_needs_the_energy_detector_refuses_another():
    kl = {"willies.w2.detector": "kl"}
    assert 'willies[1].detector: "w2" is in the team "both"' in refusal("patient-willies", kl)
    assert "willies[1].detector: covert-utility needs" in refusal("paper-mobile", kl)
    assert load_scenario("patient-willies", kl | {"teams.both.willies": ["w1"]}).teams
    for name, cause in (("patient-willies", "can pool"), ("paper-mobile", "covert-utility")):
        with pytest.raises(InputError, match=f"detector: .*{cause}"):
            load_scenario(name).with_models(detector=halving)
    own = PATROL.with_models(detector=halving)
    with pytest.raises(InputError, match="can pool"):
        load_scenario(own, {"teams": [{"name": "t", "memory_ms": 5}]})
    for key, value in UNSURE.items():
        assert "willies[0].noise_uncertainty_db" in refusal(PATROL, {key: value})
