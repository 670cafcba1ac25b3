"""The list in `docs/metrics.md`. `python -m manual.metrics_list` rewrites it from `METRICS`."""

from covert_env._support.atomic import write_text
from covert_env.scoring.metrics import METRICS
from manual import ROOT

PAGE = ROOT / "docs" / "metrics.md"
_START, _END = "<!-- metrics -->", "<!-- /metrics -->"


def refreshed(page: str) -> str:
    """The page's text, with a new list between its two marks."""
    before, _, rest = page.partition(_START)
    _, end, after = rest.partition(_END)
    if not end:
        raise ValueError(f"{PAGE.name} must hold {_START} and then {_END}.")
    rows = [["metric", "heading in reports", "better", "definition"], ["---"] * 4]
    rows += [
        [f"`{m.name}`", m.heading, m.better or "neither", m.definition] for m in METRICS.values()
    ]
    table = "\n".join(map(_line, rows))
    return f"{before}{_START}\n\n{table}\n\n{_END}{after}"


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    write_text(PAGE, refreshed(PAGE.read_text("utf-8")))
