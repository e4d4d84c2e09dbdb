"""Models with age groups, whose files leave the population's numbers to be filled in.

Such a file is a model file with one more key, `benchmark`, which holds:

- `horizon`;
- `data`, the names of the vectors and matrices of `population` that become its parameters;
- `ageing`, if the groups age: the rate at which each passes into the next.

A product with a matrix, or a sum over the groups, is a definition of its own.
"""

import json
from pathlib import Path

import numpy as np

from benchmark.workloads import Array, read

_LIFE = 85


def population(count: int) -> dict[str, Array]:
    """Returns made-up numbers on (group,), and contacts among peers, generations and everyone."""
    ages = (np.arange(count) + 0.5) * _LIFE / count
    sizes, gaps = np.round(85e6 / count * (1 - 0.6 * (ages / _LIFE) ** 2)), ages[:, None] - ages
    peers, generations = np.exp(-((gaps / 4) ** 2)), np.exp(-(((np.abs(gaps) - 28) / 6) ** 2))
    contacts = 17 * (3 * peers + generations + 0.3) * sizes / sizes.sum()
    is_pupil = (ages > 4) & (ages < 20)
    school = 0.6 * contacts * np.outer(is_pupil, is_pupil)
    data = {
        "N": sizes,
        "contacts": contacts,
        "school": school,
        "elsewhere": contacts - school,
        "risk": np.exp((ages - _LIFE) / 25),
        "susceptibility": 1 - 0.6 * np.exp(-ages / 15),
        "youngest": np.eye(count)[0],
    }
    return {name: np.round(values, 6) for name, values in data.items()}


class Outline:
    """One such file."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem
        self.written = read(path)
        extra = self.written.pop("benchmark")
        self.count: int = self.written["groups"]
        self.horizon: float = extra["horizon"]
        self.data = {name: population(self.count)[name] for name in extra["data"]}
        self.ageing: float = extra.get("ageing", 0)
        self.defaults = {name: float(x) for name, x in self.written["parameters"].items()}

    def text(self) -> str:
        """Returns the whole model file."""
        data = {name: values.tolist() for name, values in self.data.items()}
        model = self.written | {"name": self.name, "parameters": self.defaults | data}
        if self.ageing:
            model["flows"] = self.written["flows"] + [
                {f"{state}_{k} -> {state}_{k + 1}": f"{self.ageing}*{state}_{k}"}
                for state in model["states"]
                for k in range(1, self.count)
            ]
        return json.dumps(model)
