"""XML, read so that no entity is expanded and no depth or size can run away."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from covert_env.errors import InputError

MAX_DEPTH = 64


def without_declaration(text: str) -> str:
    """The text is decoded already, so what it says of its encoding would only mislead."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text, count=1)


def elements(text: str) -> Iterator[tuple[int, str, Element]]:
    """The depth, the name without its namespace, and the attributes of each, as it opens."""
    return ((len(path) - 1, path[-1], each) for path, each, opens in _events(text) if opens)


def texts(text: str) -> Iterator[tuple[list[str], str]]:
    """The names from the root down to each element, and its text, as it closes."""
    return ((path, (each.text or "").strip()) for path, each, opens in _events(text) if not opens)


def _events(text: str) -> Iterator[tuple[list[str], Element, bool]]:
    path: list[str] = []
    open_elements: list[Element] = []
    try:
        for event, element in iterparse(io.StringIO(without_declaration(text)), ("start", "end")):
            if event == "end":
                yield path, element, False
                del path[-1], open_elements[-1]
                if open_elements:
                    del open_elements[-1][:]  # so that memory does not grow with the file
                continue
            path.append(element.tag.rpartition("}")[2])
            open_elements.append(element)
            if len(path) > MAX_DEPTH:
                raise InputError(f"its elements are nested more than {MAX_DEPTH} deep.")
            yield path, element, True
    except DefusedXmlException:
        raise InputError("it defines XML entities, which are never expanded.") from None
    except ParseError as error:
        raise InputError(f"it is not well-formed XML: {error}.") from None
