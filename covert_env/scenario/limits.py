"""Limits far above real use. Within them nothing overflows, hangs or fills the memory."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from covert_env.errors import InputError
from covert_env.io import Trace
from covert_env.physics.shadowing import NUMBERS_IN_A_WAVE, WAVES
from covert_env.scenario.sections import MAX_SLOTS, ScenarioKeys
from covert_env.scenario.values import REQUIRED_LISTS

MAX_ENTRIES = {
    "modalities": 64,
    "nodes": 50_000,
    "links": 200_000,
    "flows": 10_000,
    "willies": 1_000,
    "teams": 1_000,
}
MAX_DOF = 1e9
MAX_MEMORY_SLOTS = 10**8
MAX_SNR_DB = 300.0
MAX_LEGS = 2_000_000
MAX_ARRAY_BYTES = 16 * 2**30

_BLOCK_VALUES = 2**18
_BLOCK_SLOTS = (64, 512)


def slots_in_block(values_in_slot: int) -> int:
    """How many slots of channels are made at once."""
    return min(max(_BLOCK_VALUES // values_in_slot, _BLOCK_SLOTS[0]), _BLOCK_SLOTS[1])


def values_between_nodes(nodes: int, links: int, bands: int) -> int:
    """How many numbers interference needs for one set of the nodes' positions."""
    return nodes * (nodes * bands + links)


def require_memory(values: float, what: str) -> None:
    """Refuse to go on if this many float64 values would pass the limit on array memory."""
    if 8 * values > MAX_ARRAY_BYTES:
        raise InputError(_too_large(values, what))


def require_runnable(scenario: ScenarioKeys, slots: int, worlds: int = 1) -> None:
    """Refuse a run that the limits do not allow, before anything is allocated for it."""
    require_memory(worlds * _values_of_world(scenario, slots), f"{worlds:,} environments")
    if slots > MAX_SLOTS:
        raise InputError(f"slots must be at most {MAX_SLOTS:,}, not {slots:,}.")
    if found := [*_short_traces(scenario, slots), *_long_walks(scenario, slots)]:
        raise InputError("\n".join(found))


def too_many_entries(content: Mapping[str, Any]) -> Iterator[str]:
    """The lists that are too long to be worth reading."""
    for key, most in MAX_ENTRIES.items():
        if isinstance(entries := content.get(key), list | tuple) and len(entries) > most:
            yield f"{key}: there are {len(entries):,}. The limit is {most:,}."


def excesses(scenario: ScenarioKeys) -> Iterator[str]:
    """The limits that a scenario passes, though each of its values is in range."""
    if not all(getattr(scenario, key) for key in REQUIRED_LISTS):
        return
    if 8 * (values := _values_of_world(scenario, scenario.slots)) > MAX_ARRAY_BYTES:
        yield _too_large(values, "one environment of this many nodes, links, flows and Willies")
        return
    for key, late in (("knowledge", scenario.knowledge), ("control", scenario.control)):
        if late is not None and late.delay_ms / scenario.slot_ms > MAX_SLOTS:
            yield f"{key}.delay_ms: it is more than {MAX_SLOTS:,} slots."
    yield from _long_walks(scenario, scenario.slots)
    yield from _strong_signals(scenario)


def _too_large(values: float, what: str) -> str:
    return (
        f"{what} would need {values / 2**27:,.1f} GiB of arrays. "
        f"The limit is {MAX_ARRAY_BYTES // 2**30} GiB."
    )


def _values_of_world(scenario: ScenarioKeys, slots: int) -> int:
    """About how many numbers one environment holds."""
    nodes, bands, flows = len(scenario.nodes), len(scenario.modalities), len(scenario.flows)
    links = bands * sum(len(link.directions) for link in scenario.links)
    willies = bands * nodes * len(scenario.willies)
    pairs = values_between_nodes(nodes, links // bands, bands) * scenario.interference
    moving_pairs = pairs * scenario.has_moving_nodes()
    rows = min(slots_in_block(links + willies + moving_pairs), slots + 1)
    if any(node.antenna for node in scenario.nodes):
        willies += links * len(scenario.willies)
    # The Willies' gains are held as true, shown and shielded. Fading keeps 32 numbers a channel.
    channels = rows * (links + 3 * willies) + 32 * (links + willies)
    channels += pairs + rows * moving_pairs
    shadowed = (links // bands, nodes**2 // 2)[scenario.interference]
    shadowed *= scenario.shadowing.links.sigma_db > 0
    shadowed += nodes * len(scenario.willies) * (scenario.shadowing.willies.sigma_db > 0)
    channels += shadowed * 2 * WAVES * NUMBERS_IN_A_WAVE
    remembered = sum(
        min(t.memory_slots(scenario.slot_ms) or 0, MAX_MEMORY_SLOTS) for t in scenario.teams
    )
    return channels + 2 * (links + nodes) * flows + 3 * remembered


def _short_traces(scenario: ScenarioKeys, slots: int) -> Iterator[str]:
    motions = (mover.mobility for mover in (*scenario.nodes, *scenario.willies))
    traces: list[Trace] = [motion.file for motion in motions if motion.model == "track"]
    if scenario.channels is not None:
        traces.append(scenario.channels.file)
    for trace in dict.fromkeys(traces):
        if (covered := trace.slots(scenario.slot_ms / 1000)) < slots:
            yield (
                f"{trace.path} is too short: it lasts {trace.times_s[-1]:g} s and covers "
                f"{covered:,} of the {slots:,} slots. Set slots to at most {covered}."
            )


def _long_walks(scenario: ScenarioKeys, slots: int) -> Iterator[str]:
    """Random waypoints are drawn and kept one by one, so there must not be too many."""
    legs = 0.0
    movers = [(f"willies[{w}]", willie) for w, willie in enumerate(scenario.willies)]
    for place, mover in [*movers, *((f"nodes[{n}]", x) for n, x in enumerate(scenario.nodes))]:
        motion = mover.mobility
        if motion.model == "random-waypoint" and motion.speed_mps:
            low, high = scenario.roaming_area(motion)
            # Two uniform points on a line are a third of its length apart, on average.
            leg_s = max(high - low) / 3 / motion.speed_mps + motion.pause_ms / 1000
            legs += slots * scenario.slot_ms / 1000 / max(float(leg_s), 1e-100)
            if legs > MAX_LEGS:
                yield (
                    f"{place}.mobility: the movers would pass more than {MAX_LEGS:,} random "
                    "waypoints in an episode. Widen area_m, or lower speed_mps or slots."
                )
                return


def _strong_signals(scenario: ScenarioKeys) -> Iterator[str]:
    nearest = scenario.min_distance_m / scenario.reference_distance_m
    for i, band in enumerate(scenario.modalities):
        power = max(link.max_power_on(band) for link in scenario.links) or band.max_power
        noise = min(band.noise_psd, *(willie.noise_on(band) for willie in scenario.willies))
        ratio = power / noise / band.bandwidth_khz
        decades = math.log10(ratio) - band.path_loss_exponent * math.log10(nearest)
        if (snr_db := 10 * decades - band.reference_loss_db) > MAX_SNR_DB:
            yield (
                f"modalities[{i}]: full power gives an SNR of {snr_db:.0f} dB at min_distance_m. "
                f"The limit is {MAX_SNR_DB:.0f} dB. Check the units of power and noise."
            )
