"""Tests the built-in models' claims on wide random samples of their parameters.

python scripts/check_theorems.py [--points N] [MODEL...]
"""

import argparse

import numpy as np
import pandas as pd

import episweep
from episweep.claims.check import check_claims
from episweep.model.loading.sources import builtin_names
from episweep.model.symbolic import Model
from episweep.study.variables import outcomes_read

#: Each rate is log-uniform within this factor of its default.
SPREAD = 100.0


def sample(model: Model, size: int, spread: float) -> dict[str, np.ndarray]:
    """A parameter without units is a share, and is uniform on (0, 1)."""
    random = np.random.default_rng(1)
    return {
        name: default * spread ** random.uniform(-1, 1, size)
        if model.notes[name].units
        else random.uniform(0, 1, size)
        for name, default in model.parameters.items()
    }


def check(model: Model, size: int) -> pd.DataFrame:
    points = episweep.evaluate(model, sample(model, size, SPREAD), outcomes=outcomes_read(model))
    return check_claims(points, model)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=builtin_names())
    parser.add_argument("--points", type=int, default=10_000)
    args = parser.parse_args()
    for model in (model for model in map(episweep.load_model, args.models) if model.claims):
        table = check(model, args.points)
        print(f"\n{model.name}\n{table.loc[:, :'coverage'].to_string(index=False)}", flush=True)
        for row in table[table["counterexamples"] > 0].itertuples():
            print(f"{row.source}: {row.found} at {row.counterexample}")


if __name__ == "__main__":
    main()
