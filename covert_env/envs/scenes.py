"""From a world to the scene that `rendering` draws."""

import numpy as np

from covert_env.rendering.scene import Scene, Switches
from covert_env.world.stages.queues import Queues
from covert_env.world.worlds import Worlds

# An episode may be all but endless, so the paths are drawn a stretch at a time.
_STRETCH_SLOTS = 100_000
_PATH_POINTS = 400


def scene_of(worlds: Worlds, b: int) -> Scene:
    """The scene of one world."""
    network, slot, queues = worlds.network, worlds.slot.item(b), worlds.stage(Queues).arrays
    quiet = not worlds.has_played(b)
    info = {} if quiet else worlds.info(b)
    dep = info.get("dep", np.ones(network.monitored.shape))
    team_dep = info.get("team_dep", np.ones(network.num_teams))
    violated, team_violated = (
        network.wardens.violated(dep),
        network.wardens.teams_violated(team_dep),
    )
    stretch = min(worlds.slots, _STRETCH_SLOTS)
    first = max(slot - 1, 0) // stretch * stretch
    last = min(first + stretch, max(worlds.slots, slot))
    path = np.arange(first, last + 1, max(stretch // _PATH_POINTS, 1))
    channels, schedule = worlds.channels.episodes[b], worlds.schedule
    # What was off is of the slot that was played, as the loads are.
    now, played = np.array([[slot], [slot - (not quiet)]])
    tables = (schedule.nodes, schedule.modalities, schedule.flows, schedule.willies)
    return Scene(
        time_s=slot * network.slot_ms / 1000,
        load=queues.carried[b] * (not quiet),
        power=worlds.actions.power[b] * (not quiet),
        backlog=queues.backlog[b].sum(axis=1),
        delivered_average=queues.delivered_average[b].copy(),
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
