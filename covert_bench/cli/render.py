"""`covert-env render`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from covert_bench.cli.options import ScenarioArgument, SeedOption, SetOption, read_scenario
from covert_bench.cli.terminal import progress_bar, say
from covert_bench.output.streams import output_to_stderr
from covert_env.errors import InputError

# The encoder holds every frame in memory, at 0.6 MB each.
_MOST_FRAMES = 2000


def render(
    scenario: ScenarioArgument,
    out: Annotated[Path, Option(metavar="FILE.gif", help="The file to write.")],
    controller: Annotated[
        str, Option("--controller", "-c", metavar="CONTROLLER", help="As for bench.")
    ] = "pp-admm",
    seed: SeedOption = 0,
    slots: Annotated[int | None, Option(min=1, metavar="N", help="The episode's length.")] = None,
    frames: Annotated[
        int, Option(min=1, max=_MOST_FRAMES, metavar="N", help="Frames, spread over the episode.")
    ] = 200,
    shield: Annotated[bool, Option("--shield", help="Shield the controller.")] = False,
    assignments: SetOption = None,
) -> None:
    """Animate one episode as a GIF."""
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise InputError(f'--out must name a file that ends in .gif, not "{out}".')
    from covert_bench.animation import animate
    from covert_bench.study.recipe import Recipe
    from covert_env.rendering.style import label

    world = read_scenario(scenario, assignments)
    # A user's controller may print, and that is no result.
    with output_to_stderr(), progress_bar("Rendering") as progress:
        recipe = Recipe.parse(controller).given_also({"shield": shield})
        added = ", shielded" if shield and recipe.shield_options["shield"] else ""
        title = f"{label(world.name, 24)}: {label(controller, 24)}{added}"
        titled = world.model_copy(update={"name": title})
        options = {"slots": slots, **recipe.shield_options}
        animate(out, recipe.build(), titled, seed, frames, progress, **options)
    say(f"Wrote {out}.")
