"""When a node takes each step of an iteration, and whom it tells."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from controllers.ppadmm.node.subproblem import links_by_node
from controllers.ppadmm.preparation import (
    Alpha,
    AutoTau,
    Destinations,
    UnitSystem,
    positions_in,
    set_up,
)
from controllers.ppadmm.problem import Problem
from controllers.ppadmm.variables import initial_state
from controllers.ppadmm_nodes import steps
from controllers.ppadmm_nodes.steps import PRICES, PRIMAL, SUMS, TOTALS, Messages, NodeState
from controllers.toolkit.neighbourhood import Neighbourhood
from controllers.toolkit.requirements import Requirement, require
from controllers.toolkit.settings import with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import Positive
from covert_env.errors import SolverError
from covert_env.messages.hops import centre, parents
from covert_env.world.network import Network, message_graph

Outbox = dict[int, FloatArray]

# Every node works out the same from the network, so it is done once.
_set_up = lru_cache(maxsize=1)(set_up)


@with_settings
class PPADMMNode(OwnsArrays):
    """The paper's algorithm on one node, with all that it learns of the others sent as messages.

    It is registered as `pp-admm-nodes`. With no delay or loss it gives `pp-admm`'s iterates. A
    node takes each step as soon as this slot's messages for it are in. At the end of the slot it
    takes those that are left, with the last values that it heard, so it always iterates once.

    Args:
        alpha: α, the proximal weight. "auto" is 1% above what the paper's Assumption 2 asks.
        rho: ρ, the penalty on the equalities' residuals.
        tau: τ, the dual step size, between 0 and 2. "auto" spreads the paper's step of 1 over a
            round trip to a neighbour, 1 + 2 × the delay in slots. Late prices oscillate otherwise.
        destinations: "all" keeps routing variables for every node, as the paper does. "flows" keeps
            them only for the flows' destinations, which makes the messages shorter.
        rate_unit_kbps: The iteration's unit of rate, in place of that of `units`.
        units: "default" or "natural", as for `pp-admm`. Each node works out the same natural units
            from the Willies' positions in the first slot, so they take no message.

    Example:
        >>> import controllers, covert_env
        >>> apart = covert_env.evaluate(PPADMMNode, "paper-mobile", slots=200)
        >>> together = covert_env.evaluate(controllers.make("pp-admm"), "paper-mobile", slots=200)
        >>> bool(abs(apart.series.admitted - together.series.admitted).max() < 1e-10)
        True
    """

    alpha: Alpha = "auto"
    rho: Positive = 4.0
    tau: AutoTau = "auto"
    destinations: Destinations = "all"
    rate_unit_kbps: Positive | None = None
    units: UnitSystem = "default"

    def reset(self, network: Network, node: int, seed: int) -> None:
        """Start an episode, with each admitted rate at its minimum and every other variable 0.

        Args:
            network: All that is fixed and known to the nodes.
            node: This node's index.
            seed: Not used, since nothing is drawn.

        Raises:
            InputError: If the links do not join all the nodes that have one.
        """
        require("pp-admm-nodes", network, _JOINED)
        self._network, self._awaits_units = network, self.units == "natural"
        self._near = near = Neighbourhood(network, node, incoming=True)
        _, tree = _spanning_tree(network)
        self._parent = [int(tree[node])] if tree[node] >= 0 else []
        self._children = [n for n in near.neighbours if tree[n] == node]
        self._unsent: dict[int, list[FloatArray]] = {}
        self._start()

    def _start(self, willie_position: bytes | None = None) -> None:
        network, near = self._network, self._near
        tau = 1 / (1 + 2 * network.message_delay_slots) if self.tau == "auto" else self.tau
        settings = (self.alpha, self.rho, tau, self.destinations, self.rate_unit_kbps)
        whole, parameters = _set_up(network, *settings, willie_position)
        problem, self._messages = _part_of(whole, near), _no_messages(whole, near, parameters.alpha)
        self._node = NodeState(
            problem,
            initial_state(near.network, problem),
            parameters,
            adapt=self.alpha == "auto",
            is_root=not self._parent,
            outgoing=near.outgoing,
            messages=self._messages,
        )
        self._announce = steps.announce.bind(self._node, near.seen)
        self._add_up = steps.add_up.bind(self._node)
        self._update_primal = steps.update_primal.bind(self._node)
        self._update_duals = steps.update_duals.bind(
            self._node, near.seen.backlog, network.slot_ms, near.action
        )

    def observe(self, local: Mapping[str, FloatArray]) -> Outbox:
        """Tell the neighbours this node's prices, and go on as far as no message is needed.

        Args:
            local: The node's own part of the observation.

        Returns:
            Its messages, after any that were written too late for the last slot.
        """
        self._near.load(local)
        if self._awaits_units:
            self._start(positions_in(local, self._network))
            self._awaits_units = False
        self._announce.run()
        self._tell_neighbours(PRICES)
        self._awaited = {
            SUMS: set(self._children),
            TOTALS: set(self._parent),
            PRICES: set(self._near.neighbours),
        }
        self._go_on(wait=True)
        return self._outbox()

    def receive(self, inbox: Mapping[int, FloatArray]) -> Outbox:
        """Keep what the neighbours say, and take the steps that were waiting for it.

        Args:
            inbox: By sender, its messages end to end.

        Returns:
            The messages of those steps.
        """
        messages = self._messages
        for sender, rest in inbox.items():
            k = self._near.neighbours[sender]
            while len(rest):
                kind = int(rest[0])
                if kind in (PRICES, PRIMAL):
                    kept = messages.heard[kind, k]
                else:
                    kept = messages.children[k] if kind == SUMS else messages.totals
                kept[:], rest = rest[: len(kept)], rest[len(kept) :]
                if kind in self._awaited:
                    self._awaited[kind].discard(sender)
        self._go_on(wait=True)
        return self._outbox()

    def act(self) -> dict[str, FloatArray]:
        """Finish the iteration, and play the node's part of the iterate.

        Returns:
            Its part of the action, as `NodeController.act` describes it.

        Raises:
            SolverError: If the iteration diverges.
        """
        self._go_on(wait=False)
        if self._update_duals.run():
            raise SolverError(
                f"pp-admm-nodes diverged with alpha={self.alpha} and tau={self.tau}. "
                "Raise alpha or, if messages are late, lower tau."
            )
        return self._near.unload()

    def _go_on(self, wait: bool) -> None:
        """A kind leaves `_awaited` when the step that needs it has been taken."""
        awaited = self._awaited
        if SUMS in awaited and not (wait and awaited[SUMS]):
            del awaited[SUMS]
            self._add_up.run()
            self._tell(self._parent, self._messages.sums)
        if not self._parent and SUMS in awaited:
            return  # the root's totals are its sums
        if TOTALS in awaited and not (wait and awaited[TOTALS]):
            del awaited[TOTALS]
            self._tell(self._children, self._messages.totals)
        if PRICES in awaited and TOTALS not in awaited and not (wait and awaited[PRICES]):
            del awaited[PRICES]
            self._update_primal.run()
            self._tell_neighbours(PRIMAL)

    def _tell(self, recipients: list[int], message: FloatArray) -> None:
        for n in recipients:
            self._unsent.setdefault(n, []).append(message.copy())

    def _tell_neighbours(self, kind: int) -> None:
        for n, message in zip(self._near.neighbours, self._messages.told[kind].copy(), strict=True):
            self._unsent.setdefault(n, []).append(message)

    def _outbox(self) -> Outbox:
        unsent, self._unsent = self._unsent, {}
        return {n: np.concatenate(messages) for n, messages in unsent.items()}


@lru_cache(maxsize=1)
def _spanning_tree(network: Network) -> tuple[int, IntArray]:
    """The root, and each node's parent [N] or −1. Sums take the fewest hops to the centre."""
    graph = message_graph(network)
    root = centre(graph)
    return root, parents(graph, root)


def _not_joined(network: Network) -> str | None:
    (root, tree), names = _spanning_tree(network), network.node_names
    for n in network.transmitter[(tree < 0)[network.transmitter]].tolist():
        if n != root:
            ends = f'"{names[n]}" to "{names[root]}"'
            return f"it needs a sum over all the nodes, but no links join {ends}."
    return None


_JOINED = Requirement("links", _not_joined)


def _part_of(whole: Problem, near: Neighbourhood) -> Problem:
    """The problem of a neighbourhood, in the units and with the destinations of the whole."""
    power_unit = np.ones(near.seen.willie_gain.shape[1:])
    power_unit[near.index] = whole.power_unit
    return whole._replace(
        transmitter=near.network.transmitter.copy(),
        receiver=near.network.receiver.copy(),
        source=near.network.source.copy(),
        destinations=near.index[whole.destinations],
        links=links_by_node(near.network, power_unit, whole.rate_unit),
        willie_gain=np.zeros_like(near.seen.willie_gain),
        demand=near.demand,
        power_unit=power_unit,
    )


def _no_messages(whole: Problem, near: Neighbourhood, least_alpha: float) -> Messages:
    neighbours, pairs, modalities = len(near.neighbours), whole.max_snr.size, len(whole.links.scale)
    told = np.zeros((2, neighbours, 1 + len(whole.destinations) + modalities))
    sums, totals = np.zeros(1 + 2 * pairs + modalities), np.zeros(1 + pairs + 1)
    told[PRICES, :, 0], told[PRIMAL, :, 0], sums[0], totals[0] = PRICES, PRIMAL, SUMS, TOTALS
    totals[-1] = least_alpha
    terms, children = np.zeros((2, *whole.max_snr.shape)), np.zeros((neighbours, len(sums)))
    return Messages(told, told.copy(), terms, children, sums, totals)
