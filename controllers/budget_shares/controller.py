"""`budget-shares` as a controller for one node."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.budget_fractions import (
    BudgetFractions,
    count_branches,
    equal_fractions,
    let_go,
    take_gifts,
    write_accounts,
)
from controllers.budget_shares.dual_prices import DualPrices, initial_duals, trade, want_fractions
from controllers.budget_shares.messages import Messages, no_messages
from controllers.budget_shares.radio import transmit
from controllers.budget_shares.routes import (
    LocalRoutes,
    blank_routes,
    learn_rates,
    update_routes,
    write_routes,
)
from controllers.budget_shares.tree import Tree, find_branches, initial_tree
from controllers.toolkit.neighbourhood import Neighbourhood
from controllers.toolkit.requirements import CONCAVE_UTILITY, Requirement, require
from controllers.toolkit.settings import Duration, ViolationTarget, with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import SizeOrZero
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network, network_arrays, uncertainty
from covert_env.world.schedule import whole_slots
from covert_env.world.state import Action, Observation


class _Node(NamedTuple):
    """All that a node remembers."""

    net: NetworkArrays  # its neighbourhood
    slot: IntArray  # the current one [1]
    period: int  # the slots from one message to the next
    move_shares: bool
    messages: Messages
    tree: Tree
    fractions: BudgetFractions
    routes: LocalRoutes
    duals: DualPrices


def _needs_margin_for_beams(network: Network) -> str | None:
    if not network.has_beams or uncertainty(network).exact:
        return None
    return (
        "one node alone cannot work out a margin for its beams, where the Willies are not known "
        "exactly. With violation_target=none it trusts the gains that it sees."
    )


_NO_MARGIN_FOR_BEAMS = Requirement("antenna", _needs_margin_for_beams)


@with_settings
class BudgetShares(OwnsArrays):
    """Our controller for each node, which is covert however late or lost its messages are.

    It is registered as `budget-shares`. A node keeps within its fraction of each Willie's budget,
    by its own fresh gains. Budget is handed to where it is worth most, and routes are `guided`'s.
    It is covert wherever the Willies are known exactly.

    Args:
        queue_ms: The scale of the relays' queues, as for `guided`. More buys throughput with delay.
            "auto" is 130 ms or 130 slots, whichever is longer.
        period_ms: The time from one message to each neighbour to the next, rounded up to whole
            slots. More makes for less control traffic, and slower handovers.
        violation_target: The fraction of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        move_shares: Whether fractions change hands. If not, every node keeps an equal one.

    Example:
        >>> from covert_env import evaluate, load_scenario
        >>> late = load_scenario("paper-mobile", {"control": {"delay_ms": 20, "loss": 0.5}})
        >>> evaluate(BudgetShares, late, slots=200).metrics["violation_rate"]
        0.0
    """

    queue_ms: Duration = "auto"
    period_ms: SizeOrZero = 0.0
    violation_target: ViolationTarget = 0.01
    move_shares: bool = True

    def reset(self, network: Network, node: int, seed: int) -> None:
        """Start with an equal fraction of every budget, and no route.

        Args:
            network: All that is fixed and known to the nodes.
            node: This node's index.
            seed: Not used, since nothing is drawn.
        """
        require("budget-shares", network, CONCAVE_UTILITY)
        if self.violation_target is not None:
            require("budget-shares", network, _NO_MARGIN_FOR_BEAMS)
        self._near = near = Neighbourhood(network, node, False, self.violation_target)
        neighbours = len(near.neighbours)
        period = max(whole_slots(self.period_ms, network.slot_ms), 1)
        self._node = _Node(
            network_arrays(near.network),
            np.zeros(1, np.int64),
            period,
            self.move_shares,
            no_messages(network, neighbours),
            initial_tree(network, node, neighbours, period),
            equal_fractions(network, node, neighbours),
            blank_routes(network, near, self.queue_ms),
            initial_duals(network, neighbours),
        )
        self._plan = _plan.bind(self._node, near.seen, near.action.admit)
        self._send = _send.bind(self._node, near.seen, near.action)

    def observe(self, local: Mapping[str, FloatArray]) -> dict[int, FloatArray] | None:
        """Weigh the links, and give away the fractions that others want more.

        Args:
            local: The node's own part of the observation.

        Returns:
            A message to each neighbour, if it is time for one.
        """
        self._near.load(local)
        if not self._plan.run():
            return None
        return dict(zip(self._near.neighbours, self._node.messages.told, strict=True))

    def receive(self, inbox: Mapping[int, FloatArray]) -> None:
        """Keep each neighbour's newest message.

        Args:
            inbox: The messages, by sender.
        """
        for sender, message in inbox.items():
            self._node.messages.heard[self._near.neighbours[sender]] = message

    def act(self) -> dict[str, FloatArray]:
        """Send with the fractions that the node now holds.

        Returns:
            Its part of the action, as `NodeController.act` describes it.
        """
        self._send.run()
        return self._near.unload()


@Compiled
def _plan(node: _Node, seen: Observation, admit: FloatArray) -> bool:
    """Returns whether it has written messages."""
    net, slots, period, move_shares, messages, tree, fractions, routes, duals = node
    slot = slots[0]
    let_go(fractions, slot)
    update_routes(routes, net, seen, messages, slot, admit)
    want_fractions(duals, routes, net, seen)
    if slot % period:
        return False
    find_branches(tree, messages, slot)
    count_branches(fractions, messages, tree.branch)
    if move_shares:
        trade(duals, fractions, tree, messages, slot)
    write_accounts(fractions, messages)
    write_routes(routes, seen.backlog, messages)
    return True


@Compiled
def _send(node: _Node, seen: Observation, action: Action) -> None:
    take_gifts(node.fractions, node.messages)
    transmit(node.fractions, node.routes, node.net, seen, node.messages, action)
    learn_rates(node.routes, node.net, seen.backlog, action.route)
    node.slot[0] += 1
