"""What is written about a scenario: its file, its fingerprint, and the format's JSON Schema."""

import hashlib
import inspect
import json
import uuid
from typing import Any

import cloudpickle
import tomli_w

from covert_env.scenario.schema import Scenario
from covert_env.scenario.values import LISTS


def to_toml(scenario: Scenario) -> str:
    """A scenario as the text of a file that states every value.

    Args:
        scenario: The scenario to write.

    Returns:
        TOML that reads back equal, unless there are Python models. A comment names those.

    Example:
        >>> import tomllib
        >>> from covert_env import load_scenario
        >>> diamond = load_scenario("diamond")
        >>> load_scenario(tomllib.loads(to_toml(diamond))) == diamond
        True
    """
    content = scenario.to_dict()
    lists = {key: content.pop(key, []) for key in LISTS}
    parts = [tomli_w.dumps(content)]
    if custom := scenario.models.functions():
        parts.insert(0, f"# Set from Python, and missing here: {', '.join(custom)}.\n")
    for key, entries in lists.items():
        parts += [f"[[{key}]]\n" + "\n".join(_pairs(entry)) + "\n" for entry in entries]
    return "\n".join(parts)


def fingerprint(scenario: Scenario) -> str:
    """A SHA-256 digest of the name and of all that decides a scenario's results.

    Keys at their defaults are left out, so that a new optional key changes no fingerprint. A trace
    counts by its numbers, not its path. A Python model counts by its source text and its pickle.
    Those miss what it imports or opens, and may differ between processes, so studies never reuse
    the results of such a scenario.

    Args:
        scenario: The scenario, with any models.

    Returns:
        64 hexadecimal digits. If a model holds what cannot be pickled, such as an open file,
        they differ on every call, so that nothing is ever taken for the same scenario.

    Example:
        >>> from covert_env import load_scenario
        >>> diamond = load_scenario("diamond")
        >>> def power(exponent):
        ...     return diamond.with_models(utility=lambda rates: rates**exponent)
        >>> fingerprint(power(0.5)) == fingerprint(power(0.5)) != fingerprint(power(0.9))
        True
    """
    models = scenario.models.functions()
    return _digest(scenario, {name: _source(m) + _pickled(m) for name, m in models.items()})


def digest_without_models(scenario: Scenario) -> str:
    """The fingerprint that a scenario would have without its Python models."""
    return _digest(scenario, {})


def has_fingerprint(scenario: Scenario, stored: str) -> bool:
    """Whether a stored fingerprint is this scenario's. The first ones held only models' source."""
    sources = {name: _source(model) for name, model in scenario.models.functions().items()}
    return stored in (fingerprint(scenario), _digest(scenario, sources))


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, with which editors complete and check keys.

    Returns:
        A schema of draft 2020-12, ready for `json.dump`.
    """
    schema = Scenario.model_json_schema()
    # An editor shows this on hover, where the rest of the docstring would not apply.
    schema["description"] = schema["description"].partition("\n")[0]
    properties = schema["properties"]
    properties["$schema"] = {"type": "string"}
    properties["extends"] = {"type": "string", "description": "A scenario's name, or a path."}
    # A file that extends another may leave a list out, or change its entries through a table.
    for key in LISTS:
        properties[key]["type"] = ["array", "object"]
    whole = {key: {"type": "array"} for key in LISTS}
    schema["if"] = {"required": ["extends"]}
    required = [key for key in schema.pop("required") if key != "links"]
    linked = [{"required": [key]} for key in ("links", "link_range_m")]
    schema["else"] = {"required": required, "anyOf": linked, "properties": whole}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def _pairs(table: dict[str, Any]) -> list[str]:
    keys = (tomli_w.dumps({key: 0}).removesuffix("0\n") for key in table)
    return [key + toml_value(value) for key, value in zip(keys, table.values(), strict=True)]


def toml_value(value: Any) -> str:
    """A value on one line. tomli_w alone would spread each position over four."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _digest(scenario: Scenario, models: dict[str, str]) -> str:
    content = scenario.model_dump(exclude={"description"}, exclude_defaults=True)
    if models:
        content["models"] = models
    text = json.dumps(content, sort_keys=True, default=lambda trace: trace.digest)
    return hashlib.sha256(text.encode()).hexdigest()


def _pickled(model: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(model)).hexdigest()
    except Exception:  # An object's own `__reduce__` may raise anything.
        return uuid.uuid4().hex


def _source(function: Any) -> str:
    named = function if hasattr(function, "__qualname__") else type(function)
    try:
        return inspect.getsource(named)
    except (OSError, TypeError):
        return named.__qualname__
