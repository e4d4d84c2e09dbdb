"""Whole studies: the library on the headline map, and the workflow from command to report."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from SALib.analyze import sobol

import episweep
from benchmark.peers import script
from benchmark.precision import in_turns, timed
from benchmark.workloads import GAO, Workload, headline_map, smooth
from episweep.outcomes import Fate

_VARIED = ("m", "n", "mu", "eta", "delta1", "delta2", "gamma")
_BASE_POINTS = 2**16
_RUNS = _BASE_POINTS * (2 * len(_VARIED) + 2)
#: Of the outcomes, those with a number at every point, for which the script would call SALib.
_ANALYSED = ("r0", "prevalence", "final_size", "peak")
_SOBOL = json.dumps(
    {
        "model": "gao_2018",
        "design": {"method": "sobol", "n": _BASE_POINTS, "seed": 1, "second_order": True},
        "vary": {k: {"min": GAO[k] / 2, "max": GAO[k] * 2, "scale": "log"} for k in _VARIED},
    }
)
_GRID = """model: gao_2018
design: grid
vary:
  m: {min: 0.1, max: 2, n: 32}
  mu: {min: 0, max: 2, n: 32}
"""
_TOUCH = {"Snakefile": 'rule all:\n    output: "done"\n    shell: "touch {output}"\n'}
_NEW_MODEL = """name: new
states: {{S: 0.9, E: 0, I: 0.1, R: 0}}
parameters: {{beta: 2}}
flows:
  - S -> E: {number}*beta*S*I/(1 + I)
  - E -> I: E
  - I -> R: I/2
  - R -> S: R/10
infected: [E, I]
transmission: beta
"""


def _script_seconds(
    work: Workload, make: Callable[[list[float]], script.Point], count: int
) -> float:
    """For one point, on a sample; it also says how far the script and episweep agree."""
    rows = work.parameters[:count].tolist()
    seconds, theirs = timed(lambda: [script.outcomes(make(row), 10) for row in rows])
    ours = episweep.evaluate(episweep.load_model(work.model), work.values(count))
    same = [
        Fate(code).name.lower() == one["fate"]
        for code, one in zip(ours.fate.values, theirs, strict=True)
    ]
    close = np.isclose(ours.prevalence, [one["prevalence"] for one in theirs], rtol=1e-2)
    agreement = f"the same fate at {sum(same)}, prevalence within 1% at {close.sum()}"
    print(f"The script on {count} points of {work.model}: {agreement}", file=sys.stderr)
    return seconds / count


def _evaluate_seconds(work: Workload) -> float:
    model = episweep.load_model(work.model)
    episweep.evaluate(model, work.values(256))
    return timed(lambda: episweep.evaluate(model, work.values()))[0] / len(work.parameters)


def map_seconds() -> tuple[float, float]:
    """For one point of the headline map: episweep's time, and the script's."""
    work = headline_map()
    return _evaluate_seconds(work), _script_seconds(work, script.bai_ren_point, 100)


def _wall_seconds(command: list[str], files: dict[str, str], cores: set[int]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        own_cores, start = os.sched_getaffinity(0), time.perf_counter()
        os.sched_setaffinity(0, cores)
        if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
            raise RuntimeError(done.stdout + done.stderr)
        os.sched_setaffinity(0, own_cores)
        return time.perf_counter() - start


def _run_seconds(study: str, cores: set[int]) -> float:
    command = [
        str(Path(sys.executable).with_name("episweep")),
        "run",
        "study.yaml",
        "--cores",
        str(len(cores)),
    ]
    return _wall_seconds(command, {"study.yaml": study}, cores)


def _salib_seconds() -> float:
    problem = {"num_vars": len(_VARIED), "names": list(_VARIED), "bounds": [[0, 1]] * len(_VARIED)}
    values = np.random.default_rng(0).random(_RUNS)
    return timed(lambda: sobol.analyze(problem, values, seed=1))[0] * len(_ANALYSED)


class SobolSeconds(NamedTuple):
    on_all_cores: float
    on_one_core: float
    #: What `evaluate` takes for as many points, and what the script takes, if shared perfectly.
    solving: float
    script: float


def sobol_seconds(cores: set[int]) -> SobolSeconds:
    """The times of the Sobol study, once its model is compiled."""
    _run_seconds(_GRID, cores)
    theirs = _RUNS * _script_seconds(_sampled(300), script.gao_point, 300) + _salib_seconds()
    on_all, on_one, solving = in_turns(
        partial(_run_seconds, _SOBOL, cores),
        partial(_run_seconds, _SOBOL, {min(cores)}),
        partial(_evaluate_seconds, _sampled(2**17)),
    )
    return SobolSeconds(on_all, on_one, _RUNS * solving / len(cores), theirs / len(cores))


def _sampled(size: int) -> Workload:
    """Points like those of the study, which leaves the other parameters at their defaults."""
    work = smooth(size)
    columns = np.where([name in _VARIED for name in GAO], work.parameters, list(GAO.values()))
    return replace(work, parameters=columns)


def workflow_figures(cores: set[int], study: SobolSeconds) -> Iterator[str]:
    gain, solving = study.on_one_core / study.on_all_cores, study.solving / study.on_all_cores
    yield f"D on {len(cores)} cores is {gain:.2f} times as fast as on one"
    yield f"Start-up, files, indices and figures are {1 - solving:.0%} of D"
    touching = [str(Path(sys.executable).with_name("snakemake")), "--cores", str(len(cores))]
    grid, bare = in_turns(
        partial(_run_seconds, _GRID, cores), partial(_wall_seconds, touching, _TOUCH, cores)
    )
    yield f"A warm 32 by 32 grid takes {grid:.1f} s, or {grid / bare:.1f} runs of a bare Snakefile"
    model = _NEW_MODEL.format(number=1 + np.random.default_rng().random())
    code = "import episweep; episweep.evaluate(episweep.load_model('new.yaml'))"
    seconds = _wall_seconds([sys.executable, "-c", code], {"new.yaml": model}, cores)
    yield f"A new model gives its first outcomes {seconds:.1f} s after Python starts"
