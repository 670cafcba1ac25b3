"""From the text of a TOML, YAML or JSON file, or of a command-line value, to Python values."""

import json
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from covert_env._support.files import decode_text, read_bytes
from covert_env.errors import InputError
from covert_env.scenario.document import MAX_DEPTH, TOO_DEEP, Document, plain
from covert_env.scenario.sections import ScenarioKeys
from covert_env.scenario.tidying import mended_text, tidied
from covert_env.scenario.yaml_format import parse_yaml, scalar

MAX_FILE_BYTES = 32 * 2**20

# tomllib needs quadratic time and memory for a key with many dots, so it never gets to see one.
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{2 * MAX_DEPTH}}}")


def read_document(path: Path) -> Document:
    """The content of a scenario file, in the format that its extension names."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if (parse := _PARSERS.get(path.suffix.lower())) is None:
        raise InputError(f"a scenario file's name must end in one of {', '.join(_PARSERS)}.")
    if not (text := decode_text(data)).strip():
        raise InputError("the file is empty.")
    try:
        content = _parsed(parse, text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        raise InputError(_with_line(str(error), text)) from None
    if not isinstance(content, dict):
        raise InputError("it must hold a table of keys and values, such as nodes and links.")
    # Limits come first, and paths last, when each `file` is known by that name.
    return plain(tidied(ScenarioKeys, plain(content)), path.absolute().parent)


def _parsed(parse: Callable[[str], Any], text: str) -> Any:
    """A file that is valid as it stands is never mended."""
    try:
        return parse(text)
    except ValueError:
        if (mended := mended_text(text)) == text or not mended.strip():
            raise
    return parse(mended)


def parse_value(text: str) -> Any:
    """Read a value as the command line's `--set` does.

    Args:
        text: What was typed.

    Returns:
        A number, truth value, None, list or dictionary, or otherwise the text itself.

    Raises:
        InputError: If it opens a list, a table or a quotation that cannot be read.

    Example:
        >>> [parse_value(text) for text in ("2.5", "true", "none", "[1, 2]", "jakes")]
        [2.5, True, None, [1, 2], 'jakes']
    """
    text = text.strip()
    if text.startswith(("[", "{", '"', "'")):
        with suppress(ValueError, RecursionError):
            return _parse_toml(f"value = {text}")["value"]
        try:
            return plain(parse_yaml(text))
        except InputError as error:
            raise InputError(f"Cannot read the value {text:.60}: {error}") from None
    if text.lower().lstrip("+-") in ("inf", "nan"):
        return scalar(re.sub(r"(?=\w{3})", ".", text))
    return None if text.lower() == "none" else scalar(text) if text else ""


def _parse_toml(text: str) -> Any:
    if _DEEP_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        reason = re.sub("Cannot (overwrite a value|declare)", r"Duplicate key. \g<0>", str(error))
        raise InputError(f"it is not valid TOML: {reason}.") from None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        trailing = text[: error.pos].rstrip().endswith(",") and text.startswith(
            ("}", "]"), error.pos
        )
        trailing |= "trailing comma" in error.msg  # later Pythons stop at the comma itself
        reason = "no comma may follow the last entry" if trailing else error.msg
        raise InputError(f"it is not valid JSON: {reason} (at {place}).") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> Document:
    table: Document = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"duplicate key {key!r:.60}.")
        table[key] = value
    return table


def _with_line(message: str, text: str) -> str:
    """Quote the line that a parser stopped at, and name the usual causes."""
    if (place := re.search(r"\(at line (\d+)", message)) is None:
        return message
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).strip()
    # YAML notices a title only on the line after it.
    if title := re.match(r"\s*(\w[^=:\n]*)\n", text):
        return f"{message} The file starts with {title[1][:80]!r}. A title must be a comment."
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
    return f"{message} The line reads {line[:80]!r}.{next(hints, '')}"


_PARSERS: dict[str, Callable[[str], Any]] = {
    ".toml": _parse_toml,
    ".yaml": parse_yaml,
    ".yml": parse_yaml,
    ".json": _parse_json,
}
_HINTS = {
    r"[=:] *+[-+]?\d++,\d": " Write a decimal point, not a decimal comma.",
    "[“”‘’]": " Use straight quotes.",
    "\xa0": " It has a non-breaking space.",
}
