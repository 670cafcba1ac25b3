"""From a world to the scene that `rendering` draws."""

import numpy as np

from covert_env.rendering.scene import Scene, Switches
from covert_env.world.worlds import Worlds

# An episode may be all but endless, so the paths are drawn a stretch at a time.
_STRETCH_SLOTS = 100_000
_PATH_POINTS = 400


def scene_of(worlds: Worlds, b: int) -> Scene:
    """The scene of one world."""
    state, network, result = worlds.save(b), worlds.network, worlds.result
    quiet = not worlds.has_played(b)
    dep = np.ones_like(result.dep[b]) if quiet else result.dep[b]
    team_dep = np.ones(network.num_teams) if quiet or worlds.teams is None else worlds.teams.dep[b]
    violated, team_violated = (
        network.wardens.violated(dep),
        network.wardens.teams_violated(team_dep),
    )
    stretch = min(worlds.slots, _STRETCH_SLOTS)
    first = max(state.slot - 1, 0) // stretch * stretch
    last = min(first + stretch, max(worlds.slots, state.slot))
    path = np.arange(first, last + 1, max(stretch // _PATH_POINTS, 1))
    channels, schedule = state.channels, worlds.schedule
    # What was off is of the slot that was played, as the loads are.
    now, played = np.array([[state.slot], [state.slot - (not quiet)]])
    tables = (schedule.nodes, schedule.modalities, schedule.flows, schedule.willies)
    return Scene(
        time_s=state.slot * network.slot_ms / 1000,
        load=result.carried[b] * (not quiet),
        backlog=state.backlog.sum(axis=1),
        delivered_average=state.delivered_average,
        dep=dep,
        violated=violated,
        team_dep=team_dep,
        team_violated=team_violated,
        alerted=np.any(violated | network.team_samples[team_violated].any(axis=0), axis=1),
        node_position=channels.node_positions(now)[0],
        node_path=channels.node_positions(path),
        willie_position=channels.willie_positions(now)[0],
        willie_path=channels.willie_positions(path),
        in_range=channels.links_in_range(played)[0],
        on=Switches(channels.links_on(played)[0], *(table.on(played)[0] for table in tables)),
    )
