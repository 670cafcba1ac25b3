"""A table of plain text, and the files that it can become."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covert_bench.output.text import for_csv, for_latex, for_markdown
from covert_env._support.atomic import atomic_writer, write_text


@dataclass(frozen=True)
class Table:
    """Nothing in it is markup: each format escapes what it must."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text_columns: int = 1  # these are aligned left, and the numbers after them right

    def markdown(self) -> str:
        """A GitHub table."""
        rule = "|".join(["", *self._alignments(" :-- ", " --: "), ""])
        head, *body = (f"| {' | '.join(map(for_markdown, row))} |" for row in self._lines())
        grid = "\n".join([head, rule, *body])
        notes = (f"Note: {for_markdown(note)}" for note in self.notes)
        return "\n\n".join([f"### {for_markdown(self.title)}", grid, *notes]) + "\n"

    def latex(self) -> str:
        """A float for a paper. It needs the packages booktabs and graphicx."""
        head, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in self._lines())
        lines = [
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{for_latex(' '.join([f'{self.title}.', *self.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(self._alignments('l', 'r'))}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"

    def _lines(self) -> list[Sequence[str]]:
        return [self.header, *self.rows]

    def _alignments(self, left: str, right: str) -> list[str]:
        return [left if n < self.text_columns else right for n in range(len(self.header))]


def write_tables(stem: Path, tables: Sequence[Table]) -> None:
    """Write `stem.md` and `stem.tex`."""
    write_text(f"{stem}.md", "\n".join(table.markdown() for table in tables))
    preamble = "% Needs \\usepackage{booktabs,graphicx}\n"
    write_text(f"{stem}.tex", preamble + "\n".join(table.latex() for table in tables))


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows with the same keys, one at a time. Numbers keep every digit; None is empty."""
    with atomic_writer(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
        writer, columns = csv.writer(text), None
        for row in rows:
            if columns is None:
                columns = list(row)
                writer.writerow(map(for_csv, columns))
            writer.writerow(_cell(row[column]) for column in columns)
        text.detach()


def _cell(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    return for_csv(value) if isinstance(value, str) else value
