import pytest

import controllers
from controllers.ppadmm import preparation
from covert_env import InputError, Network, load_scenario

OPTIMISERS = [
    "pp-admm",
    "pp-admm-nodes",
    "pp-admm-fast",
    "max-weight",
    "guided",
    "graph-ppo",
    "budget-shares",
    "slot-optimum",
    "static",
]


@pytest.mark.parametrize("name", OPTIMISERS)
def test_an_optimiser_refuses_a_convex_utility_by_its_key(name):
    scenario = load_scenario("diamond").with_models(utility=lambda rates: rates**2)
    with pytest.raises(
        InputError, match=r"cannot honour this scenario's models\.utility: .*concave"
    ):
        controllers.make(name).reset(Network.from_scenario(scenario), 0)


def test_pp_admm_refuses_too_many_routing_variables_and_names_the_way_out(monkeypatch):
    monkeypatch.setattr(preparation, "_MOST_ROUTING_VARIABLES", 10)
    network = Network.from_scenario(load_scenario("diamond"))
    with pytest.raises(InputError, match=r'nodes: .*destinations="flows"'):
        controllers.make("pp-admm").reset(network, 0)
    controllers.make("pp-admm", destinations="flows").reset(network, 0)
