"""How the reference reads our docstrings."""

import re
from pathlib import Path
from typing import Any

import griffe


class ExamplesAsCode(griffe.Extension):
    """griffe shows a doctest as code under `Examples:`, but as prose under `Example:`."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)


class SettingsAsArguments(griffe.Extension):
    """griffe knows the arguments of a dataclass, but not that `with_settings` makes one."""

    def on_class_instance(self, *, cls: griffe.Class, **kwargs: Any) -> None:
        if any(each.callable_path.endswith(".with_settings") for each in cls.decorators):
            code = "from dataclasses import dataclass\n@dataclass(kw_only=True)\nclass Model: ..."
            cls.decorators = griffe.visit("model", Path("model.py"), code)["Model"].decorators
