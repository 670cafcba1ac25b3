"""`covert-env check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from covert_bench.cli.options import SetOption, read_scenario
from covert_bench.cli.report import exit_code
from covert_bench.cli.terminal import complain, progress_bar, say
from covert_bench.output.text import counted, printable
from covert_env.errors import InputError, suggest

if TYPE_CHECKING:
    from covert_env import Scenario

_SOLVER_S = 10.0


def check(
    target: Annotated[str, typer.Argument(metavar="SCENARIO_OR_CONTROLLER")],
    scenario: Annotated[
        str, Option("--scenario", metavar="SCENARIO", help="Where to try a controller.")
    ] = "paper-mobile",
    slots: Annotated[int, Option(min=1, metavar="N", help="How long to try a controller.")] = 200,
    timeout: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help=f"A limit on the trial of a controller, or on the solver ({_SOLVER_S:g} s).",
        ),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Explain what is wrong with a scenario or a controller."""
    from covert_bench.study.workers import checked_timeout

    limit = checked_timeout(timeout)
    if _is_scenario(target):
        _check_scenario(target, read_scenario(target, assignments), timeout or _SOLVER_S)
    else:
        _check_controller(target, read_scenario(scenario, assignments), slots, limit)


def _is_scenario(target: str) -> bool:
    import controllers
    from covert_bench.syntax import parse_controller
    from covert_env.scenario import builtin_names
    from covert_env.scenario.families import names_a_draw

    path = Path(target)
    if target in builtin_names() or (path.is_file() and path.suffix.lower() != ".py"):
        return True
    source = parse_controller(target)[0]
    if source in controllers.names() or ":" in source or Path(source).exists():
        return False
    if names_a_draw(target):
        return True
    hint = suggest(source, [*builtin_names(), *controllers.names()], "built-in names")
    raise InputError(f'There is no scenario, controller or file "{source}". {hint}')


def _check_scenario(source: str, scenario: "Scenario", seconds: float) -> None:
    from covert_bench.checking.data_files import describe_data_files
    from covert_bench.checking.default_limits import default_limit_note
    from covert_bench.checking.feasibility import is_plainly_feasible, solve_feasibility
    from covert_bench.checking.stalls import stall_note
    from covert_env.envs.single import PhysicalEnv
    from covert_env.world.laws import has_measured_gains
    from covert_env.world.network import uncertainty

    env = PhysicalEnv(scenario)
    env.reset(seed=0)
    network = env.network
    sizes = (
        f"{counted(network.num_nodes, 'node')}, {counted(network.num_links, 'directed link')}, "
        f"{counted(network.num_flows, 'flow')} and {counted(network.num_willies, 'Willie')}"
    )
    print(f"{printable(source)} is valid: {sizes}.", flush=True)
    for line in describe_data_files(scenario):
        print(printable(line))
    if _error_hides_nothing(scenario):
        print(
            "knowledge.error_db hides nothing here: the Willies' channels do not fade, so a "
            "controller can work out the exact gains from the positions, which have no error."
        )
    if has_measured_gains(scenario) and not uncertainty(network).exact:
        print(
            "The Willies' gains come from a file, so their law is unknown. Controllers that keep a "
            "margin take a crude one, from the scenario's fading and path loss."
        )
    for note in filter(None, (stall_note(scenario), default_limit_note(scenario))):
        print(note)
    if is_plainly_feasible(scenario):
        return
    with progress_bar("Solving slot 0 (seconds)") as progress:
        feasible = solve_feasibility(scenario, seconds, progress)
    if feasible is None:
        print(
            f"Whether slot 0 is feasible is unknown: the solver gave no answer in {seconds:g} s. "
            "Raise --timeout, or run covert-env solve."
        )
    elif not feasible:
        print("It is infeasible in slot 0: the flows' minimum rates cannot be carried covertly.")


def _error_hides_nothing(scenario: "Scenario") -> bool:
    unfaded = scenario.fading.willies.model == "none" and scenario.channels is None
    return scenario.knowledge.error_db > 0 and unfaded and not scenario.knowledge.position_error_m


def _check_controller(text: str, scenario: "Scenario", slots: int, timeout: float | None) -> None:
    from covert_bench.checking.controller_check import check_controller

    findings = check_controller(text, scenario, min(slots, scenario.slots), timeout)
    for failure in findings.faults:
        complain(f"{text}: {failure.message}")
        say(failure.traceback or "")
    if findings.faults:
        raise typer.Exit(exit_code(findings.faults))
    print(f"{printable(text)} works: its actions are valid, and follow from the seed alone.")
    for remark in findings.remarks:
        print(printable(remark))
