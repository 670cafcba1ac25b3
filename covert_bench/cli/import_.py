"""`covert-env import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covert_bench.cli.options import overrides
from covert_bench.cli.terminal import say
from covert_env.errors import InputError


def import_tracks(
    file: Annotated[Path, Argument(metavar="FILE", help="A file of several tracks.")],
    willies: Annotated[str, Option(metavar="ID,...", help="The tracks that are wardens.")],
    out: Annotated[Path, Option(metavar="FILE", help="The TOML file to write.")],
    nodes: Annotated[
        str | None, Option(metavar="ID,...", help="The nodes. [default: all other tracks]")
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option("--with", metavar="KEY=VALUE", help="A key of every track, as in units.time=s."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the --out file.")] = False,
) -> None:
    """Write a scenario that runs, from a file of tracks."""
    from covert_bench.importing import scenario_text
    from covert_env._support.atomic import write_text
    from covert_env._support.shell import join_command
    from covert_env.scenario.changes import apply, as_change

    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: the name must end in .toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or add --overwrite.")
    if not _ids(willies):
        raise InputError("--willies needs at least one id.")
    reading: dict[str, object] = {}
    for key, value in overrides(keys).items():
        reading = apply(reading, as_change(key, value), [])
    write_text(out, scenario_text(file, out.parent, _ids(willies), _ids(nodes or ""), reading))
    say(f"Wrote {out}. Read what it marks CHECK, and then run:")
    say(f"  {join_command(['covert-env', 'check', str(out)])}")


def _ids(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
