"""episweep against its first release, which is taken from the git history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import episweep
from benchmark.precision import pair_in_turns

_RELEASE = "4f4ad62"
# After Aguiar, Kooi and Stollenwerk (2008). It is chaotic.
_DENGUE = """
states: {S: 70, I1: 0.02, I2: 0.01, R1: 0, R2: 0, S1: 10, S2: 10, I12: 0, I21: 0, R: 9.97}
parameters: {N: 100, mu: 1/65, gamma: 52, beta: 2*gamma, alpha: 2, phi: 0.6}
definitions: {l1: beta/N*(I1 + phi*I21), l2: beta/N*(I2 + phi*I12)}
equations:
  S: -l1*S - l2*S + mu*(N - S)
  I1: l1*S - (gamma + mu)*I1
  I2: l2*S - (gamma + mu)*I2
  R1: gamma*I1 - (alpha + mu)*R1
  R2: gamma*I2 - (alpha + mu)*R2
  S1: -l2*S1 + alpha*R1 - mu*S1
  S2: -l1*S2 + alpha*R2 - mu*S2
  I12: l2*S1 - (gamma + mu)*I12
  I21: l1*S2 - (gamma + mu)*I21
  R: gamma*(I12 + I21) - mu*R
new_infections: {I1: l1*S, I2: l2*S, I12: l2*S1, I21: l1*S2}
infected: [I1, I2, I12, I21]
"""
#: A model, its points, the step to those that warm up, and the outcomes.
MAP = (
    "bai_ren_2015",
    "dict(tau=np.tile(np.geomspace(1, 1e4, 256), 256),"
    " alpha=np.repeat(np.geomspace(1e-7, 1e-3, 256), 256))",
    97,
    None,
)
DENGUE_POINT = ("dengue.yaml", "dict(phi=np.array([0.6]))", 1, ["regime"])
DENGUE_LINE = ("dengue.yaml", "dict(phi=np.linspace(0.3, 1.2, 64))", 64, ["regime"])
_TIMING = """
import time, numpy as np, episweep
model, given = episweep.load_model({!r}), {}
episweep.evaluate(model, {{name: x[::{}] for name, x in given.items()}}, outcomes={!r})
start = time.process_time()
found = episweep.evaluate(model, given, outcomes={!r})
print((time.process_time() - start) / found.sizes["sample"])
"""
Case = tuple[str, str, int, list[str] | None]


def _seconds(case: Case, package: Path, folder: Path) -> float:
    command = [sys.executable, "-W", "ignore", "-c", _TIMING.format(*case, case[-1])]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def seconds(case: Case) -> tuple[float, float]:
    """For a point: now, and in the release."""
    archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder := Path(name), filter="data")
        (folder / "dengue.yaml").write_text(_DENGUE)
        packages = Path(episweep.__file__).parents[1], folder / "workflow"
        return pair_in_turns(*(partial(_seconds, case, package, folder) for package in packages))
