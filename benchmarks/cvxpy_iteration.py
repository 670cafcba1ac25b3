"""PP-ADMM's iteration as one would write it in CVXPY, for the paper's utilities and units.

It is made as quick as CVXPY allows: the blocks are separable, so x, r and all the node problems go
into one parametrised problem, which is compiled once. G is not conic, so s is left to SciPy.
"""

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammainc, gammaincc

from covert_env import Network
from covert_env._support.arrays import FloatArray


class CvxpyIteration:
    """Every node is a destination, and every link supports every modality."""

    def __init__(self, network: Network, alpha: float, rho: float = 4.0) -> None:
        self._network, self._alpha, self._rho = network, alpha, rho
        nodes, links, bands = network.num_nodes, network.num_links, network.num_modalities
        self._leaves = np.eye(nodes)[:, network.transmitter]
        self._enters = np.eye(nodes)[:, network.receiver]
        shapes = {"x": (network.num_flows,), "r": (links * bands, nodes)}
        shapes |= dict.fromkeys(("p", "q", "y", "y_rx"), (links, bands))
        self._next = v = {name: cp.Variable(shape, nonneg=True) for name, shape in shapes.items()}
        self._target = {name: cp.Parameter(shape) for name, shape in shapes.items()}
        self._gain = cp.Parameter((links, bands), nonneg=True)
        self._exposure, self._anchor = cp.Parameter((nodes, bands)), cp.Parameter((nodes, bands))

        equalities = np.repeat(3 - (self._leaves + self._enters).T, bands, axis=0)
        self._weight = dict.fromkeys(shapes, alpha + rho) | {
            "r": alpha + rho * equalities,
            "p": alpha,
        }
        proximal = sum(
            cp.sum_squares(cp.multiply(np.sqrt(self._weight[name]), v[name] - self._target[name]))
            for name in shapes
        )
        heard = cp.sum_squares(cp.multiply(self._exposure, self._leaves @ v["p"]) - self._anchor)
        nats = -cp.rel_entr(v["y"], v["y"] + cp.multiply(self._gain, v["p"]))
        self._problem = cp.Problem(
            cp.Minimize(proximal / 2 + rho / 2 * heard - cp.sum(cp.log(v["x"]))),
            [
                v["x"] >= network.min_rate,
                v["x"] <= network.max_rate,
                v["p"] <= network.max_power,
                self._leaves @ v["y"] + self._enters @ v["y_rx"] <= 1,
                v["q"] <= nats @ np.diag(network.bandwidth_khz / np.log(2)),
            ],
        )
        self.now = {name: np.zeros(shape) for name, shape in shapes.items()}
        self.now |= {"x": network.min_rate, "s": np.zeros(network.dof.shape)}
        self._multipliers = [0.0] * 4

    def iterate(self, link_gain: FloatArray, willie_gain: FloatArray) -> None:
        """Advance `now` by one iteration."""
        network, now, bands = self._network, self.now, self._network.num_modalities
        flow, rate, snr, consensus = self._stepped(willie_gain)
        across = flow[network.transmitter] - flow[network.receiver]
        prices = {
            "x": -flow[network.source, network.destination],
            "r": np.repeat(across, bands, axis=0) + rate.reshape(-1, 1),
            "p": -(snr[:, None] * willie_gain).sum(axis=0)[network.transmitter],
            "q": -rate,
            "y": consensus,
            "y_rx": -consensus,
        }
        for name, price in prices.items():
            self._target[name].value = now[name] - price / self._weight[name]
        self._gain.value = link_gain
        self._exposure.value = np.linalg.norm(willie_gain, axis=0)
        self._anchor.value = self._exposure.value * (self._leaves @ now["p"])
        self._problem.solve(solver=cp.CLARABEL)
        now["s"] = np.vectorize(self._best_snr)(now["s"], snr, network.dof, network.max_snr)
        now |= {name: variable.value for name, variable in self._next.items()}
        self._multipliers = self._stepped(willie_gain)

    def _stepped(self, willie_gain: FloatArray) -> list[FloatArray]:
        """Multiplier + ρ × residual: the prices before the update, and the multipliers after."""
        network, now = self._network, self.now
        route = now["r"].reshape(*now["p"].shape, -1)
        flow = (self._leaves - self._enters) @ route.sum(axis=1)
        np.subtract.at(flow, (network.source, network.destination), now["x"])
        np.fill_diagonal(flow, 0)
        heard = (willie_gain * (self._leaves @ now["p"])).sum(axis=1)
        residuals = (flow, route.sum(axis=2) - now["q"], now["s"] - heard, now["y"] - now["y_rx"])
        return [m + self._rho * r for m, r in zip(self._multipliers, residuals, strict=True)]

    def _best_snr(self, near: float, price: float, dof: float, limit: float) -> float:
        def loss(s: float) -> float:
            b = dof * np.log1p(s) / s
            dep = gammaincc(dof, (1 + s) * b) + gammainc(dof, b)
            return 1 / dep + price * s + (self._alpha + self._rho) / 2 * (s - near) ** 2

        return minimize_scalar(loss, bounds=(0, limit), method="bounded").x
