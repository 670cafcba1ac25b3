"""An exact solver for the node update. The paper states that problem, and leaves the method open.

Nothing here is needed to follow PP-ADMM itself. From the outside in:

- `subproblem` states the problem of one node on one modality.
- `price_search` finds the two prices that couple the node's links.
- `projection` solves one link at given prices, by a search over its SNR.
- `ray` is one Newton step of that search.
"""
