"""Commands that a user can paste."""

import re
import shlex
import sys
from collections.abc import Iterable


def join_command(words: Iterable[str]) -> str:
    """A command line, quoted for this system's shell."""
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """Its shell knows no single quotes, and a backslash escapes only before a double one."""
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    escaped = re.sub(r'(\\*)("|\Z)', lambda m: m[1] * 2 + ('\\"' if m[2] else ""), word)
    return f'"{escaped}"'
