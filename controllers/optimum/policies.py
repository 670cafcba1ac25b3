"""Controllers that play the per-slot optimum."""

from collections.abc import Mapping

import numpy as np

from controllers.optimum.changing import ChangingSolver
from controllers.optimum.solution import Plan
from controllers.toolkit.settings import with_settings
from covert_env._support.arrays import FloatArray
from covert_env.world.network import Network, emitter_field, in_range_at_first
from covert_env.world.state import Action


@with_settings
class SlotOptimum:
    """The optimum of each slot's channels, solved centrally.

    It is registered as `slot-optimum`. It trusts the gains that it sees, and never holds data back
    for a better slot. It calls a conic solver whenever the channels change, which makes it slow.
    """

    def reset(self, network: Network, seed: int) -> None:
        """Forget the last plan.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._network, self._solver = network, ChangingSolver(network)
        self._same_destination = (network.destination[:, None] == network.destination) * 1.0
        self._column = np.unique(network.destination, return_inverse=True)[1]
        self._solved: list[FloatArray] = []

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Solve the slot, unless its channels are those of the last.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        gains = self._gains(observation)
        if not self._solved or not all(map(np.array_equal, gains, self._solved)):
            self._plan, self._solved = self._solver.plan(*gains), [gain.copy() for gain in gains]
        return self._play(self._plan, observation)

    def _gains(self, observation: Mapping[str, FloatArray]) -> list[FloatArray]:
        demand = observation.get("demand", self._network.max_rate)
        return [observation["link_gain"], observation[emitter_field(self._network)], demand]

    def _play(self, plan: Plan, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Spread each link's rates over its modalities by capacity, and over flows by data."""
        network = self._network
        data = observation["backlog"] + 1e-200
        data[network.source, np.arange(network.num_flows)] += plan.admit * network.slot_ms
        by_flow = (data / (data @ self._same_destination))[network.transmitter]
        by_modality = plan.capacity / (plan.capacity.sum(axis=1, keepdims=True) + 1e-300)
        route = by_modality[:, :, None] * (plan.route[:, self._column] * by_flow)[:, None, :]
        return Action(plan.admit.copy(), plan.power.copy(), plan.bandwidth.copy(), route)._asdict()


@with_settings
class Static(SlotOptimum):
    """The optimum for the mean channels at the start, then held.

    It is registered as `static`, and shows what not adapting costs: it violates once the Willies
    come closer, or their channels fade up.

    Example:
        >>> from covert_env import evaluate
        >>> admitted = evaluate(Static(), "paper-mobile", slots=20).series.admitted
        >>> bool((admitted == admitted[0]).all())
        True
    """

    def _gains(self, observation: Mapping[str, FloatArray]) -> list[FloatArray]:
        network = self._network
        return self._solved or [
            network.mean_link_gain * in_range_at_first(network)[:, None],
            network.mean_willie_gain(observation["willie_position"], by_link=network.has_beams),
            network.max_rate,
        ]
