"""Python functions that stand in for the built-in models. A file can never set them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError, suggest
from covert_env.physics.antenna import Pattern
from covert_env.wardens.detectors import Detector

Process = Callable[[FloatArray], FloatArray]
"""Maps evenly spaced times [T], in seconds, to values [T, ...]. It may be asked about any times, in
any order, and must always give the same answer."""

# Distances are squared and gains are multiplied, and neither may overflow.
_HUGE = 1e100
_BY_NAME = ("mobility", "detector", "antenna")


@dataclass(frozen=True)
class Models:
    """Your own functions in place of built-in models, as `Scenario.with_models` sets them.

    Each is optional. All randomness must come from the generator that is handed in. A process is a
    function from evenly spaced times [T], in seconds, to values [T, ...]. It may be asked about any
    times, in any order, and must always give the same answer.

    Attributes:
        mobility: By the name of a Willie or a node: `mobility(rng)` gives a process of positions
            [T, 2], in metres.
        link_fading: `link_fading(rng, (L, M))` gives a process of power factors [T, L, M].
        willie_fading: `willie_fading(rng, (W, N, M))` gives a process of power factors
            [T, W, N, M].
        path_loss: `path_loss(distance_m, modality)` gives the mean power gain |h|² at each
            distance.
        utility: `utility(rates_kbps)` maps rates [..., F] to utilities [..., F]. It is concave and
            rising.
        detector: `detector(snr)` maps SNRs [K] to DEPs [K], which never rise with the SNR. One
            function serves every Willie, and a table by name only those.
        antenna: `antenna(angle_deg)` maps angles off a link's own direction, from −180 to 180 and
            anticlockwise, to power gains of the same shape. They are taken as they are, and not
            scaled to a mean of 1. One function serves every node, and a table by name only those.

    Example:
        >>> from covert_env import load_scenario
        >>> def walk_east(rng):
        ...     return lambda times_s: np.outer(times_s, [1.5, 0.0]) + [45.0, 70.0]
        >>> scenario = load_scenario("diamond").with_models(mobility={"w1": walk_east})
        >>> list(scenario.models.functions())
        ["mobility['w1']"]
    """

    mobility: Mapping[str, Callable[[np.random.Generator], Process]] | None = None
    link_fading: Callable[[np.random.Generator, tuple[int, ...]], Process] | None = None
    willie_fading: Callable[[np.random.Generator, tuple[int, ...]], Process] | None = None
    path_loss: Callable[[FloatArray, Any], FloatArray] | None = None
    utility: Callable[[FloatArray], FloatArray] | None = None
    detector: Detector | Mapping[str, Detector] | None = None
    antenna: Pattern | Mapping[str, Pattern] | None = None

    def detector_of(self, willie: str) -> Detector | None:
        """A Willie's detector, if it is your own.

        Args:
            willie: Its name.

        Returns:
            The function, or None.
        """
        return self.detector.get(willie) if isinstance(self.detector, Mapping) else self.detector

    def functions(self) -> dict[str, Any]:
        """The models that are set.

        Returns:
            Each function, by the name that messages give it.
        """
        named: dict[str, Any] = {}
        for key, model in vars(self).items():
            if key in _BY_NAME and isinstance(model, Mapping):
                named |= {f"{key}[{name!r}]": function for name, function in model.items()}
            elif model is not None:
                named[key] = model
        return named

    def check(self, willie_names: Sequence[str], node_names: Sequence[str] = ()) -> None:
        """Refuse what cannot be called, and names that do not exist.

        Args:
            willie_names: The scenario's Willies.
            node_names: Its nodes, which `mobility` and `antenna` may name.
        """
        if not isinstance(self.mobility, Mapping | None):
            raise InputError('mobility must map Willie names to functions, as in {"w1": walk}.')
        for name in self.antenna if isinstance(self.antenna, Mapping) else ():
            if name not in node_names:
                hint = suggest(str(name), node_names, "nodes")
                raise InputError(f'antenna: there is no node "{name}". {hint}')
        for key in ("mobility", "detector"):
            table = getattr(self, key)
            for name in table if isinstance(table, Mapping) else ():
                if name not in willie_names and not (key == "mobility" and name in node_names):
                    hint = suggest(str(name), willie_names, "Willies")
                    nor = " Nor is there such a node." * (key == "mobility")
                    raise InputError(f'{key}: there is no Willie "{name}". {hint}{nor}')
        for name, function in self.functions().items():
            if not callable(function):
                raise InputError(f"{name} must be a function, not {type(function).__name__}.")


def checked(values: Any, shape: tuple[int, ...], name: str, low: float = -_HUGE) -> FloatArray:
    """What a model returned, once it is known to be usable."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must return numbers that are real, not {array.dtype}.")
    if array.shape != shape:
        raise InputError(f"{name} returned shape {array.shape}, but must return shape {shape}.")
    array = array.astype(np.float64, copy=False)
    for value in array[~((low <= array) & (array <= _HUGE))][:1]:
        rule = f"finite, at least {low:g} and at most {_HUGE:g}"
        raise InputError(f"{name} returned {value}, but every value must be {rule}.")
    return array


def guarded(process: Process, shape: tuple[int, ...], name: str, low: float = -_HUGE) -> Process:
    """A user's process, whose every answer is checked."""
    if not callable(process):
        raise InputError(f"{name} must return a function of times, not {type(process).__name__}.")
    return lambda times_s: checked(process(times_s.copy()), (len(times_s), *shape), name, low)
