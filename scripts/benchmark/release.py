"""episweep against its releases, which are taken from the git history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import episweep
from benchmark import family
from benchmark.family import Choice, Result
from benchmark.ordinary import HORIZONS
from benchmark.precision import in_turns
from benchmark.workloads import read

_FIRST, _LATEST = "4f4ad62", "0b7e9ba"
_PEER = "The latest release"
_HERE = Path(__file__).parent
#: For each shipped model, its values and its two axes.
_MAPS = json.loads((family.MODELS / "maps.json").read_text())
_HEADLINE = {"tau": ["log", 1, 1e4], "alpha": ["log", 1e-7, 1e-3]}
_HEADLINE_SIDE, _SIDE = 256, 48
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
_FIRST_CALLS = {"simulate": "simulate(model, {{}}, [{}])", "evaluate": "evaluate(model, {{}}, {})"}


class Case(NamedTuple):
    """A call of `evaluate`."""

    model: str
    values: dict[str, Any]
    outcomes: list[str] | None = None


@contextmanager
def _packages(commit: str) -> Iterator[tuple[Path, Path]]:
    """Yields the folders that hold this episweep and that of a commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=_HERE.parents[1])
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(name, filter="data")
        yield Path(episweep.__file__).parents[1], Path(name, "workflow")


class _Worker:
    """A process that keeps one episweep loaded and its models compiled."""

    def __init__(self, package: Path, stack: ExitStack) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", _HERE / "worker.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(package)},
            text=True,
        )
        self._process = stack.enter_context(process)
        #: Those of the last case.
        self.regimes: list[int] = []

    def seconds(self, case: Case) -> float:
        """Returns the time for a point."""
        assert self._process.stdout
        print(json.dumps(case), file=self._process.stdin, flush=True)
        seconds, self.regimes = json.loads(self._process.stdout.readline())
        return float(seconds)


@contextmanager
def _workers(commit: str) -> Iterator[list[_Worker]]:
    with _packages(commit) as packages, ExitStack() as stack:
        yield [_Worker(package, stack) for package in packages]


def _race(workers: list[_Worker], case: Case, warming: Case) -> tuple[float, float, str]:
    """Returns the time for a point on each side, and how far they agree."""
    for worker in workers:
        worker.seconds(warming)
    ours, theirs = in_turns(*(partial(worker.seconds, case) for worker in workers), seconds=2)
    is_same = np.equal(workers[0].regimes, workers[1].regimes)
    return ours, theirs, f"the same regime at {is_same.sum()} of {len(is_same)} points"


def _map(model: str, values: dict[str, Any], side: int) -> Case:
    spacings: dict[str, Any] = {"log": np.geomspace, "linear": np.linspace}
    axes = {name: spacings[x[0]](*x[1:], side) for name, x in values.items() if isinstance(x, list)}
    grids = (grid.ravel().tolist() for grid in np.meshgrid(*axes.values()))
    return Case(model, values | dict(zip(axes, grids, strict=True)))


def headline(_: Choice) -> Iterator[Result]:
    case, warming = (_map("bai_ren_2015", _HEADLINE, side) for side in (_HEADLINE_SIDE, _SIDE))
    with _workers(_LATEST) as workers:
        yield Result("The headline map", _PEER, case.model, *_race(workers, case, warming))


def maps(choice: Choice) -> Iterator[Result]:
    with _workers(_LATEST) as workers:
        for name in filter(choice.includes, _MAPS[choice.half]):
            case = _map(name, _MAPS[choice.half][name], _SIDE)
            yield Result("Other maps", _PEER, name, *_race(workers, case, case))


def dengue_seconds(*lines: list[float]) -> Iterator[tuple[float, float]]:
    """Yields the time for a point of each line of phi: here, and in the first release."""
    with tempfile.TemporaryDirectory() as folder, _workers(_FIRST) as workers:
        (path := Path(folder, "dengue.yaml")).write_text(_DENGUE)
        for line in lines:
            case, warming = (Case(str(path), {"phi": x}, ["regime"]) for x in (line, line[:1]))
            yield _race(workers, case, warming)[:2]


def _never_seen(path: Path) -> str:
    """Returns a model's text with a random factor, very close to 1, in its first rate."""
    written = read(path)
    rates = written["flows"][0] if "flows" in written else written["equations"]
    first = next(iter(rates))
    rates[first] = f"{1 + 1e-6 * np.random.default_rng().random():.15f}*({rates[first]})"
    return json.dumps(written)


def _first_seconds(package: Path, cache: Path, path: Path, call: str) -> float:
    """Returns the time that passes from starting Python to the first result of a new model."""
    code = "import episweep; model = episweep.load_model('model.yaml'); episweep."
    code += _FIRST_CALLS[call].format(HORIZONS[path.stem])
    environment = os.environ | {"PYTHONPATH": str(package), "EPISWEEP_CACHE": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.yaml").write_text(_never_seen(path))
        start = time.perf_counter()
        command = [sys.executable, "-W", "ignore", "-c", code]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        return time.perf_counter() - start


def first_results(choice: Choice) -> Iterator[Result]:
    """Times the first model with an empty cache, and then each with the cache that this leaves."""
    paths = choice.files("ordinary")
    with _packages(_LATEST) as packages, tempfile.TemporaryDirectory() as folder:
        for package in packages:
            # Installing a package writes its bytecode.
            subprocess.run([sys.executable, "-m", "compileall", "-q", package], check=True)
        sides = [
            partial(_first_seconds, package, Path(folder, f"cache{k}"))
            for k, package in enumerate(packages)
        ]
        ours, theirs = (side(paths[0], "evaluate") for side in sides)
        yield Result("A new machine, `evaluate`", _PEER, paths[0].stem, ours, theirs, "")
        for side in sides:
            side(paths[0], "simulate")
        for path in paths:
            for call in _FIRST_CALLS:
                ours, theirs = (side(path, call) for side in sides)
                yield Result(f"A new model, `{call}`", _PEER, path.stem, ours, theirs, "")
