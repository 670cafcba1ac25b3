"""How soon `pp-admm` settles on radios in real units, in its default units and in natural ones.

The channels are those of the first slot, without fading. A run has settled from the check after
which every flow's admitted rate stays within the tolerance of its optimum.
"""

from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from covert_bench.paper.static_run import StaticRun, optimal_rates
from covert_env import load_scenario

FOLDER = Path(__file__).parents[1] / "tests" / "real_radios"
NAMES = ("one-link", "slow-line", "ten-radios")
UNFADED = {"fading.willies": {"model": "none"}, "fading.links": {"model": "none"}}
ITERATIONS, CHECK_EVERY = 60_000, 10


def settle(name: str, units: str) -> list[str]:
    """α, the iterations to within 10% and 1%, and the largest relative error at the end."""
    scenario = load_scenario(FOLDER / f"{name}.toml", UNFADED)
    best, run = optimal_rates(scenario), StaticRun(scenario, units=units)
    rates = np.array([run.advance(CHECK_EVERY) for _ in range(ITERATIONS // CHECK_EVERY)])
    errors = np.abs(rates / best - 1).max(axis=1)
    last_misses = (np.flatnonzero(errors > bar).max(initial=-1) for bar in (0.1, 0.01))
    counts = (int(miss + 2) * CHECK_EVERY for miss in last_misses)
    shown = [f"{count:,}" if count <= ITERATIONS else "not settled" for count in counts]
    return [f"{run.controller.diagnostics().alpha:.3g}", *shown, f"{errors[-1]:.2%}"]


def main() -> None:
    """Print a row for each scenario and choice of units."""
    table = Table("scenario", "units", "α", "within 10%", "within 1%", "final error")
    for name in NAMES:
        for units in ("default", "natural"):
            table.add_row(name, units, *settle(name, units))
    Console().print(table)


if __name__ == "__main__":
    main()
