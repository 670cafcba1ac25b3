"""The manual's tables that follow from rows in the code. Run this module to rewrite them."""

from collections.abc import Iterable, Mapping

from covert_env._support.atomic import write_text
from covert_env.envs.single import PhysicalEnv
from covert_env.scoring.metrics import METRICS
from covert_env.spaces.field_types import Field
from covert_env.spaces.fields import ACTION_FIELDS, OBSERVATION_FIELDS
from covert_env.spaces.graph.features import ACTION_ENTRIES, EDGE_FEATURES, NODE_FEATURES
from manual import ROOT
from manual.keys import Rows, scenario_keys

PAGES = tuple(
    ROOT / "docs" / f"{name}.md" for name in ("metrics", "environments", "learning", "keys")
)
_WITH_EVERY_STAGE = {"extends": "patient-willies", "control": {"delay_ms": 1.0}}


def refreshed(page: str) -> str:
    """A page's text, with a new table between each `<!-- name -->` and `<!-- /name -->`."""
    tables = {
        "metrics": _metrics(),
        "observation": _fields("observation", OBSERVATION_FIELDS),
        "action": _fields("action", (row for row in ACTION_FIELDS if "physical" in row.levels)),
        "info": _info(),
        "node features": _glossary("vertex feature", NODE_FEATURES),
        "edge features": _glossary("edge feature", EDGE_FEATURES),
        "action entries": _glossary("action entry", ACTION_ENTRIES),
    }
    texts = {name: _table(rows) for name, rows in tables.items()}
    texts["keys"] = "\n\n".join(f"## {title}\n\n{_table(rows)}" for title, rows in scenario_keys())
    for name, text in texts.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        before, found, rest = page.partition(start)
        if found and end not in rest:
            raise ValueError(f"A page that has {start} must hold {end} after it.")
        if found:
            page = f"{before}{start}\n\n{text}\n\n{end}{rest.partition(end)[2]}"
    return page


def _metrics() -> Rows:
    yield ["metric", "heading in reports", "better", "definition"]
    for row in METRICS.values():
        yield [f"`{row.name}`", row.heading, row.better or "neither", row.definition]


def _fields(title: str, fields: Iterable[Field]) -> Rows:
    yield [title, "shape", "unit", "meaning"]
    for row in fields:
        yield [f"`{row.name}`", ", ".join(row.symbols), row.unit, row.meaning]


def _info() -> Rows:
    yield ["info", "shape", "meaning"]
    for row in PhysicalEnv(_WITH_EVERY_STAGE).worlds.info_arrays:
        yield [f"`{row.name}`", ", ".join(row.axes) or "a float", row.meaning]


def _glossary(title: str, meanings: Mapping[str, str]) -> Rows:
    yield ["index", title, "meaning"]
    for index, (name, meaning) in enumerate(meanings.items()):
        yield [str(index), f"`{name}`", meaning]


def _table(rows: Rows) -> str:
    """A table whose first row is its header."""
    header, *body = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


if __name__ == "__main__":
    for path in PAGES:
        write_text(path, refreshed(path.read_text("utf-8")))
