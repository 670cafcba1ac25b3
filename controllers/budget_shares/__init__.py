"""A controller for each node that is covert however late or lost its messages are.

A Willie's budget on a modality is the SNR that it may hear. Each node holds a fraction of it, and
keeps within that by its own fresh gains (`radio`). Fractions are only ever handed over, so they
never add up to more than the whole (`budget_fractions`). That is all that covertness rests on.

The rest is for throughput, and may be as stale as it likes. Routes are `guided`'s, from what the
neighbours say (`routes`). At the budgets' prices, each node works out the fractions that it wants
(`dual_prices`). They then flow along a spanning tree (`tree`), to the side that wants more than it
holds. `messages` has what a node tells its neighbours.
"""

from controllers.budget_shares.controller import BudgetShares

__all__ = ["BudgetShares"]
