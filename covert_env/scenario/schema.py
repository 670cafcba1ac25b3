"""A scenario: keys that have been checked together, and any Python models."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, Self

from pydantic import PrivateAttr, TypeAdapter, ValidationError

from covert_env._support.values import FrozenDict, Section
from covert_env.errors import InputError, suggest
from covert_env.scenario.checks import mistakes, needs_energy
from covert_env.scenario.document import plain
from covert_env.scenario.limits import MAX_ENTRIES, too_many_entries
from covert_env.scenario.mistakes import find_mistakes, raise_mistakes
from covert_env.scenario.models import Models
from covert_env.scenario.sections import Origin, ScenarioKeys
from covert_env.scenario.values import Loading

FORMAT = 1
_ORIGIN: TypeAdapter[Any] = TypeAdapter(Origin | None)


class Scenario(ScenarioKeys):
    """A network, its traffic, its Willies and its channels. It is validated and frozen.

    Get one from `load_scenario`, or give the keys of a scenario file as arguments. One `InputError`
    lists all the mistakes. The manual's page on scenarios gives the keys inside each part.

    Attributes:
        format: The version of the file format.
        name: What tables call it.
        description: A sentence for lists.
        objective: `throughput`, the paper's Problem 1, or `covert-utility`, its Problem 2, which
            also pays for a high detection error probability.
        fairness: The α of the α-fair utility: 0 is linear and 1 is the logarithm.
        covert_weight: Multiplies the covertness utility of Problem 2.
        slots: The length of an episode.
        slot_ms: The length of a slot, in ms.
        reference_distance_m: The distance from which path loss is counted, in metres.
        min_distance_m: Shorter distances count as this one, in metres.
        buffer_bits: What each queue can hold, in bits, or None for no limit.
        random_start: Whether each node or Willie that moves starts at a seeded, uniformly random
            point of its closed path, or of the area in which it roams.
        origin_deg: The latitude and longitude of x = y = 0, and perhaps an altitude, or None.
        link_range_m: The length beyond which a link is down, in metres, or None.
        fading: The fading of the links' channels and of the Willies'.
        shadowing: Their log-normal shadowing.
        interference: Whether links that have no node in common disturb each other.
        channels: A recording that replaces the modelled channels, or None.
        knowledge: What the nodes see of the Willies, how late, and with what error.
        control: The delay and loss of the controller's messages, or None if they are free.
        reward: The settings of the default reward.
        modalities: The frequency bands.
        nodes: The radios.
        links: Which nodes can send to which. With a range, the default is every pair.
        flows: The traffic, from sources to destinations.
        willies: The wardens.
        teams: The wardens who pool their evidence, and for how long.

    Example:
        >>> from covert_env import load_scenario
        >>> diamond = load_scenario("diamond")
        >>> [node.name for node in diamond.nodes]
        ['n0', 'n1', 'n2', 'n3']
        >>> Scenario(**diamond.to_dict()) == diamond
        True
        >>> diamond.model_copy(update={"slots": 100}).slots
        100
    """

    _models: Models = PrivateAttr(default=Models())

    def __init__(self, /, **content: Any) -> None:
        raise_mistakes(too_many_entries(content))
        content = plain(content)
        if content.get("link_range_m") is not None and content.get("links") in (None, []):
            content["links"] = _every_pair(content.get("nodes"))
        loading = Loading(_origin_in(content), {})
        try:
            # As `BaseModel.__init__`, which takes no context.
            self.__pydantic_validator__.validate_python(
                content, self_instance=self, context=loading
            )
        except ValidationError as error:
            raise_mistakes(find_mistakes(type(self), content, error, loading))
        raise_mistakes(mistakes(self))

    @classmethod
    def model_validate(cls, obj: Any, **_: Any) -> Self:
        """As pydantic's, but mistakes raise `InputError`.

        Args:
            obj: The content of a scenario file, without `extends`, or a scenario.

        Returns:
            The checked scenario.
        """
        if isinstance(obj, cls):
            return obj
        if not isinstance(obj, Mapping):
            raise InputError(f"A scenario is a table of keys and values, not {obj!r:.60}.")
        return cls(**{str(key): value for key, value in obj.items()})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As pydantic's, but an update is validated: compiled code trusts every scenario.

        Args:
            update: New values for top-level keys. `load_scenario` can change nested ones.
            deep: It has no effect, since every part is frozen.

        Returns:
            A new scenario, with the same Python models.
        """
        return self.model_validate(dict(self) | dict(update or {})).with_models(**vars(self.models))

    @property
    def models(self) -> Models:
        """The Python functions that replace built-in models."""
        return self._models

    def with_models(self, **models: Any) -> Self:
        """A copy that uses your own functions in place of built-in models.

        Args:
            **models: Any of `mobility`, `link_fading`, `willie_fading`, `path_loss`, `utility`,
                `detector` and `antenna`. `Models` gives their signatures. None brings the built-in
                model back.

        Returns:
            A new scenario, which keeps the models that are not named.

        Raises:
            InputError: If a name is unknown, or a model is no function.

        Example:
            >>> from covert_env import Network, load_scenario
            >>> roots = load_scenario("diamond").with_models(utility=lambda rates: rates**0.5)
            >>> network = Network.from_scenario(roots)
            >>> (network.utility(network.max_rate) ** 2).round(6).tolist()
            [3.0, 3.0]
        """
        for name in models.keys() - vars(self.models).keys():
            raise InputError(
                f'There is no model "{name}". {suggest(name, vars(self.models), "models")}'
            )
        models = {k: FrozenDict(v) if isinstance(v, Mapping) else v for k, v in models.items()}
        copy = super().model_copy()
        copy._models = replace(self._models, **models)
        copy._models.check([each.name for each in self.willies], [each.name for each in self.nodes])
        for willie in self.willies:
            if copy.models.detector_of(willie.name) is not None:
                raise_mistakes(f"detector{line}" for line in needs_energy(self, willie, "your own"))
        if self.random_start and (walkers := list(copy.models.mobility or {})):
            raise InputError(
                f'random_start: the mobility of "{walkers[0]}" is your own function, whose path is '
                "not known. Draw its start from the generator that it is given, and turn this off."
            )
        return copy

    def to_dict(self) -> dict[str, Any]:
        """The content of a file that describes this scenario.

        Returns:
            Every key that has a value, as data that JSON can hold. Python models are left out,
            and so are the keys that the first release lacked, where they are not used.
        """
        # A file that does not use them stays one that the first release can read.
        content = self.model_dump(mode="json", exclude_none=True)
        _drop_unused(content, self, "random_start", "teams", "shadowing", "interference")
        _drop_unused(content["knowledge"], self.knowledge, "fading", "position_error_m")
        for entry, band in zip(content["modalities"], self.modalities, strict=True):
            _drop_unused(entry, band, "snr_gap_db")
        for entry, willie in zip(content["willies"], self.willies, strict=True):
            _drop_unused(entry, willie, "detector", "height_m")
        for entry, node in zip(content["nodes"], self.nodes, strict=True):
            _drop_unused(entry, node, "mobility", "height_m")
        if self.links_every_pair():
            del content["links"]
        return content

    def links_every_pair(self) -> bool:
        """Whether the links are just those that `link_range_m` implies.

        Returns:
            True if so. They are then left out of a copy, so that they follow any change of nodes.
        """
        names = [node.name for node in self.nodes]
        if not self.link_range_m or 2 * len(self.links) != len(names) * (len(names) - 1):
            return False
        pairs = list(combinations(names, 2))
        plain_links = (link.given() == {"between"} for link in self.links)
        return [link.between for link in self.links] == pairs and all(plain_links)


def _origin_in(content: Mapping[str, Any]) -> tuple[float, ...] | None:
    """A faulty one is refused alone, since every place in degrees would fail with it."""
    try:
        return _ORIGIN.validate_python(content.get("origin_deg"))
    except ValidationError:
        raise InputError(
            "origin_deg: should be [latitude, longitude] in degrees, and perhaps an altitude in m."
        ) from None


def _drop_unused(content: dict[str, Any], section: Section, *keys: str) -> None:
    for key in keys:
        if getattr(section, key) == type(section).model_fields[key].default:
            del content[key]


def _every_pair(nodes: Any) -> list[dict[str, Any]]:
    """The links between all these nodes, as far as they have names yet."""
    entries = (
        [node for node in nodes if isinstance(node, Mapping)] if isinstance(nodes, list) else []
    )
    names = dict.fromkeys(node["name"] for node in entries if isinstance(node.get("name"), str))
    if len(names) * (len(names) - 1) // 2 > (most := MAX_ENTRIES["links"]):
        raise InputError(
            f"links: {len(names):,} nodes make more than {most:,} pairs. List the links."
        )
    return [{"between": list(pair)} for pair in combinations(names, 2)]
