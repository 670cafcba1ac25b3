"""From what the nodes are shown of the Willies to gains that are safe to plan with."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env.physics.prediction import TAPS, cautious_amplitude, fit_predictor
from covert_env.wardens.risk import violation_risk
from covert_env.world.network import (
    Network,
    by_node,
    check_target,
    emitter_field,
    emitter_shape,
    emitters,
    uncertainty,
)

# An episode has few independent fades, so its violations scatter about their expected rate.
_AIM = 0.9
_RISK_SLOTS = 500


class GainEstimator:
    """The Willies' gains to plan with, so that at most a target share of the slots violates.

    Make one in a controller's `reset`, and call `update` once in every slot. Keep Σ gain × power
    within `network.max_snr`, as if its gains were the truth, and then `record` the powers.

    - Where the gains are late or noisy, it predicts each from its last 40 reports, with the best
      linear filter for the scenario's fading, and adds a margin for that filter's error.
    - Where only Rayleigh fading is hidden, it bounds the risk of the powers that it is told of,
      and lowers its margin until that bound is nine tenths of the target.
    - Otherwise, as with shadowing, and until it has 40 reports, it gives
      `Network.cautious_willie_gain`.

    Args:
        network: The controller's network.
        violation_target: The share of slots that may violate, between 0 and 1. With None, or where
            the Willies are known exactly, the gains are left as they are shown.
        by_link: Whether to give each link's gains, [W, L, M]. They differ from its node's only
            with beams.

    Raises:
        InputError: If the target is not between 0 and 1.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("CovertNetPhysical-v0", scenario="silent-willies")
        >>> observation, _ = env.reset(seed=0)
        >>> gain = GainEstimator(env.unwrapped.network, 0.01).update(observation)
        >>> float(round((gain / observation["willie_gain"]).max(), 1))
        6.0
    """

    def __init__(
        self, network: Network, violation_target: float | None = 0.01, *, by_link: bool = False
    ) -> None:
        check_target(violation_target)
        self._network, self._target, self._slots = network, violation_target, 0
        # Only with beams are there gains by link to estimate. Otherwise each takes its node's.
        self._by_link = by_link and network.has_beams
        self._rows = network.transmitter if by_link and not network.has_beams else slice(None)
        planned = network if by_link else by_node(network)
        self._field, self._emitter = emitter_field(planned), emitters(planned)
        shape = emitter_shape(planned)
        self._shapes = {self._field: shape, "willie_position": (network.num_willies, 2)}
        if network.nodes_move:
            self._shapes["node_position"] = (network.num_nodes, 2)
        self._reports = np.zeros((*shape, TAPS))
        csi, pairs = uncertainty(network), defaultdict(list)
        if violation_target is not None and csi.can_be_filtered:
            for w, m in np.argwhere(network.monitored):
                pairs[float(csi.turns_in_slot[w, m])].append((w, m))
        self._mean_gain: FloatArray = np.zeros(shape)
        self._heard: Any = network.monitored
        self._chance = 0.0  # that one pair at its ceiling violates
        # How many pairs' worth of risk the controller runs, if each may run one.
        self._pairs_at_risk = _AIM * csi.pairs
        fading = (csi.k_factor, csi.markov, csi.delay_slots, csi.error_db)
        self._filters = [
            (np.transpose(alike), fit_predictor(turns, *fading)) for turns, alike in pairs.items()
        ]

    def update(self, observation: Mapping[str, FloatArray]) -> FloatArray:
        """Take in one slot's report.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            The gains to plan this slot with, in a new array. Shape [W, N, M], or [W, L, M].

        Raises:
            InputError: If the Willies' gains or positions are misshapen or not finite.
        """
        seen = {name: np.empty(shape) for name, shape in self._shapes.items()}
        for name, array in seen.items():
            copy_checked(array, observation[name], name)
        require_finite(seen)
        gain = self._estimate(seen[self._field], seen["willie_position"], seen.get("node_position"))
        return gain[:, self._rows]

    def _estimate(
        self, gain: FloatArray, position: FloatArray, nodes: FloatArray | None
    ) -> FloatArray:
        network, csi = self._network, uncertainty(self._network)
        where: dict[str, Any] = {"node_position": nodes, "by_link": self._by_link}
        cautious = partial(network.cautious_willie_gain, gain, position, self._target, **where)
        if self._target is not None and csi.only_rayleigh_is_hidden:
            self._mean_gain = gain
            self._chance = min(_AIM * self._target / self._pairs_at_risk, 1 / math.e)
            return gain * -math.log(self._chance)
        if not self._filters or self._target is None:
            return cautious()

        mean = network.mean_willie_gain(position, **where)
        self._reports[..., :-1] = self._reports[..., 1:]
        self._reports[..., -1] = np.sqrt(gain / np.maximum(mean, 1e-300))
        # A Willie that has just been off has left no reports to go by.
        heard = np.any(gain > 0, axis=1)
        self._slots = 1 if (heard > self._heard).any() else self._slots + 1
        self._heard = heard
        # The first report is repeated until the second is due, which the filter does not expect.
        if self._slots < TAPS + csi.delay_slots:
            return cautious()
        nearest = network.mean_willie_gain(position, csi.travel_m, **where)
        for (w, m), predictor in self._filters:
            predicted = self._reports[w, :, m] @ predictor.weights + predictor.offset
            amplitude = cautious_amplitude(predictor, predicted, csi.sigmas(self._target))
            gain[w, :, m] = nearest[w, :, m] * amplitude**2 * heard[w, m, None]
        return gain

    def record(self, power: FloatArray) -> None:
        """Take note of the powers that were chosen after `update`. Without this it stays cautious.

        Args:
            power: The action's powers. Shape [L, M].

        Raises:
            InputError: If they are misshapen or not finite.
        """
        if not self._chance:
            return
        network, sent = self._network, np.empty(self._network.max_power.shape)
        copy_checked(sent, power, "power")
        require_finite({"power": sent})
        limits = (network.own_max_snr, np.empty(network.num_nodes))
        risk = violation_risk(
            network.transmitter, self._emitter, self._mean_gain, sent.clip(0), *limits
        )
        self._slots += 1
        newest = 1 / min(self._slots + 10, _RISK_SLOTS)
        pairs = self._pairs_at_risk + newest * (risk / self._chance - self._pairs_at_risk)
        # A quiet spell must not leave a margin with which one pair alone would pass the target.
        self._pairs_at_risk = max(pairs, 1.0)
