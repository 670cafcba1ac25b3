"""One HTML file that needs nothing else: no script, no font, no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from covert_bench.output.table import Table
from covert_bench.output.text import printable
from covert_bench.report.plotting import Picture
from covert_env._support.atomic import write_text


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away under a title."""

    title: str
    text: str


@dataclass(frozen=True)
class Code:
    """A command or a few lines of a program, to be copied."""

    text: str


PagePart = str | Table | Picture | Listing | Code
"""A string is a paragraph of plain text."""


@dataclass(frozen=True)
class Chapter:
    """A heading, and what stands under it."""

    title: str
    blocks: Sequence[PagePart]


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Chapter],
    summary: str = "",
    answer: Sequence[str] = (),
) -> None:
    """Write a page atomically, with its answer first. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "\n".join(map(printable, str(value).split("\n"))),
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda file: base64.b64encode(file.read_bytes()).decode()
    page = environment.get_template("page.html.jinja")
    write_text(path, page.render(title=title, answer=answer, summary=summary, sections=sections))
