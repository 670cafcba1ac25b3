"""How the reference reads our docstrings."""

import re
from typing import Any

import griffe


class ExamplesAsCode(griffe.Extension):
    """griffe shows a doctest as code under `Examples:`, but as prose under `Example:`."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
