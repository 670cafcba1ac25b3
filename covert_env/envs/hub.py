"""Worlds as a central controller meets them under `control`: by messages to and from its hub."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.envs.fields import action_layout, observation_layout
from covert_env.envs.observer import Observer
from covert_env.errors import InputError
from covert_env.scenario import ScenarioLike, load_scenario
from covert_env.world.feed import Feed
from covert_env.world.hops import distances
from covert_env.world.network import Network, message_graph, message_kbps
from covert_env.world.worlds import Worlds, WorldState


def central_worlds(
    count: int, scenario: ScenarioLike = "paper-mobile", *args: Any, **options: Any
) -> Worlds:
    """The worlds for a controller that sees and sets everything. It takes `Worlds`' arguments."""
    scenario = load_scenario(scenario)
    return (Worlds if scenario.control is None else HubWorlds)(count, scenario, *args, **options)


class HubWorlds(Worlds):
    """In every slot each node reports its part of the observation, and is sent its action's.

    `reported` holds what has reached the hub. `advance` sends `actions` out, and plays the last
    that has reached each node.
    """

    reported: dict[str, FloatArray]

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        network, hub = self.network, self.network.hub
        assert hub is not None
        _require_paths(network, hub)
        seen, set_ = observation_layout(network), action_layout(network)
        self._seen_slices, self._set_slices = seen.slices, set_.slices
        self._reports = Feed(self, seen.senders(hub), np.full(seen.size, hub))
        self._orders = Feed(self, np.full(set_.size, hub), set_.senders(hub))
        self.reported = {name: np.zeros((self.count, *s)) for name, s in seen.shapes.items()}
        self.control_kbps = np.zeros(self.count)

    def __getstate__(self) -> dict[str, Any]:
        # An observer is rebuilt from its worlds, which must be whole by then.
        return {name: value for name, value in vars(self).items() if name != "_truth"}

    def begin(self, b: int, rng: np.random.Generator) -> None:
        """Until a message arrives, the hub has what is known in advance, and a node is silent."""
        super().begin(b, rng)
        first = self._truth.observe(b)
        known = [
            first[field.name] if field.expected is None else field.expected(self.network, first)
            for field in observation_layout(self.network).fields
        ]
        self._reports.begin(b, np.concatenate(known, axis=None))
        self._orders.begin(b, 0.0)
        self.control_kbps[b] = 0
        self._report(b)

    def advance(self) -> bool:
        """See `Worlds`."""
        orders, actions = self._orders, self.actions._asdict()
        for name, entries in self._set_slices.items():
            orders.values[:, entries] = actions[name].reshape(self.count, -1)
        orders.carry(self.playing)
        for name, entries in self._set_slices.items():
            actions[name][...] = orders.held[:, entries].reshape(actions[name].shape)
        self.control_kbps[:] = message_kbps(self.network, self._reports.numbers + orders.numbers)
        at_an_end = super().advance()
        self._report(self.playing)
        return at_an_end

    def info(self, b: int | slice) -> dict[str, Any]:
        """With `control_kbps`."""
        kbps = self.control_kbps.item(b) if isinstance(b, int) else self.control_kbps[b].copy()
        return super().info(b) | {"control_kbps": kbps}

    def save(self, b: int) -> WorldState:
        """With the messages that are on their way."""
        return replace(super().save(b), messages=(self._reports.save(b), self._orders.save(b)))

    def check(self, state: WorldState) -> None:
        """See `Worlds`."""
        super().check(state)
        if not self._reports.fits(state.messages[0]):
            raise InputError("This state is of an episode of another length than this one's.")

    def restore(self, b: int, state: WorldState) -> None:
        """See `Worlds`."""
        super().restore(b, state)
        for feed, saved in zip((self._reports, self._orders), state.messages, strict=True):
            feed.restore(b, saved)
        self._show()

    @cached_property
    def _truth(self) -> Observer:
        return Observer(self, truth=True)

    def _report(self, worlds: int | BoolArray) -> None:
        for name, values in self._truth.observe(slice(None)).items():
            self._reports.values[:, self._seen_slices[name]] = values.reshape(self.count, -1)
        self._reports.carry(worlds)
        self._show()

    def _show(self) -> None:
        for name, array in self.reported.items():
            array[...] = self._reports.held[:, self._seen_slices[name]].reshape(array.shape)


def _require_paths(network: Network, hub: int) -> None:
    cut_off = distances(message_graph(network), hub) < 0
    for n in network.transmitter[cut_off[network.transmitter]][:1].tolist():
        names = network.node_names
        raise InputError(
            f'control.hub: no links join "{names[n]}" to the hub "{names[hub]}", so a central '
            "controller could never reach it. Add a link, or choose another hub."
        )
