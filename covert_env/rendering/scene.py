"""What a frame shows. It is the truth, even where the nodes know the Willies imperfectly."""

from typing import NamedTuple

from covert_env._support.arrays import BoolArray, FloatArray


class Switches(NamedTuple):
    """What is switched on."""

    links: BoolArray  # with both of its nodes [L]
    nodes: BoolArray  # [N]
    modalities: BoolArray  # [M]
    flows: BoolArray  # [F]
    willies: BoolArray  # [W]


class Scene(NamedTuple):
    """One world after a slot. After a reset or `set_state` no slot has been played: it is quiet."""

    time_s: float
    load: FloatArray  # what each link carried [L, M], in kbit/s
    power: FloatArray  # what each link sent [L, M]
    backlog: FloatArray  # [N], in bits
    delivered_average: FloatArray  # [F], in kbit/s
    dep: FloatArray  # [W, M]
    violated: BoolArray  # [W, M]
    team_dep: FloatArray  # [team]
    team_violated: BoolArray  # [team]
    alerted: BoolArray  # by its own DEP, or by that of one of its teams [W]
    node_position: FloatArray  # [N, 2], in metres
    node_path: FloatArray  # [point, N, 2], with one point if they stand still
    willie_position: FloatArray  # [W, 2]
    willie_path: FloatArray  # [point, W, 2]
    in_range: BoolArray  # [L]
    on: Switches
