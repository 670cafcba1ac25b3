"""Output for people. Results go to standard output, and all else to standard error."""

import io
import json
import os
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from covert_bench.output.table import Table
from covert_bench.output.text import printable

_UNLIMITED = 10_000
_PACKAGES = ("covert_env", "controllers", "training", "covert_bench")
_OWN_CODE = tuple(str(Path(__file__).parents[2] / name) + os.sep for name in _PACKAGES)
_GAP = 2  # between columns


def choose_encodings() -> None:
    """Write UTF-8 to files and pipes, for which Windows would use a code page that lacks α."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            # A name that the terminal cannot encode is no reason to lose a table.
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


def print_table(table: Table) -> None:
    """Print a table. No cell is ever cut short, and in a file or a pipe each row is one line."""
    console = Console()
    if not console.is_terminal:
        console.width = _UNLIMITED
    console.print(_text(table.title), style="bold")
    for n, columns in enumerate(_blocks(table, console.width)):
        console.line(min(n, 1))
        console.print(_grid(table, columns, wrap_headings=console.is_terminal))
    for note in table.notes:
        console.print(_text(note))
    console.print()


def print_json(content: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    finite = json.loads(json.dumps(content), parse_constant=lambda _: None)
    print(json.dumps(finite, indent=2))


def _blocks(table: Table, width: int) -> list[list[int]]:
    """Columns in groups that fit, each led by the names. Broken numbers are hard to read."""
    if table.text_columns != 1:
        return [list(range(len(table.header)))]
    blocks = [[0]]
    for column in range(1, len(table.header)):
        used = sum(_width(table, n) + _GAP for n in blocks[-1])
        if len(blocks[-1]) > 1 and used + _width(table, column) > width:
            blocks.append([0])
        blocks[-1].append(column)
    return blocks


def _grid(table: Table, columns: list[int], wrap_headings: bool) -> rich.table.Table:
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for n in columns:
        if n < table.text_columns:
            grid.add_column(_text(table.header[n]), overflow="fold")
        else:
            lines = textwrap.wrap(printable(table.header[n]), _width(table, n))
            heading = Text("\n".join(lines) if wrap_headings else " ".join(lines))
            grid.add_column(heading, justify="right", overflow="fold")
    for row in table.rows:
        grid.add_row(*(_text(row[n]) for n in columns))
    return grid


def _width(table: Table, column: int) -> int:
    """What a column needs if its heading is wrapped."""
    parts = [*table.header[column].split(), *(row[column] for row in table.rows)]
    return max([1, *(_text(part).cell_len for part in parts)])


def _text(text: str) -> Text:
    """Rich would read a bare string as markup."""
    return Text(printable(text))


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print("\n".join(map(printable, message.splitlines())), file=sys.stderr)


def complain(message: str) -> None:
    """Tell the user what went wrong."""
    say(f"error: {message}")


def cause_of(error: Exception) -> str:
    """What went wrong, with the file that the system names."""
    if not isinstance(error, OSError):
        return str(error)
    place = f"{error.filename2 or error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}"


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Our warnings are about the user's files, so a line of our source would only distract."""
    shown_before, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], filename: str, *more: Any) -> None:
        if not filename.startswith(_OWN_CODE):
            shown_before(message, category, filename, *more)
        elif str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = shown_before


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). In a log file it writes a line for each tenth."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _log_tenths(title)
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(printable(title), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def _log_tenths(title: str) -> Callable[[int, int], None]:
    shown = -1

    def update(done: int, total: int) -> None:
        nonlocal shown
        if total and (tenth := 10 * done // total) != shown:
            shown = tenth
            say(f"{title}: {done}/{total}")

    return update
