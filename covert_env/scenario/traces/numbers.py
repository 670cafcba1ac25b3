"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re

from covert_env.errors import InputError

# 1,234 is either a little more than one or more than a thousand. 0,234 and 1,23 are not.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Numbers:
    """Reads cells, and keeps track of whether the file settles what its marks mean."""

    def __init__(self, delimiter: str) -> None:
        # Semicolons come from countries where the point, not the comma, groups thousands.
        self._settled = {".": delimiter != ";", ",": False}
        self._first: dict[str, tuple[str, int]] = {}

    def row(self, cells: list[str], names: list[str], line: int) -> list[float]:
        """The numbers in one line's cells."""
        text = "".join(cells)
        for mark in ".,":
            if mark in text and not (mark in self._first and self._settled[mark]):
                marked = [cell.strip() for cell in cells if mark in cell]
                self._first.setdefault(mark, (marked[0], line))
                self._settled[mark] |= not all(map(_GROUPED.fullmatch, marked))
        try:
            return list(map(float, cells))
        except ValueError:
            return [_number(cell, name, line) for cell, name in zip(cells, names, strict=True)]

    def require_unambiguous(self) -> None:
        """Call this after the last line."""
        examples = [f"line {line} has {cell!r:.40}" for cell, line in self._first.values()]
        if len(examples) == 2:
            raise InputError(
                f"{' and '.join(examples)}. Use one decimal mark, and no thousands separator."
            )
        for mark, example in zip(self._first, examples, strict=True):
            if not self._settled[mark]:
                raise InputError(
                    f'{example}, where "{mark}" may be a decimal mark or a thousands separator. '
                    "Save the numbers with no separator, and with other than three decimals."
                )


def _number(cell: str, name: str, line: int) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        fault = f"{cell.strip()!r:.40} is not a number" if cell.strip() else "the cell is empty"
        if re.fullmatch(r"[-+]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?", cell.strip()):
            fault += ". Save it with no thousands separator"
        raise InputError(f"line {line}, column {name}: {fault}.") from None
