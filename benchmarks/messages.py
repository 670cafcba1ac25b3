"""The work of running controllers on the nodes, as rounds for `benchmarks.speed`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from time import perf_counter
from typing import Any, cast

import numpy as np

from benchmarks.workloads import Round
from covert_env import (
    Controller,
    Network,
    NodeController,
    Scenario,
    evaluate,
    load_scenario,
    per_node,
)
from covert_env.messages.neighbours import NeighbourMessages
from covert_env.world.network import message_hops
from covert_env.world.worlds import Worlds

LATE = {"control.delay_ms": 2.0, "control.loss": 0.1}
_NUMBERS = 20  # about as many as in a message of pp-admm-nodes


def on_the_nodes(build: Callable[[], NodeController], scenario: Scenario, slots: int) -> Round:
    """A whole `act` of a controller on the nodes, from a cold start."""
    return partial(_time_acts, per_node(build), scenario, slots)


def without_its_nodes(build: Callable[[], NodeController], scenario: Scenario, slots: int) -> Round:
    """The same, where each node only repeats what it returned before.

    That leaves the carrying of the very same messages, with the dividing of the observation and
    the joining of the action.
    """
    tapes: dict[int, list[Any]] = {}
    _time_acts(per_node(_Recorder, build=build, tapes=tapes), scenario, slots)
    return partial(_time_acts, per_node(_Player, tapes=tapes), scenario, slots)


def carrying(scenario: Scenario, messages: int, slots: int) -> Round:
    """A slot in which so many of a network's hops carry a message, late and lossy."""
    worlds = Worlds(1, load_scenario(scenario, LATE))
    worlds.begin(0, np.random.default_rng(0))
    hops, outboxes = message_hops(worlds.network), dict[int, dict[int, Any]]()
    for sender, receiver in zip(hops.sender[:messages], hops.receiver[:messages], strict=True):
        outboxes.setdefault(int(sender), {})[int(receiver)] = np.zeros(_NUMBERS)

    def run() -> float:
        sent = NeighbourMessages(worlds.network.node_names, hops, worlds.transport())
        start = perf_counter()
        for _ in range(slots):
            sent.begin_slot()
            for node, outbox in outboxes.items():
                sent.send(node, outbox)
            list(sent.rounds())
        return (perf_counter() - start) / slots

    return run


def _time_acts(controller: Controller, scenario: Scenario, slots: int) -> float:
    return 1e-6 * cast(float, evaluate(controller, scenario, slots=slots).metrics["step_us"])


class _Recorder:
    def __init__(self, build: Callable[[], Any], tapes: dict[int, list[Any]]) -> None:
        self._inner, self._tapes = build(), tapes

    def reset(self, network: Network, node: int, seed: int) -> None:
        self._inner.reset(network, node, seed)
        self._tape = self._tapes[node] = []

    def observe(self, local: Mapping[str, Any]) -> Any:
        return self._keep(self._inner.observe(local))

    def receive(self, inbox: Mapping[int, Any]) -> Any:
        return self._keep(self._inner.receive(inbox))

    def act(self) -> Any:
        return self._keep(self._inner.act())

    def _keep(self, answer: Any) -> Any:
        self._tape.append(answer)
        return answer


class _Player:
    def __init__(self, tapes: dict[int, list[Any]]) -> None:
        self._tapes = tapes

    def reset(self, network: Network, node: int, seed: int) -> None:
        self._tape: Iterator[Any] = iter(self._tapes[node])

    def observe(self, local: Mapping[str, Any]) -> Any:
        return next(self._tape)

    def receive(self, inbox: Mapping[int, Any]) -> Any:
        return next(self._tape)

    def act(self) -> Any:
        return next(self._tape)
