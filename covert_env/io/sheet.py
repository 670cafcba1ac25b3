"""A CSV file as spreadsheets save it: where its header is, and what its cells are."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from covert_env.io.log import Damage, numbered_lines
from covert_env.io.table import require_trace_format

TITLE = "# covert-env channels format"
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES, _MOST_CELL_LINES = 100, 20
# A spreadsheet's #N/A, #REF! and ##### are faulty cells, not comments. ``` is Markdown's fence.
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]|#+[,;\t])|```")

Found = TypeVar("Found")


class Sheet:
    """Find the header first, and then read the rows."""

    def __init__(self, text: str) -> None:
        self._text, self._header_line = text, 0
        self.delimiter, self.names = ",", list[str]()

    def find_header(self, understand: Callable[[list[str]], Found | None]) -> Found | None:
        """What is made of the first line that can be understood, with any delimiter."""
        for number, line in islice(numbered_lines(self._text), _MOST_TITLE_LINES):
            if version := re.search(rf"{TITLE} (\d{{1,9}})", line):
                require_trace_format(int(version[1]))
            for delimiter in _DELIMITERS:
                names = [name.strip() for name in _cells(line.lstrip("# "), delimiter)]
                if len(names) > 1 and (found := understand(names)) is not None:
                    self._header_line, self.delimiter, self.names = number, delimiter, names
                    return found
        return None

    def header_is_data(self) -> None:
        """The file has no header, and the line that was found is its first row."""
        self._header_line -= 1
        self.names = [str(k) for k in range(len(self.names))]

    def opening(self) -> str:
        """How the file starts, for a message."""
        first = next((x.strip() for _, x in numbered_lines(self._text) if x.strip()), None)
        return "The file is empty." if first is None else f"The file starts with {first!r:.80}."

    def rows(self, damage: Damage) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row that is neither empty, a comment nor the header."""
        lines = islice(numbered_lines(self._text), self._header_line, None)
        again: list[tuple[int, str]] = []
        while (entry := again.pop() if again else next(lines, None)) is not None:
            number, line = entry
            if _COMMENT.match(line):
                continue
            cells, taken = self._split(line), list[tuple[int, str]]()
            # A quoted cell may hold a line break. A stray quote must not swallow what follows.
            while cells is None and len(taken) < _MOST_CELL_LINES:
                if (more := again.pop() if again else next(lines, None)) is None:
                    break
                taken.append(more)
                cells = self._split(line + "".join(text for _, text in taken))
            if cells is None:
                damage.add(number, "its cells cannot be told apart. Look for an unmatched quote")
                again += reversed(taken)
            elif any(map(str.strip, cells)) and cells[: len(self.names)] != self.names:
                yield number, cells

    def fits(self, line: int, cells: list[str], used: list[int], damage: Damage) -> bool:
        """A row is damaged if its length may have shifted the `used` columns."""
        width = len(self.names)
        # A surplus is harmless only as a trailing delimiter that cannot have shifted the numbers.
        surplus = cells[width:]
        shifted = any(map(str.strip, surplus)) or (surplus and width - 1 not in used)
        if len(cells) > max(used) and not shifted:
            return True
        fault = f"it has {len(cells)} cells, but the header has {width}"
        if surplus and self.delimiter == ",":
            fault += ". Decimal commas need semicolons or tabs between the cells"
        damage.add(line, fault)
        return False

    def _split(self, line: str) -> list[str] | None:
        if '"' not in line:
            return (
                line.split() if self.delimiter == " " else line.rstrip("\n").split(self.delimiter)
            )
        try:
            return next(
                csv.reader([line], delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            return None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
