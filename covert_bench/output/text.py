"""Keeping users' text plain text, wherever it is shown. HTML is left to Jinja's autoescape."""

import re
import unicodedata

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the line break that ends a row, these two would be read as its options.
        "[": "{[}",
        "*": "{*}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "µ": r"$\mu$",
        "α": r"$\alpha$",
        "ρ": r"$\rho$",
        "τ": r"$\tau$",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "–": "--",
    }
)


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey and other formats refuse."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text
    )


def for_csv(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def for_latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return printable(text).translate(_LATEX)


def for_markdown(text: str) -> str:
    """Text that is neither markup, HTML nor maths, and that stays in its table cell."""
    escaped = re.sub(r"([\\`*_\[\]|$~#&])", r"\\\1", printable(text))
    return escaped.replace("<", "&lt;").replace(">", "&gt;")


def for_plot(text: str) -> str:
    """Text that matplotlib does not parse as maths, or leave out of a legend."""
    escaped = printable(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def counted(count: int, noun: str) -> str:
    """As in "1 seed" and "10,000 slots"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
