"""`covert-env solve`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from covert_bench.cli import options
from covert_bench.cli.terminal import print_json, print_table, say
from covert_bench.output.table import Table
from covert_bench.output.text import printable

if TYPE_CHECKING:
    from controllers.optimum import Solution
    from covert_env import Network

_ARRAYS = ("admit", "power", "bandwidth", "dep")
# An interior-point solver leaves a trace on the links that it does not use.
_IDLE = 1e-5


def solve(
    scenario: options.ScenarioArgument,
    seed: options.SeedOption = 0,
    assignments: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find the optimum of slot 0, or that it is infeasible."""
    import controllers
    from covert_bench.checking.default_limits import default_limit_note
    from covert_env import Network

    loaded = options.read_scenario(scenario, assignments)
    solution, name = controllers.solve(loaded, seed), printable(loaded.name)
    if as_json:
        arrays = {key: np.asarray(getattr(solution, key)).tolist() for key in _ARRAYS}
        print_json({"status": solution.status, "objective": solution.objective} | arrays)
    elif solution.status == "infeasible":
        print(f"{name}: infeasible. The flows' minimum rates cannot be carried covertly in slot 0.")
    else:
        print(f"{name}: optimal, with an objective of {solution.objective:.6g}.\n")
        for table in _tables(Network.from_scenario(loaded), solution):
            print_table(table)
    if solution.status == "optimal" and (note := default_limit_note(loaded, solution.admit)):
        (say if as_json else print)(note)


def _tables(network: "Network", solution: "Solution") -> Iterator[Table]:
    admit, power, share, dep = (getattr(solution, key) for key in _ARRAYS)
    nodes, bands = network.node_names, network.modality_names
    flows = zip(network.source, network.destination, admit, strict=True)
    rows = [[f"{nodes[a]} to {nodes[b]}", f"{rate:.4g}"] for a, b, rate in flows]
    yield Table("Flows", ["Flow", "Rate (kbit/s)"], rows)

    links = zip(network.transmitter, network.receiver, strict=True)
    names = [f"{nodes[a]} to {nodes[b]}" for a, b in links]
    rows = [
        [names[l], bands[m], f"{power[l, m]:.4g}", f"{share[l, m]:.4f}"]
        for l, m in np.argwhere(power > _IDLE * power.max())
    ]
    yield Table("Links in use", ["Link", "Modality", "Power", "Share"], rows, text_columns=2)

    rows = [
        [network.willie_names[w], bands[m], f"{dep[w, m]:.4f}", f"{network.min_dep[w, m]:.4g}"]
        for w, m in np.argwhere(network.monitored)
    ]
    yield Table("Willies", ["Willie", "Modality", "DEP", "Limit"], rows, text_columns=2)
