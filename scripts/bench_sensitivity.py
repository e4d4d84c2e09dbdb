"""Times the Sobol analysis against SALib's analyser, called once for each outcome.

Both give S1, ST and S2 with intervals, for the same values, in one process on one core. Times are
CPU times. episweep's includes reading the file, PRCC, PAWN, convergence and writing its results.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from SALib.analyze import sobol

from episweep.sensitivity.analyse import analyse
from episweep.store.netcdf import FORMAT_VERSION
from episweep.study.designs.base import Design
from episweep.study.designs.read import read_design
from episweep.study.settings import AnalysisSettings
from episweep.text.document import Document

INPUTS, OUTCOMES = 11, 8


def g_functions(design: Design) -> xr.Dataset:
    """Sobol's g-function, with other weights for each outcome."""
    points = design.points(np.arange(design.size))
    dataset = xr.Dataset(
        {"status": ("sample", np.zeros(design.size, dtype=np.int8))},
        {name: ("sample", values) for name, values in points.items()},
        {"format_version": FORMAT_VERSION, "study": "{}", "sampling": json.dumps(design.layout())},
    )
    for outcome in range(OUTCOMES):
        product = np.ones(design.size)
        for values, weight in zip(
            points.values(), np.roll(np.arange(INPUTS), outcome), strict=True
        ):
            product *= (np.abs(4 * values - 2) + weight) / (1 + weight)
        dataset[f"y{outcome}"] = ("sample", product)
    return dataset


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=2**15, help="base points (default: 2^15)")
    n = parser.parse_args().n
    vary = {f"x{k}": {"min": 0, "max": 1} for k in range(INPUTS)}
    study = Document.from_data({"design": {"method": "sobol", "n": n}, "vary": vary}, "benchmark")
    dataset = g_functions(read_design(study, Path()))

    with TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder, "outcomes.nc"))
        start = time.process_time()
        analyse(Path(folder, "outcomes.nc"), AnalysisSettings(), folder)
        ours = time.process_time() - start
        result = xr.load_dataset(Path(folder, "sensitivity.nc"))
    # In bytes on macOS, in kilobytes elsewhere.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )

    problem = {"num_vars": INPUTS, "names": list(vary)}
    start = time.process_time()
    peers = {o: sobol.analyze(problem, dataset[o].values, seed=1) for o in result["outcome"].values}
    theirs = time.process_time() - start
    difference = max(
        np.nanmax(np.abs(result[index].sel(outcome=outcome).values - peer[index]))
        for outcome, peer in peers.items()
        for index in ("S1", "ST", "S2")
    )
    print(f"{n:,} base points, {INPUTS} inputs, {OUTCOMES} outcomes")
    print(f"episweep  {ours:7.2f} s, peak memory {peak / 1e6:.0f} MB with the making of the data")
    print(f"SALib     {theirs:7.2f} s")
    print(f"ratio     {theirs / ours:7.1f}; the estimates differ by at most {difference:.1e}")


if __name__ == "__main__":
    main()
