"""Real radios on random scenarios, and their physics once more, in plain loops from positions."""

import math
from itertools import product

import numpy as np
from scipy.integrate import quad

from covert_env import load_scenario

EFFECTS = ("shadowing", "interference", "beams", "gap")


def with_radios(scenario, seed, effects=EFFECTS):
    """Most nodes get an antenna, each of its own."""
    rng, content = np.random.default_rng(seed), scenario.to_dict()
    for n, node in enumerate(content["nodes"] * ("beams" in effects)):
        if n == 0 or rng.random() < 0.7:
            width, sidelobe = rng.uniform((15, 3), (200, 30)).tolist()
            node["antenna"] = {"beamwidth_deg": width, "sidelobe_db": sidelobe}
    for band in content["modalities"] * ("gap" in effects):
        band["snr_gap_db"] = float(rng.uniform(0, 6))
    if "shadowing" in effects:
        kinds = ("links", "willies")
        content["shadowing"] = {k: {"sigma_db": float(rng.uniform(2, 8))} for k in kinds}
    return load_scenario(content | {"interference": "interference" in effects})


def antenna_gain(antenna, here, aim, target):
    if antenna is None:
        return 1.0

    def shape(degrees):
        return 10 ** (-min(12 * (degrees / antenna.beamwidth_deg) ** 2, antenna.sidelobe_db) / 10)

    edge = min(antenna.beamwidth_deg * math.sqrt(antenna.sidelobe_db / 12), 179.9)
    mean = quad(shape, 0, 180, points=[edge], epsabs=1e-13)[0] / 180
    first, second = (math.atan2(p[1] - here[1], p[0] - here[0]) for p in (aim, target))
    return shape((math.degrees(second - first) + 180) % 360 - 180) / mean


def plain_gains(scenario, nodes, willies):
    """Of the links [L, M], to the Willies [W, L, M], and G [L, L, M], with nothing drawn."""
    index = {node.name: n for n, node in enumerate(scenario.nodes)}
    links = [(index[a], index[b], link) for a, b, link in scenario.directed_links()]
    bands = scenario.modalities

    def snr(k, target, band, density):
        a, b, _ = links[k]
        metres = max(math.dist(nodes[a], target), scenario.min_distance_m)
        loss = (metres / scenario.reference_distance_m) ** band.path_loss_exponent
        loss *= 10 ** (band.reference_loss_db / 10)
        beam = antenna_gain(scenario.nodes[a].antenna, nodes[a], nodes[b], target)
        return beam / loss / (density * band.bandwidth_khz)

    own, cross = np.zeros((len(links), len(bands))), np.zeros((len(links), len(links), len(bands)))
    heard = np.zeros((len(willies), *own.shape))
    for (l, (a, b, link)), (m, band) in product(enumerate(links), enumerate(bands)):
        for w, willie in enumerate(scenario.willies):
            heard[w, l, m] = snr(l, willies[w], band, willie.noise_on(band)) * willie.monitors(band)
        if link.supports(band):
            own[l, m] = snr(l, nodes[b], band, band.noise_psd) / 10 ** (band.snr_gap_db / 10)
            for k, (c, d, _) in enumerate(links):
                if not {a, b} & {c, d}:
                    cross[k, l, m] = snr(k, nodes[b], band, band.noise_psd)
    return own, heard, cross
