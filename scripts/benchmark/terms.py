"""Childhood diseases with school terms, against the same models with a cosine.

In each file `season` is 1 in term and -1 in the holidays, and `b1` is its amplitude.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import episweep
from benchmark import family
from benchmark.family import Choice, Result
from benchmark.precision import timer
from benchmark.workloads import load, read
from episweep.model.symbolic import Model

_SIZES, _YEARS = (4, 512), 10


def _with_cosine(path: Path) -> Model:
    written = read(path)
    written.pop("series", None)
    cosine = f"cos(2*pi*t/{written['forcing_period']})"
    written["definitions"] = written.get("definitions", {}) | {"season": cosine}
    return load(json.dumps(written))


def against_cosines(choice: Choice) -> Iterator[Result]:
    for path in choice.files("terms"):
        models = episweep.load_model(path), _with_cosine(path)
        horizon = _YEARS * read(path)["forcing_period"]
        for size in _SIZES:
            given = {"b1": np.linspace(0.02, 0.2, size)}
            terms, cosine = (partial(episweep.evaluate, x, given, horizon) for x in models)
            unresolved = [np.count_nonzero(evaluate().status) for evaluate in (terms, cosine)]
            family.warm(timer(cosine, size))
            seconds = family.race(timer(terms, size), timer(cosine, size))
            remark = "unresolved: {} with terms, {} with a cosine".format(*unresolved)
            yield Result(f"School terms, {size} points", "A cosine", path.stem, *seconds, remark)
