"""The two models that are timed, written out by hand for the peers."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ruamel.yaml import YAML

import episweep
from episweep.model.symbolic import Model

Array = NDArray[np.float64]
Rates = Callable[[Sequence[Any], Sequence[Any]], list[Any]]

GAO = {"A": 6, "delta0": 0.5, "m": 0.8, "n": 2, "eta": 0.2, "mu": 0.4}
GAO |= {"delta1": 0.8, "delta2": 0.5, "delta3": 0.55, "gamma": 0.3, "a": 2}
GAO_START = (5.0, 1.0, 1.0, 1.0, 1.0)
BAI_REN = {"A": 1e6, "p": 0.6, "omega": 0.05, "mu": 0.02, "beta": 5e-5, "alpha": 5e-5}
BAI_REN |= {"sigma": 45.6, "tau": 20, "epsilon": 23}
BAI_REN_START = (4e5, 8.5e6, 2e4, 2e4)


def gao(y: Sequence[Any], parameters: Sequence[Any]) -> list[Any]:
    s, e, i, r, v = y
    births, death, m, n, eta, mu, delta1, delta2, delta3, gamma, a = parameters
    incidence, recovery = m * s * i / (1 + n * i), delta2 * i + gamma * i / (i + a)
    return [
        births - incidence - (mu + death) * s + eta * v,
        incidence - (delta1 + death) * e,
        delta1 * e - recovery - (death + delta3) * i,
        recovery - death * r,
        mu * s - (eta + death) * v,
    ]


def bai_ren_in_logs(x: Sequence[Any], parameters: Sequence[Any], exp: Any) -> list[Any]:
    """With E and I as logarithms, without which no peer gets through the troughs."""
    s, v, log_e, log_i = x
    births, p, omega, mu, beta, alpha, sigma, tau, epsilon = parameters
    i, i_per_e = exp(log_i), exp(log_i - log_e)
    force = beta * s * (1 + alpha * i)
    return [
        (1 - p) * births + omega * v + (tau - force) * i - mu * s,
        p * births - (omega + mu) * v,
        force * i_per_e - (sigma + mu),
        sigma / i_per_e - (tau + mu + epsilon),
    ]


@dataclass(frozen=True)
class Workload:
    """Trajectories from one state to one time, at many parameter points."""

    model: str
    names: tuple[str, ...]
    #: (point, parameter)
    parameters: Array
    start: tuple[float, ...]
    t_end: float

    @property
    def is_stiff(self) -> bool:
        """The peers then have E and I as logarithms."""
        return self.model == "bai_ren_2015"

    def rates(self, y: Sequence[Any], parameters: Sequence[Any], exp: Any) -> list[Any]:
        return bai_ren_in_logs(y, parameters, exp) if self.is_stiff else gao(y, parameters)

    def in_logs(self, y: Array) -> Array:
        """The peers' coordinates of states (..., state)."""
        return np.concatenate([y[..., :2], np.log(y[..., 2:])], -1) if self.is_stiff else y

    def from_logs(self, x: Array) -> Array:
        return np.concatenate([x[..., :2], np.exp(x[..., 2:])], -1) if self.is_stiff else x

    def values(self, count: int | None = None) -> dict[str, Array]:
        return dict(zip(self.names, np.ascontiguousarray(self.parameters[:count].T), strict=True))


def _shuffled(columns: dict[str, Any], size: int) -> Array:
    """Any first few points are then a fair sample of them all."""
    table = np.column_stack([np.broadcast_to(column, size) for column in columns.values()])
    return np.random.default_rng(0).permutation(table.astype(float))


def smooth(size: int = 32768) -> Workload:
    """Each of Gao et al.'s parameters within a factor 2 of its default."""
    factors = 2 ** np.random.default_rng(0).uniform(-1, 1, (size, len(GAO)))
    return Workload("gao_2018", tuple(GAO), factors * list(GAO.values()), GAO_START, 100.0)


def stiff(size: int = 2048) -> Workload:
    columns = BAI_REN | {"tau": np.linspace(100, 2000, size)}
    return Workload("bai_ren_2015", tuple(BAI_REN), _shuffled(columns, size), BAI_REN_START, 50.0)


def headline_map(side: int = 256) -> Workload:
    tau, alpha = np.meshgrid(np.geomspace(1, 1e4, side), np.geomspace(1e-7, 1e-3, side))
    columns = BAI_REN | {"tau": tau.ravel(), "alpha": alpha.ravel()}
    return Workload("bai_ren_2015", tuple(BAI_REN), _shuffled(columns, side**2), BAI_REN_START, 10)


def read(path: Path) -> dict[str, Any]:
    """What a model file says, as plain data."""
    return dict(YAML(typ="safe").load(path))


def load(text: str) -> Model:
    """The model of a file's text."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.yaml").write_text(text)
        return episweep.load_model(Path(folder, "model.yaml"))
