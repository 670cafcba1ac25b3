"""Mistakes that show only when the values of a scenario are read together.

They are also sought in a draft, which lacks the values that were wrong in themselves. So each check
is small and stands alone: one that needs a missing value is skipped, and the others still run.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from covert_env._support.values import SMALLEST, Section
from covert_env._support.wording import warn_about
from covert_env.errors import InputError, suggest
from covert_env.scenario import limits
from covert_env.scenario.overlay import overlay_of
from covert_env.scenario.ranges import ever_in_range
from covert_env.scenario.replay import mismatches
from covert_env.scenario.routes import Routes
from covert_env.scenario.sections import (
    FadingModel,
    Flow,
    Link,
    Modality,
    Mover,
    ScenarioKeys,
    Team,
    Willie,
)
from covert_env.scenario.values import DECIBEL_KEYS, REQUIRED_LISTS

Lines = Iterator[str]
Names = Mapping[str, None] | None
"""The names that exist, in order. None in a draft where some are not valid."""


def mistakes(scenario: ScenarioKeys, draft: bool = False) -> Lines:
    """Every mistake, as "place: what is wrong"."""
    found = False
    for place, check in _checks(scenario):
        try:
            for line in check:
                found = True
                yield place + line
        except AttributeError:
            # A mover without a position has been named above.
            if not (draft or found):
                raise
    # These play paths and match logs, so they need all else to be right.
    if not (draft or found):
        yield from _out_of_range(scenario)
        yield from (f"channels.file: {line}" for line in _log_mismatches(scenario))


def _checks(scenario: ScenarioKeys) -> Iterator[tuple[str, Lines]]:
    nodes, bands = _names(scenario, "nodes"), _names(scenario, "modalities")
    for key in REQUIRED_LISTS:
        yield key, _not_empty(scenario, key)
    for key in ("modalities", "nodes", "willies", "teams"):
        yield key, _distinct_names(scenario, key)
    in_bands = partial(_modality_names, bands)
    by_entry: dict[str, list[Callable[[Any], Lines]]] = {
        "modalities": [_one_unit, _real_units],
        "nodes": [_motion, _two_heights, partial(_random_start, scenario)],
        "links": [partial(_link, nodes, {}), in_bands, _one_unit],
        "flows": [
            partial(_node_name, nodes, "source"),
            partial(_node_name, nodes, "destination"),
            partial(_route, nodes, _routes(scenario)),
            partial(_rates, scenario),
        ],
        "willies": [
            in_bands,
            _one_unit,
            partial(_detector, scenario),
            _noise_uncertainty,
            partial(_other_detector, scenario),
            _motion,
            _two_heights,
            partial(_random_start, scenario),
        ],
        "teams": [
            in_bands,
            partial(_member_names, _names(scenario, "willies")),
            partial(_hears_something, scenario),
            partial(_memory, scenario),
        ],
    }
    for key, checks in by_entry.items():
        for i, entry in enumerate(getattr(scenario, key, ())):
            yield from ((f"{key}[{i}]", check(entry)) for check in checks)
    for key, fading in getattr(scenario, "fading", ()):
        for check in (
            in_bands(fading),
            _fading(scenario, key, fading),
            _doppler_table(bands, fading),
        ):
            yield f"fading.{key}", check
    yield "control", _hub(scenario, nodes)
    yield "channels.file: ", mismatches(scenario, 10 ** (limits.MAX_SNR_DB / 10))
    yield "", limits.excesses(scenario)


def _names(scenario: ScenarioKeys, key: str) -> Names:
    names = [getattr(entry, "name", "") for entry in getattr(scenario, key, ())]
    return dict.fromkeys(names) if names and all(names) else None


def _not_empty(scenario: ScenarioKeys, key: str) -> Lines:
    if not getattr(scenario, key):
        yield ": there must be at least one."


def _distinct_names(scenario: ScenarioKeys, key: str) -> Lines:
    first: dict[str, int] = {}
    for i, entry in enumerate(getattr(scenario, key)):
        if hasattr(entry, "name") and first.setdefault(entry.name, i) != i:
            yield f'[{i}].name: "{entry.name}" already names {key}[{first[entry.name]}].'


def _one_unit(section: Section) -> Lines:
    for plain, decibels in DECIBEL_KEYS.items():
        if {plain, decibels} <= section.given():
            yield f": give {plain} or {decibels}, not both."


def _real_units(band: Modality) -> Lines:
    if band.max_power_dbm is not None and not band.model_fields_set & {"noise_psd", "noise_dbm_hz"}:
        yield ": its power is in dBm, so the default noise makes no sense. Give noise_dbm_hz."
    if band.noise_dbm_hz is not None and not band.model_fields_set & {"max_power", "max_power_dbm"}:
        yield ": its noise is in dBm/Hz, so the default power makes no sense. Give max_power_dbm."


def _has_two_ends(link: Link) -> bool:
    given = (link.between is not None, link.source is not None, link.target is not None)
    return given in ((True, False, False), (False, True, True))


def _link(nodes: Names, seen: dict[tuple[str, str], None], link: Link) -> Lines:
    if not _has_two_ends(link):
        yield ": give either between = [a, b], or both source and target."
        return
    a, b = link.directions[0]
    keys = ("between", "between") if link.between else ("source", "target")
    for key, name in zip(keys, (a, b), strict=True):
        yield from _unknown(key, [name], nodes, "node", "nodes")
    if a == b:
        yield f': both ends are "{a}". A link joins two nodes.'
    if any(ends in seen for ends in link.directions):
        yield f': an earlier link already joins "{a}" and "{b}".'
    seen |= dict.fromkeys(link.directions)


def _node_name(nodes: Names, key: str, flow: Flow) -> Lines:
    yield from _unknown(key, [getattr(flow, key)], nodes, "node", "nodes")


def _hub(scenario: ScenarioKeys, nodes: Names) -> Lines:
    if scenario.control is not None and scenario.control.hub is not None:
        yield from _unknown("hub", [scenario.control.hub], nodes, "node", "nodes")


def _routes(scenario: ScenarioKeys) -> Routes | None:
    """None where some link is not valid, as it might be the one that a flow needs."""
    with suppress(AttributeError):
        if scenario.links and all(map(_has_two_ends, scenario.links)):
            return Routes((a, b) for a, b, _ in scenario.directed_links())
    return None


def _route(nodes: Names, routes: Routes | None, flow: Flow) -> Lines:
    a, b = flow.source, flow.destination
    if a == b:
        yield f': "{a}" is both its source and its destination.'
    elif nodes and routes and a in nodes and b in nodes and not routes.lead(a, b):
        yield f'.destination: "{b}" is unreachable from "{a}". Add links that lead there.'


def _out_of_range(scenario: ScenarioKeys) -> Lines:
    """Data may wait on its way, so the links of a path need not all be up at once."""
    if scenario.link_range_m is None:
        return
    links = zip(
        scenario.directed_links(), ever_in_range(scenario, scenario.link_range_m), strict=True
    )
    routes = Routes((a, b) for (a, b, _), near in links if near)
    for f, flow in enumerate(scenario.flows):
        if not routes.lead(flow.source, flow.destination):
            yield (
                f"link_range_m: links of at most {scenario.link_range_m:g} m never lead from "
                f'"{flow.source}" to "{flow.destination}", as flows[{f}] needs. Raise it.'
            )


def _log_mismatches(scenario: ScenarioKeys) -> Lines:
    try:
        overlay = overlay_of(scenario)
    except InputError as error:
        yield str(error)
        return
    if overlay is not None and scenario.channels is not None:
        for remark in overlay.remarks():
            warn_about(scenario.channels.file.path, remark)


def _rates(scenario: ScenarioKeys, flow: Flow) -> Lines:
    if flow.min_rate_kbps > (most := scenario.max_rate_kbps(flow)) > 0:
        yield f".min_rate_kbps: {flow.min_rate_kbps:g} is above max_rate_kbps, which is {most:g}."


def _detector(scenario: ScenarioKeys, willie: Willie) -> Lines:
    for band in filter(willie.monitors, scenario.modalities):
        if not 1 <= willie.dof_on(band) <= limits.MAX_DOF:
            yield (
                f".window_ms: utilization × window × bandwidth gives {willie.dof_on(band):g} "
                f'degrees of freedom on "{band.name}". It must give from 1 to {limits.MAX_DOF:g}.'
            )


def _noise_uncertainty(willie: Willie) -> Lines:
    if (willie.detector == "uncertain-noise") != (willie.noise_uncertainty_db is not None):
        yield '.noise_uncertainty_db: detector = "uncertain-noise" needs it, and no other takes it.'


def _other_detector(scenario: ScenarioKeys, willie: Willie) -> Lines:
    if willie.detector != "energy":
        yield from (
            f".detector{line}" for line in needs_energy(scenario, willie, f'"{willie.detector}"')
        )


def needs_energy(scenario: ScenarioKeys, willie: Willie, other: str) -> Lines:
    """Why this Willie cannot have another detector than the paper's."""
    if scenario.objective == "covert-utility":
        yield f': covert-utility needs "energy", not {other}. Set objective = "throughput".'
    for team in scenario.teams:
        if any(team.has(willie, band) for band in scenario.modalities):
            yield (
                f': "{willie.name}" is in the team "{team.name}", and only "energy" can pool '
                f"evidence, not {other}."
            )


def _member_names(willies: Names, team: Team) -> Lines:
    if team.willies == ():
        yield ".willies: there must be at least one. Leave the key out for all."
    yield from _unknown("willies", team.willies or (), willies, "Willie", "Willies")


def _hears_something(scenario: ScenarioKeys, team: Team) -> Lines:
    members = [w for w in scenario.willies if team.willies is None or w.name in team.willies]
    bands = [band for band in scenario.modalities if band.name in (team.modalities or ())]
    if members and bands and not any(w.monitors(band) for w in members for band in bands):
        yield ".modalities: none of the team's Willies monitors any of these."


def _memory(scenario: ScenarioKeys, team: Team) -> Lines:
    if team.memory_ms != "episode" and team.memory_ms < scenario.slot_ms:
        yield f".memory_ms: {team.memory_ms:g} is shorter than a slot, of {scenario.slot_ms:g} ms."
    elif (team.memory_slots(scenario.slot_ms) or 0) > limits.MAX_MEMORY_SLOTS:
        yield f'.memory_ms: it is more than {limits.MAX_MEMORY_SLOTS:,} slots. Try "episode".'


def _two_heights(mover: Mover) -> Lines:
    motion = mover.mobility
    if mover.height_m and motion.model == "track" and motion.file.heights_m is not None:
        yield ".height_m: its track has a height already. Give only one of the two."


def _motion(mover: Mover) -> Lines:
    motion, start = mover.mobility, mover.position_m
    if start is None and mover.position_deg is None and motion.model != "track":
        yield ".position_m: this key is required."
    if start and motion.model == "circle" and math.dist(motion.center_m, start) < SMALLEST:
        yield ".mobility.center_m: it equals position_m, so the radius is 0."
    if motion.model == "waypoints" and not motion.points_m:
        yield ".mobility.points_m: there must be at least one."
    if motion.model == "random-waypoint" and motion.area_m and len(set(motion.area_m)) == 1:
        yield ".mobility.area_m: the two corners are the same point."


def _random_start(scenario: ScenarioKeys, mover: Mover) -> Lines:
    motion = mover.mobility
    if scenario.random_start and motion.model == "track":
        yield ".mobility: random_start needs a closed path, which a recorded track is not."
    if scenario.random_start and motion.model == "waypoints" and not motion.loop:
        yield ".mobility.loop: random_start needs a closed path. Set loop = true."


def _fading(scenario: ScenarioKeys, key: str, fading: FadingModel) -> Lines:
    paces = [pace for pace in ("speed_mps", "doppler_hz") if getattr(fading, pace) is not None]
    if len(paces) == 2:
        yield ": give speed_mps or doppler_hz, not both."
    if fading.model == "none" and paces:
        yield f'.{paces[0]}: it has no effect while model is "none". Choose another.'
    if fading.model != "none" and key == "links" and not (paces or scenario.has_moving_nodes()):
        yield ": nodes stand still, so their fading needs speed_mps or doppler_hz."
    if (fading.model == "rician") != (fading.k_factor is not None):
        yield ': model = "rician" needs k_factor, and no other model takes it.'


def _doppler_table(bands: Names, fading: FadingModel) -> Lines:
    if isinstance(table := fading.doppler_hz, Mapping):
        for name in bands or ():
            if name not in table:
                yield f'.doppler_hz: the table has no value for "{name}".'


def _modality_names(bands: Names, section: Section) -> Lines:
    for key in sorted(section.given()):
        value = getattr(section, key)
        if key == "modalities" and not value:
            yield ".modalities: there must be at least one. Leave the key out for all."
        if isinstance(value, Mapping) or key == "modalities":
            yield from _unknown(key, value, bands, "modality", "modalities")


def _unknown(key: str, names: Iterable[str], known: Names, noun: str, plural: str) -> Lines:
    for name in names:
        if known is not None and name not in known:
            yield f'.{key}: there is no {noun} "{name}". {suggest(name, known, plural)}'
