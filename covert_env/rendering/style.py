"""Colours and type. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from typing import Any

from covert_env.world.network import Network

INK = "#222222"
MUTED = "#666666"
FAINT = "#cccccc"
ALARM = "#d55e00"
"""A violation. It always comes with a cross, so that colour is never the only sign."""
BEAM = "#7b329440"  # see-through, as lobes overlap
MODALITY_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442")

STYLE: dict[str, Any] = {
    "text.parse_math": False,  # Names are the user's, and may hold dollar signs.
    "font.size": 10,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def modality_colours(count: int) -> list[str]:
    """A colour for each modality."""
    return [MODALITY_COLOURS[m % len(MODALITY_COLOURS)] for m in range(count)]


def label(name: str, most: int = 10) -> str:
    """A name on one line, short enough to leave its neighbours room."""
    plain = "".join(c if c.isprintable() else " " for c in name)
    return plain if len(plain) <= most else plain[: most - 1] + "…"


def short_number(value: float, position: object = None) -> str:
    """Such as 0.01, 500, 1.5k or 10M, since real units leave no room for all their zeros."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}".replace("-", "−")
    return f"{value:g}".replace("-", "−")


def highest_rate(network: Network) -> float:
    """The top of the scales, in kbit/s. A flow's limit may be far above what any band carries."""
    return float(min(network.max_rate.max(), 4 * network.bandwidth_khz.sum()))
