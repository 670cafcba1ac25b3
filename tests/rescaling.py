"""The same physical problem, written in other units of rate and time."""

import math

from covert_env import load_scenario
from covert_env.wardens.evidence import evidence_at_dep
from covert_env.world.wardens_of import wardens_of

_TIMES = {"slot_ms", "off_ms", "pause_ms", "delay_ms", "memory_ms", "average_ms", "window_ms"}
_PACES = {"speed_mps", "doppler_hz"}
_RATES = {"bandwidth_khz", "min_rate_kbps", "max_rate_kbps"}


def rescaled(scenario, rates=1.0, slot=1.0):
    """A scenario whose rates are `rates` times as high, and whose slots are `slot` times as long.

    On one seed, every slot keeps its gains and every Willie its ceiling. So each capacity, and the
    hindsight bound, is `rates` times what it was. Tracks, recordings, Python models and the drift
    of `position_error_m` keep their own clocks, and are not for this function.
    """
    scenario = load_scenario(scenario)
    bits = rates * slot  # in a slot, and so the samples that a Willie could take in it
    factors = dict.fromkeys(_TIMES, slot) | dict.fromkeys(_PACES, 1 / slot)
    factors |= dict.fromkeys(_RATES, rates) | {"buffer_bits": bits}
    # The utility must keep its worth beside the covertness utility.
    factors["weight"] = rates ** (scenario.fairness - 1)
    content = _scaled(scenario.to_dict(), factors)

    bands = scenario.modalities
    for entry, band in zip(content["modalities"], bands, strict=True):
        entry.pop("noise_dbm_hz", None)
        entry["noise_psd"] = band.noise_psd / rates
    # A Willie keeps the samples in its window. Where a slot holds more of them, it listens to a
    # part, so that a team's evidence stays too. Where it holds fewer, the team's limit follows.
    part = min(1 / bits, 1.0)
    for entry, willie in zip(content["willies"], scenario.willies, strict=True):
        entry.pop("noise_dbm_hz", None)
        entry["noise_psd"] = {band.name: willie.noise_on(band) / rates for band in bands}
        entry["utilization"] = {band.name: willie.utilization_on(band) * part for band in bands}
        entry["window_ms"] = {
            band.name: willie.dof_on(band)
            / (willie.utilization_on(band) * part * band.bandwidth_khz * rates)
            for band in bands
        }
    if scenario.teams and bits < 1:
        limits = evidence_at_dep(wardens_of(scenario, scenario.slots).teams.min_dep)
        for entry, limit in zip(content["teams"], limits, strict=True):
            entry["min_dep"] = math.erfc(math.sqrt(limit * bits))
    return load_scenario(content)


def _scaled(value, factors, factor=1.0):
    """Nested content, with all the numbers under each key of `factors` multiplied by its factor."""
    if isinstance(value, dict):
        return {k: _scaled(v, factors, factors.get(k, factor)) for k, v in value.items()}
    if isinstance(value, list):
        return [_scaled(each, factors, factor) for each in value]
    return value * factor if isinstance(value, float) else value
