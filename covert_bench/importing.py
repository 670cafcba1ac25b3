"""A first scenario from a file of several tracks."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from covert_env import InputError, Network, Scenario, load_scenario
from covert_env._support.arrays import FloatArray
from covert_env.scenario.traces.options import TrackKeys
from covert_env.scenario.traces.trace import track_ids
from covert_env.scenario.traces.tracks import find_id, listed
from covert_env.scenario.write import toml_value
from covert_env.world.channels import Channels

_SLOTS, _SAMPLES, _CONNECTED_SHARE = 10_000, 20, 0.9
_MOST_NODES = 200


def scenario_text(
    file: Path, folder: Path, willies: Sequence[str], nodes: Sequence[str], keys: Mapping[str, Any]
) -> str:
    """The TOML of a scenario that runs from this folder. Without `nodes`, all others are nodes."""
    reading = {key: value for key, value in keys.items() if key != "speed_mps"}
    ids, origin = track_ids(str(file), TrackKeys.checked(reading))
    try:
        watchers = list(dict.fromkeys(find_id(ids, name) for name in willies))
        radios = list(dict.fromkeys(find_id(ids, name) for name in nodes)) or ids
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    radios = [name for name in radios if name not in watchers]
    if not 2 <= len(radios) <= _MOST_NODES:
        raise InputError(
            f"{file}: a network needs 2 to {_MOST_NODES} tracks beside the Willies', and there are "
            f"{len(radios):,}. Choose them with --nodes. Its ids are {listed(ids)}."
        )

    def movers(names: list[str], path: str) -> list[dict[str, Any]]:
        track = {"model": "track", "file": path, **keys}
        return [{"name": name, "mobility": track | {"id": name}} for name in names]

    top: dict[str, Any] = {"origin_deg": origin} if origin else {}
    band = {"name": "vhf", "carrier_mhz": 150.0, "bandwidth_khz": 5.0, "path_loss_exponent": 2.5}
    trial = {"nodes": movers(radios, str(file)), "willies": movers(watchers, str(file))}
    trial |= {
        "links": [{"between": radios[:2]}],
        "flows": [{"source": radios[0], "destination": radios[1]}],
    }
    slots, apart = _survey(load_scenario(top | trial | {"modalities": [band], "slots": 1}))
    reach = _range_m(apart)
    a, b = np.unravel_index(apart[0].argmax(), apart[0].shape) if apart[0].any() else (0, 1)
    path = _path_from(folder, file)
    parts: list[tuple[str, dict[str, Any]]] = [
        ("Each CHECK marks a guess: the file says only where things are.", {"format": 1} | top),
        ("CHECK: the episode's length, in slots of 1 ms.", {"slots": slots}),
        (
            "CHECK: this range keeps the nodes connected nine tenths of the time.",
            {"link_range_m": reach},
        ),
        ("CHECK: the path loss is counted from here.", {"reference_distance_m": reach}),
        (
            "CHECK: the paper's VHF band, and no fading.",
            {"modalities": [band | {"noise_psd": 0.5}]},
        ),
        (
            "CHECK: one flow, between the nodes that start furthest apart.",
            {"flows": [{"source": radios[a], "destination": radios[b]}]},
        ),
        ("The nodes.", {"nodes": movers(radios, path)}),
        (
            "CHECK: each Willie has the default detector, and a min_dep of 0.7.",
            {"willies": movers(watchers, path)},
        ),
    ]
    text = "\n".join(
        f"# {note}\n{''.join(_line(*pair) for pair in keys.items())}" for note, keys in parts
    )
    load_scenario(
        {key: value for _, part in parts for key, value in part.items()}
        | {k: trial[k] for k in ("nodes", "willies")}
    )
    return text


def _survey(scenario: Scenario) -> tuple[int, FloatArray]:
    """How many slots the tracks cover, and the distances [sample, N, N] in them."""
    movers = (*scenario.nodes, *scenario.willies)
    slots = min(
        _SLOTS, *(x.mobility.file.slots(0.001) for x in movers if x.mobility.model == "track")
    )
    channels = Channels.for_seed(scenario, network := Network.from_scenario(scenario), 0)
    flat = channels.node_positions(np.arange(0, slots, math.ceil(slots / _SAMPLES)))
    place = np.dstack([flat, np.broadcast_to(network.node_height, flat.shape[:2])])
    return slots, np.linalg.norm(place[:, :, None] - place[:, None], axis=-1)


def _range_m(apart: FloatArray) -> float:
    """From the longest link of each moment's minimum spanning tree, rounded up to two digits."""
    longest = [minimum_spanning_tree(each + 1e-9).max() for each in apart]
    needed = max(1.01 * float(np.quantile(longest, _CONNECTED_SHARE, method="higher")), 10.0)
    step = 10 ** (math.floor(math.log10(needed)) - 1)
    return float(math.ceil(needed / step) * step)


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return file.resolve().as_posix()


def _line(key: str, value: Any) -> str:
    if isinstance(value, list) and isinstance(value[0], dict):
        return f"{key} = [\n{''.join(f'  {toml_value(entry)},{chr(10)}' for entry in value)}]\n"
    return f"{key} = {toml_value(value)}\n"
