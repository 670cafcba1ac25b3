"""The stage that keeps the graph's history and features up to date."""

from copy import deepcopy
from typing import Any

import numpy as np

from covert_env._support.jit import Call, runner
from covert_env.spaces.graph.observation import Shown, Wiring, empty_arrays, take_in_slot
from covert_env.spaces.observer import Observer
from covert_env.spaces.ports import Ports
from covert_env.world.estimator import GainEstimator
from covert_env.world.network import emitter_field, network_arrays, uncertainty
from covert_env.world.path_means import empty_path_means
from covert_env.world.routing import usable_links
from covert_env.world.stage import OptionalStage, Saved

VIOLATION_TARGET = 0.01
"""The suite's limit, which the margin on uncertain gains keeps to."""


class GraphMemory(OptionalStage):
    """Takes in each slot that some ports show.

    Args:
        ports: What it reads.
        margin: Whether to plan with a `GainEstimator`'s gains, where the Willies' are uncertain.
        stride: How many of the task's slots one of the network's stands for.
    """

    sees_next_slot = True

    def __init__(self, ports: Ports, margin: bool, stride: int) -> None:
        network, count, shown = ports.network, len(ports.slot), dict(ports.shown)
        self._ports, uncertain = ports, not uncertainty(network).exact
        shown["willie_gain"] = shown[emitter_field(network)]
        self.estimators: list[GainEstimator] = []
        if margin and uncertain:
            self._observer = Observer(ports)
            self.estimators = [self._new_estimator()] * count
            shown["willie_gain"] = np.zeros((count, *shown["willie_gain"].shape[-3:]))
        shown.setdefault("demand", np.tile(network.max_rate, (count, 1)))
        shown.setdefault("headroom", np.zeros((count, 0)))
        shown.setdefault("interference", np.zeros((count, *network.supported.shape)))
        self._sources = shown

        net, usable = network_arrays(network), usable_links(network)
        queues = np.zeros((network.num_nodes, network.num_flows), bool)
        for ends in (network.transmitter, network.receiver):
            np.logical_or.at(queues, ends, usable)
        # The headroom is counted by the gains that are shown, so it is no guide to uncertain ones.
        burst = net if uncertain else net._replace(max_snr=network.own_max_snr.copy())
        teams = network.wardens.teams
        self.wiring = Wiring(net, burst, teams, usable, queues, uncertain, float(stride))
        self.history, self.features, self._work = empty_arrays(network, count)
        self.means = empty_path_means(network, count)
        self.state = (*self.history, *self.means, *self.features)
        if self.estimators:
            self.state += (shown["willie_gain"],)
        self._calls: list[Call] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": []}

    @property
    def shown(self) -> Shown:
        """Views of the ports' arrays, in which every channel has an axis of rows."""
        arrays = self._sources
        channels = zip(("link_gain", "willie_gain", "demand"), (3, 4, 2), strict=True)
        rows = (
            arrays[name] if arrays[name].ndim > n else arrays[name][None] for name, n in channels
        )
        names = "backlog", "delivered_average", "headroom", "interference"
        others = (arrays[name] for name in names)
        return Shown(*rows, *others, self._ports.slot)  # type: ignore[call-arg, arg-type]

    def calls(self) -> list[Call]:
        """See `Stage`."""
        if not self._calls:
            arguments = (self.wiring, self.shown, self.history, self.means, self.features)
            self._calls = [self._estimate] if self.estimators else []
            self._calls.append(take_in_slot.bind(*arguments, self._work, self._ports.playing))
        return self._calls

    def run(self) -> None:
        """See `Stage`."""
        for call in self.calls():
            runner(call)()

    def begin(self, b: int) -> None:
        """See `Stage`."""
        super().begin(b)
        if self.estimators:
            self.estimators[b] = self._new_estimator()
        playing = self._ports.playing
        before, playing[:] = playing.copy(), np.arange(len(playing)) == b
        try:
            self.run()
        finally:
            playing[:] = before

    def record_powers(self) -> None:
        """Tell the estimators what is about to be sent."""
        for b in np.flatnonzero(self._ports.playing).tolist():
            self.estimators[b].record(self._ports.actions.power[b])

    def save(self, b: int) -> Saved:
        """See `Stage`."""
        saved = super().save(b)
        return (*saved, np.array(self._copy(self.estimators[b]))) if self.estimators else saved

    def restore(self, b: int, saved: Saved) -> None:
        """See `OptionalStage`."""
        if self.estimators and len(saved) > len(self.state):
            self.estimators[b], saved = self._copy(saved[-1].item()), saved[:-1]
        elif self.estimators:
            saved = ()
        super().restore(b, saved)

    def _new_estimator(self) -> GainEstimator:
        network = self._ports.network
        return GainEstimator(network, VIOLATION_TARGET, by_link=network.has_beams)

    def _estimate(self) -> None:
        for b in np.flatnonzero(self._ports.playing).tolist():
            self._sources["willie_gain"][b] = self.estimators[b].update(self._observer.observe(b))

    def _copy(self, estimator: GainEstimator) -> GainEstimator:
        return deepcopy(estimator, {id(self._ports.network): self._ports.network})
