"""A charge for the evidence that each Willie gets on a band: a cost on its row of the problem."""

from typing import NamedTuple

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.wardens.convex_evidence import best_snr, convex_evidence


class Charges(NamedTuple):
    """A Willie's load is its SNR over its ceiling. All arrays are [willie]."""

    price: FloatArray  # of one sample's evidence, and 0 where it is free
    ceiling: FloatArray
    knee: FloatArray


@kernel
def charge(charges: Charges, w: int, load: float) -> tuple[float, float, float]:
    """What a load costs, and the first two derivatives of that."""
    price, ceiling = charges.price[w], charges.ceiling[w]
    value, slope, curvature = convex_evidence(load * ceiling, charges.knee[w])
    return price * value, price * slope * ceiling, price * curvature * ceiling**2


@kernel
def row_profit(charges: Charges, w: int, paid: float) -> float:
    """The most that a row can earn by selling load at this price: its term of the dual function."""
    ceiling = charges.ceiling[w]
    load = best_snr(paid / (charges.price[w] * ceiling), charges.knee[w], ceiling) / ceiling
    return paid * load - charge(charges, w, load)[0]
