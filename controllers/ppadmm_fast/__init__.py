"""Our own variant of PP-ADMM, which follows fading and never violates.

It runs the block updates of `controllers.ppadmm`, so read that package first. In each slot:

1. `local_data` measures each node's covert budget, and how fast to drain its queues.
2. `preconditioner` fits a penalty to each equality and a weight to each variable, in units of rate
   that follow the channels.
3. `iteration` advances one iteration with them.
4. `covert_action` scales the powers to the Willies' limits, fills spare capacity, and keeps data
   from nodes that have no room for it.
"""

from controllers.ppadmm_fast.controller import FastPPADMM

__all__ = ["FastPPADMM"]
