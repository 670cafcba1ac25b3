"""What the nodes do at once when a link or a band goes down, or comes back."""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.problem import Problem
from controllers.ppadmm.variables import AdmmState
from controllers.ppadmm_fast.local_data import LocalData
from controllers.ppadmm_fast.preconditioner import Preconditioner, routing_variables
from controllers.topology import connected_flows
from covert_env._support.arrays import BoolArray
from covert_env.world.network import Network


class Rerouting(NamedTuple):
    """The parts of the controller that depend on the topology."""

    network: Network
    problem: Problem
    scaling: Preconditioner
    state: AdmmState
    local: LocalData

    def follow(self, up: BoolArray) -> None:
        """Plan no data, and no power, for the radios that are not `up` [link, modality]."""
        self.scaling.routed[:] = routing_variables(self.network, self.problem, up)
        self.local.connected[:] = connected_flows(self.network, np.any(up, axis=1))
        primal = self.state.primal
        primal.route[~self.scaling.routed] = 0.0
        for variable in primal.radios:
            variable[~up] = 0.0
