"""Runs a grid and a Sobol study of a million and of ten million points, and prints a table."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

# Cheap outcomes leave the cost of the workflow itself in view.
STUDY = "model: seir\noutcomes: [r0, final_size]\n"
GRID = """
vary:
  beta: {min: 0.5, max: 4, n: SIZE}
  gamma: {min: 0.5, max: 2, n: SIZE}
"""
SOBOL = """
design: {method: sobol, n: SIZE, second_order: true}
initial: {I: I0}
vary:
  beta: {min: 0.5, max: 4}
  gamma: {min: 0.5, max: 2}
  sigma: {min: 0.5, max: 2}
  I0: {min: 1e-4, max: 1e-3}
"""
#: The design, the points, the keys and the size that gives that many points.
CASES = [
    *(("Grid", side**2, GRID, side) for side in (1000, 3163)),
    *(("Sobol", 10 * n, SOBOL, n) for n in (2**17, 2**20)),
    ("Grid, dry run", 31623**2, GRID, 31623),
]


def measure(keys: str, size: int, *options: str) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and the largest process in MB."""
    with TemporaryDirectory() as folder:
        Path(folder, "scale.yaml").write_text(STUDY + keys.replace("SIZE", str(size)))
        command = [sys.executable, "-m", "episweep", "run", "scale.yaml", *options]
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("The run failed.")
        seconds = time.perf_counter() - started
        return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    # Fills the cache of compiled code.
    measure(GRID, 8)
    rows = ["| Design | Points | Time | CPU time | Largest process |", "|---|---|---|---|---|"]
    for name, points, keys, size in CASES:
        options = ["-n"] * name.endswith("dry run")
        seconds, cpu, megabytes = measure(keys, size, *options)
        rows.append(f"| {name} | {points:,} | {seconds:.0f} s | {cpu:.0f} s | {megabytes:.0f} MB |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
