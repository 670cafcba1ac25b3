"""The paper's parallel proximal ADMM.

Start at `iteration.iterate`, which is the whole algorithm, and then read `blocks`.

| in the paper                                | equation    | here                               |
| ------------------------------------------- | ----------- | ---------------------------------- |
| Problems 1 and 2                            | (16), (18)  | `problem.Problem`                  |
| x, r, (p, q, y) and s                       |             | `variables.Primal`                 |
| λ, μ, χ and ω                               |             | `variables.Multipliers`            |
| Flow conservation                           | (16b)       | `residuals.traffic_residuals`      |
| Aggregate-rate constraint                   | (16c)       | `residuals.traffic_residuals`      |
| Consensus constraint                        | (16k)       | `residuals.traffic_residuals`      |
| Aggregate SNR                               | (16f)       | `residuals.snr_residuals`          |
| Local capacity constraint                   | (16l)       | `node.projection.project`          |
| Local node-exclusive constraint             | (16m)       | `node.price_search.solve_node`     |
| Augmented Lagrangian, by its gradient       | (19)        | `iteration.compute_prices`         |
| Congestion Control                          | (20)        | `blocks.update_admission`          |
| Routing                                     | (21)        | `blocks.update_routing`            |
| Power Control, Aggregate Rate, Scheduling   | (23)        | `blocks.update_radios`             |
| Aggregate-SNR Update, covertness constraint | (24), (16g) | `blocks.update_snr`                |
| Feasible Transmission Schedule              | (25)        | `schedule.feasible_share`          |
| Dual Updates                                | (26)–(29)   | `iteration.update_multipliers`     |
| Assumption 2, the blocks x, r, q, y and s   | (30)        | `alpha_bound.fixed_bound`          |
| Assumption 2, the powers                    | (30)        | `alpha_bound.power_bound`          |
| KKT residual R, of Assumption 3             | (31)        | `diagnostics.measure_optimality`   |
| Lyapunov function V, of Theorem 1           | (32)        | `diagnostics.lyapunov`             |

The paper names no units. `units` has ours.

Assumption 1 (Slater's condition) and Assumption 3 (the local error bound) are properties of the
problem, and no code checks them.

Indices are the paper's: f is a flow, l a link from node i to node j, n a node, m a modality, w a
Willie, and d a destination.
"""

from controllers.ppadmm.controller import PPADMM
from controllers.ppadmm.diagnostics import Diagnostics
from controllers.ppadmm.variables import Iterate

__all__ = ["PPADMM", "Diagnostics", "Iterate"]
