"""What made a reproduction: on record in its folder, and in its report."""

import json
from collections.abc import Iterator
from pathlib import Path

from covert_bench.output.table import Table
from covert_bench.paper import convergence, tracking
from covert_bench.paper.effort import Effort
from covert_bench.report.page import Listing
from covert_bench.reuse.provenance import code_digest, versions
from covert_env import InputError, load_scenario
from covert_env._support.atomic import write_text
from covert_env.scenario import to_toml

_RECORD = "reproduction.json"


def require_nothing_replaced(folder: Path, effort: Effort) -> None:
    """Refuse a folder with other results, unless they are of this same reproduction."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        if (Effort(**record["effort"]), record["code"]) == (effort, code_digest()):
            return
        found = "a reproduction of another size, or by another version of covert-env"
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        taken = [
            name for name in (_RECORD, "report.html", "envelope", "gap") if (folder / name).exists()
        ]
        if not taken:
            return
        found = f"{taken[0]}, which this run would replace"
    raise InputError(f"{folder} holds {found}. Choose another --out, or add --overwrite.")


def save_settings(folder: Path, effort: Effort, command: str) -> None:
    """Put the sizes and the versions beside the files that they make."""
    record = {
        "command": command,
        "effort": effort.model_dump(),
        "code": code_digest(),
        "versions": versions(),
    }
    write_text(folder / _RECORD, json.dumps(record, indent=1) + "\n")


def describe_settings(effort: Effort, command: str) -> Iterator[Table | Listing]:
    """The same record for a page, with the scenarios in full."""
    facts = {"command": command, **effort.model_dump(), **versions()}
    facts["hash of the code"] = code_digest()
    rows = [[name, str(value)] for name, value in facts.items() if value]
    yield Table("What made these results", ["Part", "Value"], rows, text_columns=2)
    for name in (convergence.SCENARIO, tracking.SCENARIO):
        yield Listing(name, to_toml(load_scenario(name)))
