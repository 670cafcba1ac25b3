"""`covert-env list`."""

import inspect

from covert_bench.cli.terminal import print_table
from covert_bench.output.streams import output_to_stderr
from covert_bench.output.table import Table
from covert_env.errors import CovertEnvError


def list_choices() -> None:
    """List the scenarios, the families of networks, the suite's tasks and the controllers."""
    import controllers
    from covert_bench.syntax import format_label
    from covert_env.scenario import builtin_names
    from covert_env.scenario.families import FAMILIES
    from covert_env.scenario.tasks import TASKS

    header = ["Name", "Description", "Nodes", "Flows", "Willies"]
    rows = [_scenario(name) for name in builtin_names()]
    print_table(Table("Scenarios", header, rows, text_columns=2))
    rows = [
        [f"{name}@SEED", family.description]
        + [f"{least} to {most}" for least, most in (family.nodes, family.flows, family.willies)]
        for name, family in FAMILIES.items()
    ]
    note = "Each seed from 0 draws one network, such as small@7."
    print_table(Table("Families of networks", header, rows, [note], text_columns=2))
    rows = [[t.name, format_label(t.family, t.changes), str(t.networks)] for t in TASKS]
    print_table(Table("Tasks of the suite", ["Name", "Family", "Networks"], rows, text_columns=2))
    with output_to_stderr():
        rows = [_controller(name) for name in controllers.names()]
    print_table(Table("Controllers", ["Name", "Description", "Settings"], rows, text_columns=3))


def _scenario(name: str) -> list[str]:
    from covert_env.scenario import load_scenario

    scenario = load_scenario(name)
    parts = (scenario.nodes, scenario.flows, scenario.willies)
    return [name, " ".join(scenario.description.split()), *(str(len(part)) for part in parts)]


def _controller(name: str) -> list[str]:
    from controllers.loading.origin import locate
    from controllers.registry import settings_of
    from covert_bench.syntax import format_value

    try:
        factory = locate(name).factory
    except CovertEnvError as error:
        # One broken plug-in must not hide the others.
        return [name, f"Unavailable. {error}", ""]
    settings = (
        key if default is inspect.Parameter.empty else f"{key}={format_value(default)}"
        for key, default in settings_of(factory).items()
    )
    return [name, (inspect.getdoc(factory) or "").partition("\n")[0], ", ".join(settings)]
