"""Times `evaluate` in whichever episweep is on the path, once for each line that it reads.

A line is a `release.Case` as JSON. The answer holds the seconds for a point, and the regimes.
"""

import json
import sys
import time
from functools import cache

import numpy as np

import episweep


def main() -> None:
    load = cache(episweep.load_model)
    for line in sys.stdin:
        name, values, outcomes = json.loads(line)
        model, given = load(name), {key: np.array(x, float) for key, x in values.items()}
        start = time.process_time()
        found = episweep.evaluate(model, given, outcomes=outcomes)
        seconds = (time.process_time() - start) / found.sizes["sample"]
        print(json.dumps([seconds, found["regime"].values.tolist()]), flush=True)


if __name__ == "__main__":
    main()
