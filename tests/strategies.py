"""Small random scenarios, with the irregularities that the built-in ones lack."""

from contextlib import suppress

import numpy as np
from hypothesis import strategies

from covert_env import InputError, load_scenario

seeds = strategies.integers(0, 2**32 - 1)


def random_scenario(seed, **overrides):
    """A static scenario of 3 to 7 nodes. `overrides` replace its top-level keys.

    Every node can reach every other, and the minimum rates are low enough to be carried covertly.
    """
    rng = np.random.default_rng(seed)
    modalities = [_modality(rng, m) for m in range(rng.integers(1, 4))]
    bands = [modality["name"] for modality in modalities]
    positions = _scatter(rng, rng.integers(3, 8), [], 120.0)
    lookouts = _scatter(rng, rng.integers(1, 4), positions, 160.0)
    content = {
        "name": f"random-{seed}",
        "objective": str(rng.choice(["throughput", "covert-utility"])),
        "slots": 200,
        "slot_ms": float(rng.choice([0.5, 1.0, 2.0])),
        "modalities": modalities,
        "nodes": [{"name": f"n{n}", "position_m": p} for n, p in enumerate(positions)],
        "links": [ends | _link_limits(rng, bands) for ends in _topology(rng, len(positions))],
        "flows": _flows(rng, len(positions)),
        "willies": [_willie(rng, w, p, bands) for w, p in enumerate(lookouts)],
    }
    return load_scenario(content | overrides)


def _uniform(rng, low, high):
    return round(float(rng.uniform(low, high)), 3)


def _per_modality(rng, bands, low, high):
    if rng.random() < 0.5:
        return _uniform(rng, low, high)
    return {band: _uniform(rng, low, high) for band in bands}


def _some_modalities(rng, bands):
    if len(bands) == 1 or rng.random() < 0.6:
        return {}
    chosen = rng.choice(bands, rng.integers(1, len(bands)), replace=False)
    return {"modalities": sorted(chosen.tolist())}


def _modality(rng, m):
    return {
        "name": f"m{m}",
        "carrier_mhz": _uniform(rng, 100, 900),
        "bandwidth_khz": _uniform(rng, 2, 6),
        "noise_psd": _uniform(rng, 0.3, 1.5),
        "path_loss_exponent": _uniform(rng, 2, 3),
        "max_power": _uniform(rng, 0.5, 2),
    }


def _scatter(rng, count, others, side):
    """Points in a square round the origin, at least 25 m from each other and from `others`."""
    points = []
    while len(points) < count:
        point = rng.uniform(-side / 2, side / 2, 2).round(1)
        if all(np.linalg.norm(point - other) >= 25 for other in (*points, *others)):
            points.append(point.tolist())
    return points


def _topology(rng, nodes):
    """A two-way tree or a one-way ring, and a few chords of either kind."""
    if rng.random() < 0.25:
        two_way = {(n, (n + 1) % nodes): False for n in range(nodes)}
    else:
        two_way = {(int(rng.integers(n)), n): True for n in range(1, nodes)}
    for _ in range(rng.integers(0, 4)):
        a, b = rng.choice(nodes, 2, replace=False).tolist()
        if (a, b) not in two_way and (b, a) not in two_way:
            two_way[a, b] = rng.random() < 0.5
    return [
        {"between": [f"n{a}", f"n{b}"]} if both else {"source": f"n{a}", "target": f"n{b}"}
        for (a, b), both in two_way.items()
    ]


def _link_limits(rng, bands):
    limits = _some_modalities(rng, bands)
    if rng.random() < 0.3:
        limits["max_power"] = _per_modality(rng, limits.get("modalities", bands), 0.3, 2)
    return limits


def _flows(rng, nodes):
    flows, destination = [], int(rng.integers(nodes))
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.5:
            destination = int(rng.integers(nodes))
        source = (destination + int(rng.integers(1, nodes))) % nodes
        flows.append(
            {
                "source": f"n{source}",
                "destination": f"n{destination}",
                "min_rate_kbps": 0.001,
                "max_rate_kbps": _uniform(rng, 0.5, 4),
                "weight": _uniform(rng, 0.5, 2) if rng.random() < 0.5 else 1.0,
            }
        )
    return flows


def _willie(rng, w, position, bands):
    monitored = _some_modalities(rng, bands)
    bands = monitored.get("modalities", bands)
    noise = {"noise_psd": _per_modality(rng, bands, 0.5, 2)} if rng.random() < 0.3 else {}
    return {
        "name": f"w{w}",
        "position_m": position,
        "min_dep": _per_modality(rng, bands, 0.5, 0.9),
        # From 2 to 120 degrees of freedom, so some detectors have no concave part.
        "window_ms": _per_modality(rng, bands, 1, 20),
        **monitored,
        **noise,
    }


def with_random_teams(scenario, seed):
    """One to three teams, which may overlap, with memories from one slot to the whole episode."""
    rng, teams = np.random.default_rng(seed), []
    for t in range(rng.integers(1, 4)):
        members = [w for w in scenario.willies if rng.random() < 0.7] or scenario.willies
        heard = [band.name for band in scenario.modalities if members[0].monitors(band)]
        slots = rng.choice([1, 2, 7, 30, 5000, 0])
        team = {"name": f"t{t}", "willies": [willie.name for willie in members]}
        team["memory_ms"] = float(slots * scenario.slot_ms) or "episode"
        team["min_dep"] = _uniform(rng, 0.3, 0.95)
        teams.append(team | _some_modalities(rng, heard))
    return scenario.model_copy(update={"teams": teams})


def with_random_changes(scenario, seed, slots=40):
    """Things go off and on, and nodes move. In slot 20 all is off. Two radios start together."""
    rng, content = np.random.default_rng(seed), scenario.to_dict() | {"slots": slots}
    slot_ms = scenario.slot_ms
    for key in ("nodes", "links", "modalities", "flows", "willies"):
        for entry in content[key]:
            starts = rng.uniform(0, slots, rng.choice([0, 0, 1, 2]))
            pairs = [[t, t + rng.uniform(0.1, 15)] for t in starts] + [[20, 21]]
            entry["off_ms"] = (slot_ms * np.array(pairs)).tolist()
    for node in content["nodes"]:
        points = rng.uniform(0, 120, (2, 2)).tolist()
        node["height_m"] = float(rng.choice([0, 20]))
        node["mobility"] = [
            {"model": "static"},
            {"model": "random-waypoint", "speed_mps": 3000.0},
            {"model": "waypoints", "points_m": points, "speed_mps": 2000.0},
        ][rng.integers(3)]
    for key in ("position_m", "height_m"):
        content["nodes"][1][key] = content["nodes"][0][key]
    content["buffer_bits"] = float(rng.choice([1.0, 1e9]))
    content["fading"] = {"willies": {"model": str(rng.choice(["jakes", "gauss-markov"]))}}
    with suppress(InputError):  # the range may be too short for ever
        return load_scenario(content | {"link_range_m": _uniform(rng, 50, 150)})
    return load_scenario(content)
