"""A table of plain text, and the files that it can become."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from covert_bench.output.text import for_csv, for_latex, for_markdown
from covert_env._support.atomic import atomic_writer, write_text

PREAMBLE = "% Needs \\usepackage{booktabs,graphicx}\n"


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
        """A float for a paper, across both columns. It needs booktabs and graphicx."""
        head, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in self._lines())
        lines = [
            r"\begin{table*}",
            r"\centering\setlength{\belowcaptionskip}{4pt}",
            rf"\caption{{{for_latex(' '.join([f'{self.title}.', *self.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(self._alignments('l', 'r'))}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"

    def in_blocks(self, width: int) -> list["Table"]:
        """The same in parts that are about so many characters wide, each led by the names."""
        names = list(range(self.text_columns))
        blocks = [names.copy()]
        for column in range(self.text_columns, len(self.header)):
            used = sum(self._width(n) for n in blocks[-1])
            if len(blocks[-1]) > len(names) and used + self._width(column) > width:
                blocks.append(names.copy())
            blocks[-1].append(column)
        return [
            replace(
                self,
                header=[self.header[n] for n in columns],
                rows=[[row[n] for n in columns] for row in self.rows],
            )
            for columns in blocks
        ]

    def _width(self, column: int) -> int:
        """With its heading wrapped, and a gap. A name wraps too, if it is long."""
        cells = [*self.header[column].split(), *(row[column] for row in self.rows)]
        return 3 + min(max(map(len, cells), default=0), 36)

    def _lines(self) -> list[Sequence[str]]:
        return [self.header, *self.rows]

    def _alignments(self, left: str, right: str) -> list[str]:
        return [left if n < self.text_columns else right for n in range(len(self.header))]


def write_tables(stem: Path, tables: Sequence[Table]) -> None:
    """Write `stem.md` and `stem.tex`."""
    write_text(f"{stem}.md", "\n".join(table.markdown() for table in tables))
    write_text(f"{stem}.tex", PREAMBLE + "\n".join(table.latex() for table in tables))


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
