"""A first scenario from a file of several tracks."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.sparse.csgraph import minimum_spanning_tree

from covert_env import InputError, Scenario, load_scenario
from covert_env._support.arrays import FloatArray
from covert_env._support.validation import describe
from covert_env._support.wording import listed
from covert_env.io import TrackKeys, read_tracks
from covert_env.scenario.paths import height_of, stated_path
from covert_env.scenario.write import toml_value

_SLOTS, _SAMPLES, _CONNECTED_SHARE = 10_000, 20, 0.9
_MOST_NODES, _FOR_EVER_MS = 200, 1e12
_COMMENTS = {
    "format": "Each CHECK marks a guess: the file says only where things are.",
    "slots": "CHECK: the episode's length, in slots of 1 ms.",
    "link_range_m": "CHECK: this range keeps the nodes connected nine tenths of the time.",
    "reference_distance_m": "CHECK: the path loss is counted from here.",
    "modalities": "CHECK: the paper's VHF band, and no fading.",
    "flows": "CHECK: one flow, between the furthest nodes that are there throughout.",
    "nodes": "The nodes. One is off while the file does not have it.",
    "willies": "CHECK: each Willie has the default detector, and a min_dep of 0.7.",
}


def scenario_text(
    file: Path, folder: Path, willies: Sequence[str], nodes: Sequence[str], keys: Mapping[str, Any]
) -> str:
    """The TOML of a scenario that runs from this folder. Without `nodes`, all others are nodes."""
    reading = _track_keys(keys)
    tracks = read_tracks(str(file), reading)
    ids, origin = tracks.ids(), tracks.middle_deg()
    watchers = list(dict.fromkeys(map(tracks.find_id, willies)))
    radios = list(dict.fromkeys(map(tracks.find_id, nodes))) or ids
    radios = [name for name in radios if name not in watchers]
    if not 2 <= len(radios) <= _MOST_NODES:
        raise InputError(
            f"{file}: a network needs 2 to {_MOST_NODES} tracks beside the Willies', and there are "
            f"{len(radios):,}. Choose them with --nodes. Its ids are {listed(ids)}."
        )

    off: dict[str, list[list[float]]] = {}

    def movers(names: list[str], path: str) -> list[dict[str, Any]]:
        track = {"model": "track", "file": path, **keys}
        times = ({"off_ms": off[name]} if off.get(name) else {} for name in names)
        return [
            {"name": name, "mobility": track | {"id": name}} | own
            for name, own in zip(names, times, strict=True)
        ]

    top: dict[str, Any] = {"origin_deg": origin} if origin else {}
    band = {"name": "vhf", "carrier_mhz": 150.0, "bandwidth_khz": 5.0, "path_loss_exponent": 2.5}
    placed = {"nodes": movers(radios, str(file)), "willies": movers(watchers, str(file))}
    trial = {"modalities": [band], "slots": 1, "links": [{"between": radios[:2]}]}
    trial["flows"] = [{"source": radios[0], "destination": radios[1]}]
    slots, apart = _survey(load_scenario(top | placed | trial))
    spans = (tracks.span_s(reading.model_copy(update={"id": x})) for x in (*radios, *watchers))
    off.update((x, _off_ms(*span)) for x, span in zip((*radios, *watchers), spans, strict=True))
    present = [n for n, name in enumerate(radios) if all(t >= slots for t, _ in off[name])]
    if len(present) < 2:
        raise InputError(
            f"{file}: a flow needs two nodes that are there for all of the first "
            f"{slots / 1000:g} s. Choose another time, as in --with start=60."
        )
    apart = apart[:, present][:, :, present]
    reach = _range_m(apart)
    ends = np.unravel_index(apart[0].argmax(), apart[0].shape) if apart[0].any() else (0, 1)
    (a, b), path = (present[n] for n in ends), _path_from(folder, file)
    content = {"format": 1} | top
    content |= {
        "slots": slots,
        "link_range_m": reach,
        "reference_distance_m": reach,
        "modalities": [band | {"noise_psd": 0.5}],
        "flows": [{"source": radios[a], "destination": radios[b]}],
        "nodes": movers(radios, path),
        "willies": movers(watchers, path),
    }
    load_scenario(
        content | {"nodes": movers(radios, str(file)), "willies": movers(watchers, str(file))}
    )
    return "".join(_entry(key, value) for key, value in content.items()).lstrip()


def _off_ms(first_s: float, last_s: float) -> list[list[float]]:
    """Before a mover's first row and after its last, also for an episode that is made longer."""
    before = [[0.0, round(1000 * first_s, 3)]] if first_s > 1e-6 else []
    after = [[max(round(1000 * last_s, 3) + 1, 0.0), _FOR_EVER_MS]] if last_s < math.inf else []
    return before + after


def _track_keys(keys: Mapping[str, Any]) -> TrackKeys:
    """Those of `--with` that say how to read the file."""
    try:
        return TrackKeys(**{key: value for key, value in keys.items() if key != "speed_mps"})
    except ValidationError as error:
        lines = describe(error, lambda _: list(TrackKeys.model_fields))
        raise InputError("\n".join(lines)) from None


def _survey(scenario: Scenario) -> tuple[int, FloatArray]:
    """How many slots the tracks cover, and the distances [sample, N, N] at the first heights."""
    motions = (mover.mobility for mover in (*scenario.nodes, *scenario.willies))
    slots = min(_SLOTS, *(each.file.slots(0.001) for each in motions if each.model == "track"))
    times_s = np.arange(0, slots, math.ceil(slots / _SAMPLES), dtype=np.float64) * 0.001
    paths = [(stated_path(node)(times_s), height_of(node, 0 * times_s)) for node in scenario.nodes]
    place = np.stack([np.column_stack(path) for path in paths], axis=1)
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


def _entry(key: str, value: Any) -> str:
    """A key under its comment. A list of tables has a line for each."""
    comment = f"\n# {_COMMENTS[key]}\n" if key in _COMMENTS else ""
    if isinstance(value, list) and isinstance(value[0], dict):
        rows = "".join(f"  {toml_value(table)},\n" for table in value)
        return f"{comment}{key} = [\n{rows}]\n"
    return f"{comment}{key} = {toml_value(value)}\n"
