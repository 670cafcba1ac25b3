"""Actions as one vector in [−1, 1], at three levels. Each does more of the policy's work for it.

- `physical`: admission, power, shares and routes.
- `backpressure`: admission, power and shares. Routing is by backpressure.
- `budget`: admission, and one weight for each link and modality. Shares follow the weights, and so
  does each link's part of the covert budget. Routing is by backpressure.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.queues import backpressure
from covert_env.spaces.fields import action_layout
from covert_env.spaces.finite import is_finite
from covert_env.wardens.budget import link_budget, scale_to_budget
from covert_env.world.network import Network, emitter_field, link_budgets, network_arrays
from covert_env.world.state import MAX_BITS_PER_HZ, Action, action_of_world

# Admission and power are logarithmic over about this ratio, and then fall to exactly their least.
# Covert power is inversely proportional to a Willie's gain, which is observed as a logarithm too.
_SPAN = 100.0
_TINY = 1e-200
_ADMIT, _POWER, _BANDWIDTH, _ROUTE = range(len(Action._fields))
_ABSENT = -1


class _ActionEncodings(NamedTuple):
    """The `Encoding` of each of a level's fields, as arrays."""

    start: IntArray  # where each array of `Action` begins in the vector, or _ABSENT
    logarithmic: BoolArray  # for each array of `Action`
    scale: FloatArray  # [entry]
    offset: FloatArray  # [entry]


class ActionDecoder(Part):
    """Turns flat actions into physical ones: fill in `vectors` [world, entry], and call `run()`.

    That returns False, having done nothing, unless every entry is finite.

    Args:
        network: What the actions are for.
        level: The action level.
        arrays: What the worlds show, as for `ObservationEncoder`.
        slot: Each world's slot [world].
        actions: Where the actions go. A lone world's need no axis of worlds.
    """

    def __init__(
        self,
        network: Network,
        level: str,
        arrays: Mapping[str, FloatArray],
        slot: IntArray,
        actions: Action,
    ) -> None:
        self._recipe = network, level, arrays, slot, actions
        encodings, count, shapes = (
            _encodings(network, level),
            len(slot),
            action_layout(network).shapes,
        )
        self.vectors = np.zeros((count, len(encodings.scale)))
        gain, backlog = arrays[emitter_field(network)], arrays["backlog"]
        batch = (getattr(actions, n).reshape(count, *shapes[n], copy=False) for n in Action._fields)
        self.decode = _vectors_to_actions.bind(
            encodings,
            network_arrays(network),
            gain.reshape(-1, count, *gain.shape[-3:], copy=False),
            backlog.reshape(count, *backlog.shape[-2:], copy=False),
            slot,
            self.vectors,
            Action(*batch),
        )
        self.run = self.decode.run

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a view would no longer show the array that it was made from.
        return ActionDecoder, self._recipe


def _encodings(network: Network, level: str) -> _ActionEncodings:
    layout = action_layout(network, level)
    kinds, scale, offset = layout.encoding()
    start, logarithmic = np.full(len(Action._fields), _ABSENT), np.zeros(len(Action._fields), bool)
    for field, kind in zip(layout.fields, kinds, strict=True):
        target = Action._fields.index(field.target)
        start[target], logarithmic[target] = layout.slices[field.name].start, kind
    return _ActionEncodings(start, logarithmic, scale, offset)


def nearest_vector(
    network: Network, level: str, willie_gain: FloatArray, action: Action
) -> FloatArray:
    """The vector that stands for an action, as far as the level can express it."""
    layout, values = action_layout(network, level), action._asdict()
    if "weight" in layout.slices:
        budget = link_budgets(network, willie_gain)
        weight = action.power.clip(0, network.max_power) / np.maximum(budget, _TINY)
        values["weight"] = weight / np.maximum(weight.max(axis=0), _TINY)
    logarithmic, scale, offset = layout.encoding()
    parts = []
    for (name, entries), is_log in zip(layout.slices.items(), logarithmic, strict=True):
        value = values[name] - offset[entries].reshape(layout.shapes[name])
        full = scale[entries].reshape(value.shape)
        if name == "route":
            # Clipping each flow's rate alone would change how the flows share the link.
            full = np.maximum(full, value.max(axis=2, keepdims=True))
        part = np.where(full > 0, value / np.maximum(full, _TINY), 0.0).clip(0, 1).ravel()
        parts.append(np.log1p(part * (_SPAN - 1)) / math.log(_SPAN) if is_log else part)
    return 2 * np.concatenate(parts).clip(0, 1) - 1


@Compiled
def _vectors_to_actions(
    encodings: _ActionEncodings,
    net: NetworkArrays,
    willie_gain: FloatArray,
    backlog: FloatArray,
    slot: IntArray,
    vectors: FloatArray,
    actions: Action,
) -> bool:
    """Set what the vectors hold, and then work out what their level leaves out."""
    if not is_finite(vectors):
        return False
    _set_values(encodings, _ADMIT, vectors, actions.admit)
    _set_values(encodings, _POWER, vectors, actions.power)
    _set_values(encodings, _BANDWIDTH, vectors, actions.bandwidth)
    _set_values(encodings, _ROUTE, vectors, actions.route)
    for b in range(len(vectors)):
        action = action_of_world(actions, b)
        if encodings.start[_POWER] == _ABSENT:
            split_budget(net, willie_gain[slot[b] % len(willie_gain), b], action)
        if encodings.start[_ROUTE] == _ABSENT:
            _route_by_backpressure(net, backlog[b], action)
    return True


@kernel
def _set_values(
    encodings: _ActionEncodings, target: int, vectors: FloatArray, out: FloatArray
) -> None:
    """Fill one array [world, ...] of the actions, if the vectors hold it."""
    start = encodings.start[target]
    if start == _ABSENT:
        return
    scale, offset = encodings.scale[start:], encodings.offset[start:]
    logarithmic = encodings.logarithmic[target]
    for b in range(len(vectors)):
        entries, values = vectors[b, start:], out[b]
        for k in range(values.size):
            part = min(max((entries[k] + 1) / 2, 0.0), 1.0)
            if logarithmic:
                part = (math.exp(part * math.log(_SPAN)) - 1) / (_SPAN - 1)
            values.flat[k] = offset[k] + scale[k] * part


@kernel
def split_budget(net: NetworkArrays, gain: FloatArray, action: Action) -> None:
    """Give each link its share's part of what its node could send alone; then fill the budget."""
    links, modalities = action.power.shape
    for m in range(modalities):
        for l in range(links):
            action.power[l, m] = action.bandwidth[l, m] * link_budget(net, gain, l, m)
        scale_to_budget(net, gain, action.power, m, part=1.0, most=math.inf)


@kernel
def _route_by_backpressure(net: NetworkArrays, backlog: FloatArray, action: Action) -> None:
    """Offer each link to the flow whose backlog falls most across it, if any does."""
    links, modalities, flows = action.route.shape
    action.route[:] = 0.0
    for l in range(links):
        chosen, steepest = 0, 0.0
        for f in range(flows):
            fall = backpressure(net, backlog, l, f, action.admit[f])
            if fall > steepest:
                chosen, steepest = f, fall
        if steepest > 0:
            for m in range(modalities):
                action.route[l, m, chosen] = MAX_BITS_PER_HZ * net.bandwidth_khz[m]
