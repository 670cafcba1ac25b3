"""Budget shares as a controller for one node."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.ledger import (
    ShareLedger,
    count_branches,
    let_go,
    open_ledger,
    take_gifts,
    write_accounts,
)
from controllers.budget_shares.letters import Mailbox, empty_mailbox
from controllers.budget_shares.market import Exchange, open_exchange, trade, want_shares
from controllers.budget_shares.radio import transmit
from controllers.budget_shares.routes import (
    LocalRoutes,
    blank_routes,
    learn_rates,
    update_routes,
    write_routes,
)
from controllers.budget_shares.tree import Tree, find_branches, seedling
from controllers.durations import Duration
from controllers.neighbourhood import Neighbourhood
from controllers.settings import ViolationTarget, with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import SizeOrZero
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network, network_arrays
from covert_env.world.schedule import whole_slots
from covert_env.world.state import Action, Observation


class _Node(NamedTuple):
    """All that a node remembers."""

    net: NetworkArrays  # its neighbourhood
    slot: IntArray  # the current one [1]
    period: int  # the slots from one letter to the next
    move_shares: bool
    mailbox: Mailbox
    tree: Tree
    ledger: ShareLedger
    routes: LocalRoutes
    exchange: Exchange


@with_settings
class BudgetShares(OwnsArrays):
    """Our controller for each node, which is covert however late or lost its messages are.

    It is registered as `budget-shares`. A node keeps within its share of each Willie's budget, by
    its own fresh gains. Shares are handed to where they are worth most, and routes are `guided`'s.
    It is covert wherever the Willies are known exactly.

    Args:
        queue_ms: The scale of the relays' queues, as for `guided`. More buys throughput with delay.
            "auto" is 130 ms or 130 slots, whichever is longer.
        period_ms: The time from one letter to each neighbour to the next, rounded up to whole
            slots. More makes for less control traffic, and slower shares.
        violation_target: The share of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        move_shares: Whether shares change hands. If not, every node keeps an equal one.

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
        """Start with an equal share of every budget, and no route.

        Args:
            network: All that is fixed and known to the nodes.
            node: This node's index.
            seed: Not used, since nothing is drawn.
        """
        self._near = near = Neighbourhood(network, node, False, self.violation_target)
        neighbours = len(near.neighbours)
        period = max(whole_slots(self.period_ms, network.slot_ms), 1)
        self._node = _Node(
            network_arrays(near.network),
            np.zeros(1, np.int64),
            period,
            self.move_shares,
            empty_mailbox(network, neighbours),
            seedling(network, node, neighbours, period),
            open_ledger(network, node, neighbours),
            blank_routes(network, near, self.queue_ms),
            open_exchange(network, neighbours),
        )
        self._plan = _plan.bind(self._node, near.seen, near.action.admit)
        self._send = _send.bind(self._node, near.seen, near.action)

    def observe(self, local: Mapping[str, FloatArray]) -> dict[int, FloatArray] | None:
        """Weigh the links, and give away the shares that others want more.

        Args:
            local: The node's own part of the observation.

        Returns:
            A letter to each neighbour, if it is time for one.
        """
        self._near.load(local)
        if not self._plan.run():
            return None
        return dict(zip(self._near.neighbours, self._node.mailbox.told, strict=True))

    def receive(self, inbox: Mapping[int, FloatArray]) -> None:
        """Keep each neighbour's newest letter.

        Args:
            inbox: The letters, by sender.
        """
        for sender, letter in inbox.items():
            self._node.mailbox.heard[self._near.neighbours[sender]] = letter

    def act(self) -> dict[str, FloatArray]:
        """Send with the shares that the node now holds.

        Returns:
            Its part of the action, as `NodeController.act` describes it.
        """
        self._send.run()
        return self._near.unload()


@Compiled
def _plan(node: _Node, seen: Observation, admit: FloatArray) -> bool:
    """Returns whether it has written letters."""
    net, slots, period, move_shares, mailbox, tree, ledger, routes, exchange = node
    slot = slots[0]
    let_go(ledger, slot)
    update_routes(routes, net, seen, mailbox, slot, admit)
    want_shares(exchange, routes, net, seen)
    if slot % period:
        return False
    find_branches(tree, mailbox, slot)
    count_branches(ledger, mailbox, tree.branch)
    if move_shares:
        trade(exchange, ledger, tree, mailbox, slot)
    write_accounts(ledger, mailbox)
    write_routes(routes, seen.backlog, mailbox)
    return True


@Compiled
def _send(node: _Node, seen: Observation, action: Action) -> None:
    take_gifts(node.ledger, node.mailbox)
    transmit(node.ledger, node.routes, node.net, seen, node.mailbox, action)
    learn_rates(node.routes, node.net, seen.backlog, action.route)
    node.slot[0] += 1
