"""Times the analysis, and what SALib would take for the parts that episweep does itself.

Times are CPU times, in one process on one core. episweep's includes reading the file, every index
and interval, convergence and writing its results.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import resource
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from SALib.analyze import pawn, sobol

from episweep.sensitivity.analyse import analyse
from episweep.sensitivity.estimators.sample import draw_sample
from episweep.store.netcdf import FORMAT_VERSION
from episweep.study.designs.base import Design
from episweep.study.designs.read import read_design
from episweep.study.settings import AnalysisSettings
from episweep.text.document import Document

INPUTS, OUTCOMES = 11, 8
VARY = {f"x{k}": {"min": 0, "max": 1} for k in range(INPUTS)}
PROBLEM = {"num_vars": INPUTS, "names": list(VARY)}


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


def analysed(method: str, n: int) -> tuple[Design, xr.Dataset, xr.Dataset, float]:
    """A design, its outcomes, their indices, and the seconds that these took."""
    study = Document.from_data({"design": {"method": method, "n": n}, "vary": VARY}, "benchmark")
    design, _ = read_design(study, Path())
    dataset = g_functions(design)
    with TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder, "outcomes.nc"))
        start = time.process_time()
        analyse(Path(folder, "outcomes.nc"), AnalysisSettings(), folder)
        seconds = time.process_time() - start
        return design, dataset, xr.load_dataset(Path(folder, "sensitivity.nc")), seconds


def against_the_bootstrap(n: int) -> None:
    _, dataset, result, ours = analysed("sobol", n)
    # In bytes on macOS, in kilobytes elsewhere.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    start = time.process_time()
    peers = {o: sobol.analyze(PROBLEM, dataset[o].values, seed=1) for o in result["outcome"].values}
    theirs = time.process_time() - start
    difference = max(
        np.nanmax(np.abs(result[index].sel(outcome=outcome).values - peer[index]))
        for outcome, peer in peers.items()
        for index in ("S1", "ST", "S2")
    )
    print(f"sobol, n = {n:,}: {ours:.2f} s, and {peak / 1e6:.0f} MB with the making of the data")
    print(f"  SALib's analyser takes {theirs / ours:.0f} times that, differing by {difference:.0e}")


def against_pawn(method: str, n: int) -> None:
    design, dataset, result, ours = analysed(method, n)
    sample, start = draw_sample(design), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for outcome in result["outcome"].values:
            pawn.analyze(PROBLEM, sample.inputs.T, dataset[outcome].values[sample.rows])
    theirs = time.process_time() - start
    print(f"{method}, n = {n:,}: {ours:.2f} s; SALib's PAWN adds {theirs / ours:.1f} times that")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=2**15, help="base points (default: 2^15)")
    print(f"{INPUTS} inputs, {OUTCOMES} outcomes")
    against_the_bootstrap(parser.parse_args().n)
    for method, n in (("sobol", 4096), ("lhs", 2000), ("lhs", 100_000)):
        against_pawn(method, n)


if __name__ == "__main__":
    main()
