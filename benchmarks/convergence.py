"""`pp-admm-fast` against `pp-admm` on 300 static random networks.

A run has settled once every flow's admitted rate is within 1% of the optimum, and has stayed there
for as long again. Both controllers play in the environment, so the queues are real.
"""

import numpy as np
from rich.console import Console
from rich.table import Table

import controllers
from covert_bench.cli.terminal import progress_bar
from covert_bench.isolation import parallel_map
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario.generators import random_network

NETWORKS = 300
SIZES = ((5, 2), (10, 4), (20, 8))
MOST_ITERATIONS = {"pp-admm": 200_000, "pp-admm-fast": 50_000}
# pp-admm's iterates ignore the queues, so it can run this many at a time on the first observation.
STRIDE = {"pp-admm": 50, "pp-admm-fast": 1}


def settle(seed: int) -> list[float]:
    """Each controller's iterations, and its largest relative error at the end."""
    # Every other network of a size has three links a node. The rest are trees.
    scenario = random_network(*SIZES[seed % 3], seed=seed, links_per_node=3 * (seed // 3 % 2))
    best, results = controllers.solve(scenario).admit, []
    env = PhysicalEnv(scenario, slots=max(MOST_ITERATIONS.values()))
    for name, stride in STRIDE.items():
        controller = controllers.make(
            name, **({"iterations_per_slot": stride} if stride > 1 else {})
        )
        controller.reset(env.network, 0)
        observation, last_miss = env.reset(seed=0)[0], 0
        for iteration in range(stride, MOST_ITERATIONS[name] + 1, stride):
            observation, *_, info = env.step(controller.act(observation))
            if (error := np.abs(info["admitted"] / best - 1).max()) > 0.01:
                last_miss = iteration
            elif iteration > 2 * last_miss + 100:
                break
        results += [last_miss + 1, error]
    return results


def main() -> None:
    """Print the iterations of both, and their ratio."""
    with progress_bar("Networks") as progress:
        runs = parallel_map(settle, range(NETWORKS), progress=progress)
    paper, paper_error, fast, fast_error = np.transpose(runs)
    table = Table("", "median", "quartiles", "unsettled", "worst final error")
    for name, values, error in (
        ("pp-admm", paper, paper_error),
        ("pp-admm-fast", fast, fast_error),
    ):
        low, median, high = np.percentile(values, [25, 50, 75])
        ends = (str((error > 0.01).sum()), f"{error.max():.1%}")
        table.add_row(name, f"{median:,.0f}", f"{low:,.0f} to {high:,.0f}", *ends)
    low, median, high = np.percentile(paper / fast, [25, 50, 75])
    table.add_row("ratio", f"{median:.1f}", f"{low:.1f} to {high:.1f}")
    Console().print(table)


if __name__ == "__main__":
    main()
