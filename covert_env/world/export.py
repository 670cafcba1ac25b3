"""Writing an episode's channels to a file that a scenario can replay."""

import os
from pathlib import Path

import numpy as np

from covert_env._support.atomic import atomic_writer
from covert_env.errors import InputError
from covert_env.io import MAX_FILE_BYTES, Quantity, write_trace_csv, write_trace_npz
from covert_env.scenario import Scenario, ScenarioLike, load_scenario
from covert_env.scenario.replay import layout, replays
from covert_env.scenario.sections import Knowledge
from covert_env.world.channels import Channels
from covert_env.world.laws import nodes_move
from covert_env.world.network import Network, bare_channels

# With each writer, the most bytes that it spends on a number.
_FORMATS = {".csv": (write_trace_csv, 25), ".npz": (write_trace_npz, 8)}


def export_channels(
    scenario: ScenarioLike, seed: int, path: str | os.PathLike[str], slots: int | None = None
) -> None:
    """Write the gains and positions of the episode of `seed`, as CSV or NPZ.

    The same scenario with `channels.file` set to this path replays them, digit for digit. The
    gains are the channels' own, without beams or SNR gaps, so a replay may try other radios.

    Args:
        scenario: A built-in's name, a path, a dictionary of keys or a `Scenario`.
        seed: Which episode to write.
        path: The file to write. Its name ends in `.csv` or `.npz`.
        slots: How many slots to write. The default is the scenario's.

    Raises:
        InputError: If the name has another ending, or the file cannot be written.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     export_channels("paper-mobile", 0, f"{folder}/gains.npz", slots=5)
        ...     changes = {"channels.file": f"{folder}/gains.npz", "slots": 5}
        ...     replay = load_scenario("paper-mobile", changes)
        >>> replay.channels is not None
        True
    """
    scenario = load_scenario(scenario, None if slots is None else {"slots": slots})
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise InputError(f"{path}: the name must end in {' or '.join(_FORMATS)}.")
    write, bytes_each = _FORMATS[suffix]
    series = _record(scenario, seed, bytes_each)
    try:
        with atomic_writer(path) as file:
            write(file, series)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from None


def _record(scenario: Scenario, seed: int, bytes_each: int) -> dict[str, Quantity]:
    slots, exact = scenario.slots, scenario.knowledge == Knowledge()
    quantities = ["link_gain", "willie_gain", "willie_position"]
    quantities += [] if exact else ["shown_gain", "shown_position"]
    quantities += ["node_position"] if nodes_move(scenario) else []
    # Without shadowing, the gains that interference follows are the same in every episode.
    drawn = scenario.shadowing.links.sigma_db or "node_gain" in replays(scenario)
    quantities += ["node_gain"] if scenario.interference and drawn else []
    layouts = {quantity: layout(scenario, quantity) for quantity in quantities}
    labels = [label for each in layouts.values() for label in each.labels]
    header_bytes = 4096 + len(labels) * (32 + 4 * max(map(len, labels)))
    if slots > (most := (MAX_FILE_BYTES - header_bytes) // (bytes_each * (len(labels) + 1))):
        raise InputError(
            f"{slots:,} slots could pass the {MAX_FILE_BYTES >> 20:,} MiB that a trace may have. "
            f"In this format, export at most {max(most, 0):,}."
        )
    series = {"time": Quantity(np.arange(slots, dtype=float) * scenario.slot_ms, "ms", ())}
    for quantity, each in layouts.items():
        # Gains stay in the observation's unit, as a change of unit would round them.
        unit = "snr" if quantity.endswith("gain") else "m"
        series[quantity] = Quantity(np.empty((slots, *each.noise.shape)), unit, each.labels)
    start, network = 0, bare_channels(Network.from_scenario(scenario))
    for block in Channels.for_seed(scenario, network, seed).blocks(slots):
        end = start + len(block.link_gain)
        arrays = block._replace(node_gain=block.node_gain.swapaxes(2, 3))._asdict()
        for quantity in layouts:  # The format says "shown" for what the nodes estimate.
            series[quantity].values[start:end] = arrays[quantity.replace("shown", "estimated")]
        start = end
    return series
