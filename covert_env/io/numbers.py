"""Numbers as spreadsheets write them, with either decimal mark and with thousands separators."""

import re
import unicodedata

from covert_env.errors import InputError

# 1,234 is either a little more than one or more than a thousand. 0,234 and 1,23 are not.
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{2,3}((?P=mark)\d{2,3})*([.,]\d+)?")
_OTHER = {".": ",", ",": "."}


class Numbers:
    """Reads cells, and keeps track of whether the file settles what its marks mean.

    A doubtful cell is read as a decimal. If another shows that its mark groups thousands,
    `must_read_again` says so, and the second reading knows.
    """

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._decimal: dict[str, str] = {}  # a mark that is surely decimal, with an example
        self._doubtful: dict[str, str] = {}
        self._grouping: str | None = None

    def read(self, cell: str, line: int) -> float:
        """One cell's number. It raises a `ValueError` that says what is wrong."""
        if ("." in self._decimal and not self._grouping) or "." not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("’", "'")
        try:
            return self._read(text, f"line {line} has {text!r:.40}")
        except ValueError:
            raise ValueError(
                f"{text!r:.40} is not a number" if text else "the cell is empty"
            ) from None

    def must_read_again(self) -> bool:
        """Call this after the last line. It refuses a file whose marks stay in doubt."""
        if len(self._decimal) == 2:
            raise InputError(f"{' and '.join(self._decimal.values())}. Use one decimal mark.")
        for mark, example in self._doubtful.items():
            if _OTHER[mark] in self._decimal and self._grouping is None:
                self._grouping = mark
                return True
            # Semicolons come from countries where the point, not the comma, groups thousands.
            usual = mark == "." and self._delimiter != ";" and "," not in self._doubtful
            if not (self._decimal or usual):
                raise InputError(
                    f'{example}, where "{mark}" may be a decimal mark or a thousands separator. '
                    "Save the numbers with no separator, and with other than three decimals."
                )
        return False

    def _read(self, text: str, example: str) -> float:
        if _DOUBTFUL.fullmatch(text):
            mark = text[-4]
            self._doubtful.setdefault(mark, example)
            return float(text.replace(mark, "" if mark == self._grouping else "."))
        decimal = None
        if (found := _GROUPED.fullmatch(text)) and re.search(
            rf"\{found['mark']}\d{{3}}(\D|$)", text
        ):
            text, decimal = text.replace(found["mark"], ""), _OTHER.get(found["mark"])
        value = float(text.replace(",", "."))
        if decimal := next((mark for mark in ".," if mark in text), decimal):
            self._decimal.setdefault(decimal, example)
        return value
