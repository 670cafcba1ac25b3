"""`covert-env show`."""

import io
import sys

from covert_bench.cli.options import ScenarioArgument, SetOption, read_scenario


def show(scenario: ScenarioArgument, assignments: SetOption = None) -> None:
    """Print a scenario as TOML, with every default filled in."""
    from covert_env.scenario import to_toml

    # TOML is UTF-8, whatever the console's code page.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(to_toml(read_scenario(scenario, assignments)), end="")
