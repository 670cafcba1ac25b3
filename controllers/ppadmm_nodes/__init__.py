"""The paper's PP-ADMM, with each block on its node. The updates are those of `controllers.ppadmm`.

A node keeps x of its flows, its own λ, and r, p, q, μ, ω and its copy of y on its links. The root
of a spanning tree keeps s and χ. An iteration takes four kinds of message:

| kind     | to             | holds                                                   |
| -------- | -------------- | ------------------------------------------------------- |
| `PRICES` | each neighbour | the flow prices, and the consensus prices of their link |
| `SUMS`   | the parent     | the subtree's terms of the SNR residuals, and of α      |
| `TOTALS` | each child     | the SNR prices, and α                                   |
| `PRIMAL` | each neighbour | the new r on their link, and the receiver's copy of y   |

The paper asks only for messages between neighbours, but χ and α rest on sums over all the nodes.
`steps` has what a node computes, and `controller` when it does so.
"""

from controllers.ppadmm_nodes.controller import PPADMMNode

__all__ = ["PPADMMNode"]
