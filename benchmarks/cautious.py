"""A central controller that allows for its late messages, as a fair rival to those on the nodes."""

from collections import deque
from collections.abc import Mapping

import numpy as np

import controllers
from covert_env import Network
from covert_env._support.arrays import FloatArray
from covert_env.messages.hops import distances
from covert_env.world.network import message_graph, uncertainty

_RARE = 6.0


class Cautious:
    """Another controller, made ready for `control` in three ways.

    - It plans for the slot in which its action arrives, by each Willie gain's last slope.
    - It raises those gains by a margin.
    - It holds back the near nodes' actions, so that all play one plan in the same slot. Parts of
      two plans that each spend a whole budget may add up to more.

    Args:
        name: The central controller that makes the plans.
        sigmas: The margin on each gain, in about the standard deviations of that forecast's error.
        backoff: A factor on all the gains, for the plans that a lost action still mixes.
    """

    def __init__(
        self, name: str = "pp-admm-fast", sigmas: float = 3.0, backoff: float = 1.0
    ) -> None:
        self._planner, self._sigmas, self._backoff = controllers.make(name), sigmas, backoff

    def reset(self, network: Network, seed: int) -> None:
        """Work out how old each node's report is when the action that rests on it is played."""
        self._network, delay = network, network.message_delay_slots
        self._planner.reset(network, seed)
        hops = distances(message_graph(network), network.hub).astype(int)
        # A loss holds a message up by about a slot.
        self._ahead = (hops + hops.max())[:, None] * (delay + network.message_loss)
        turned = 2 * np.pi * uncertainty(network).turns_in_slot[:, None, :] * self._ahead
        self._margin = self._sigmas * turned**2 / 2
        self._held_back = ((hops.max() - hops) * delay)[network.transmitter]
        self._plans: deque[Mapping[str, FloatArray]] = deque(maxlen=int(hops.max()) * delay + 1)
        self._last = self._slope = self._waited = None

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Plan on raised gains, and send each link its part of the plan that is due."""
        gain = observation["willie_gain"]
        mean = self._network.mean_willie_gain(observation["willie_position"])
        rise = np.maximum(self._slopes(gain) * (self._ahead + self._waited), 0)
        # Rayleigh fading passes _RARE times its mean so seldom that no forecast need go higher.
        raised = np.minimum(gain + rise + self._margin * mean, np.maximum(gain, _RARE * mean))
        raised *= self._backoff
        self._plans.appendleft(plan := self._planner.act({**observation, "willie_gain": raised}))
        ages = np.minimum(self._held_back, len(self._plans) - 1).tolist()
        return {"admit": plan["admit"]} | {
            key: np.array([self._plans[age][key][l] for l, age in enumerate(ages)])
            for key in ("power", "bandwidth", "route")
        }

    def _slopes(self, gain: FloatArray) -> FloatArray:
        """For each slot. A gain that has not changed is one whose report was lost."""
        if self._last is None:
            self._last, self._slope, self._waited = gain, np.zeros_like(gain), np.zeros_like(gain)
        fresh = gain != self._last
        self._slope = np.where(fresh, (gain - self._last) / (self._waited + 1), self._slope)
        self._last, self._waited = gain, np.where(fresh, 0, self._waited + 1)
        return self._slope
