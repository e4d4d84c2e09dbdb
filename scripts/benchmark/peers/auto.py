"""The bifurcations of two models by AUTO-07p, from starts and steps that were tuned by hand."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import episweep
from benchmark.workloads import load
from episweep.dynamics.bifurcations.atlas import locate

_FORTRAN = """
SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  IMPLICIT DOUBLE PRECISION (A-H, O-Z)
  DIMENSION U(NDIM), ICP(*), PAR(*), F(NDIM), DFDU(NDIM, *), DFDP(NDIM, *)
  S = U(1); Y = EXP(U(2)); R = U(3)
  {rates}
END SUBROUTINE
SUBROUTINE STPNT(NDIM, U, PAR, T)
  IMPLICIT DOUBLE PRECISION (A-H, O-Z)
  DIMENSION U(NDIM), PAR(*)
  {start}
END SUBROUTINE
""" + "".join(f"SUBROUTINE {name}\nEND SUBROUTINE\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))
#: Where Debian's package keeps the solver. It is run directly, without its Python front end.
LIBRARY = Path("/usr/lib/auto-07p/lib")
_CONSTANTS = {"NDIM": 3, "NPAR": 12, "IPS": 1, "ILP": 1, "JAC": 0, "NPR": 9999, "NMX": 2000}
_CONSTANTS |= {"NTST": 60, "NCOL": 4, "IAD": 3, "ISP": 2, "ISW": 1, "MXBF": 0, "IID": 0}
_TOLERANCES = {"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-8, "DSMIN": 1e-9}
#: By AUTO's codes.
_KINDS = {2: "fold", 3: "hopf", 5: "fold_of_cycles", -21: "bogdanov_takens", -22: "cusp"}
_KINDS |= {-31: "bogdanov_takens", -32: "bautin"}
_USER_POINT = -4
#: A kind of point and its two parameters.
Point = tuple[str, float, float]


@dataclass(frozen=True)
class Problem:
    """A model in S, log I and R, over a plane and along the line through its start."""

    #: A built-in model or a file's text, its two parameters' ranges, and the first one on the line.
    model: str
    ranges: dict[str, tuple[float, float]]
    line: float
    rates: str
    #: A stable equilibrium, and the step that leads from it into the window.
    start: str
    step: float
    longest_step: float
    #: A cycle with this period stands for a homoclinic orbit.
    period: float


BEDS = Problem(
    "hospital_beds",
    {"mu1": (10.35, 10.5), "b": (0.01, 0.08)},
    10.44,
    """G = 11.5D0*S/(S + Y + R); H = 10 + (PAR(1) - 10)*PAR(2)/(Y + PAR(2))
  F(1) = 20 - G*Y - S/10; F(2) = G - H - 1.1D0; F(3) = H*Y - R/10""",
    """Y = 0.05D0; PAR(1) = 10.44D0; PAR(2) = 0.016D0
  DO K = 1, 400
    H = 10 + 0.44D0*PAR(2)/(Y + PAR(2)); R = 10*H*Y; S = 200 - 10*(H + 1.1D0)*Y
    Y = Y + (11.5D0*S/(S + Y + R) - H - 1.1D0)/6
  END DO
  U = (/S, LOG(Y), R/)""",
    0.01,
    0.05,
    1200,
)
CUBIC = Problem(
    """
states: {S: 0.9, I: 0.05, R: 0.05}
parameters: {beta: 1.3, nu: 100}
equations:
  S: 0.05 - beta*S*I*(1 + nu*I^2) + 0.2*R - 0.05*S
  I: beta*S*I*(1 + nu*I^2) - 1.05*I
  R: I - 0.25*R
new_infections: {I: beta*S*I*(1 + nu*I^2)}
infected: [I]
""",
    {"beta": (0.8, 2), "nu": (10, 300)},
    1.17,
    """G = PAR(1)*S*(1 + PAR(2)*Y*Y)
  F(1) = (1 - S)/20 - G*Y + R/5; F(2) = G - 1.05D0; F(3) = Y - R/4""",
    """Y = 0.03D0; PAR(1) = 1.17D0; PAR(2) = (1.05D0/1.17D0/(1 - 5*Y) - 1)/Y**2
  U = (/1 - 5*Y, LOG(Y), 4*Y/)""",
    0.01,
    0.3,
    3000,
)


def _run(folder: Path, **constants: object) -> list[dict[str, float]]:
    """The labelled points of one continuation, by the headings of AUTO's table."""
    lines = (f"{key} = {x!r}\n" for key, x in (_CONSTANTS | _TOLERANCES | constants).items())
    (folder / "fort.2").write_text("".join(lines))
    subprocess.run([folder / "model"], cwd=folder, capture_output=True, check=True)
    table = [
        line.split() for line in (folder / "fort.7").read_text().replace("MAX ", "").splitlines()
    ]
    headings = next(row for row in table if row[1:3] == ["PT", "TY"])
    labelled = (row for row in table if row[0] != "0" and row[3] != "0")
    return [dict(zip(headings, map(float, row), strict=True)) for row in labelled]


def _explore(folder: Path, problem: Problem) -> Iterator[dict[str, float]]:
    box = {k: list(ends) for k, ends in enumerate(problem.ranges.values(), start=1)}
    run = partial(_run, folder, UZSTOP=box, DSMAX=problem.longest_step)
    line = run(ICP=[2, 1], DS=problem.step)
    yield from line
    (folder / "fort.8").rename(folder / "fort.3")
    folds, hopf_points = ([int(x["LAB"]) for x in line if x["TY"] == code] for code in (2, 3))
    for label, step in product(folds[:1] + hopf_points[:1], (0.01, -0.01)):
        yield from run(IRS=label, ICP=[1, 2], ISW=2, DS=step, STOP=["BT1"] * (label in hopf_points))
    limits = {"UZSTOP": box | {11: [problem.period]}, "SP": ["BP0", "PD0", "TR0"], "THL": {11: 0}}
    for label in hopf_points:
        cycles = run(
            IRS=label, IPS=2, ICP=[2, 11, 1], DS=0.01, DSMAX=problem.period, NMX=300, **limits
        )
        # Beside a homoclinic orbit, rounding makes folds.
        yield from (x for x in cycles if x["TY"] != 5 or x["PERIOD"] < problem.period / 4)


def with_auto(problem: Problem) -> tuple[list[Point], float]:
    """The points, and the seconds that they took once the model was compiled."""
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), _FORTRAN.format(rates=problem.rates, start=problem.start)
        (folder / "model.f90").write_text(source)
        command = ["gfortran", "-O2", "-fopenmp", "-o", "model", "model.f90"]
        subprocess.run([*command, *LIBRARY.glob("*.o")], cwd=folder, check=True)
        started = time.perf_counter()
        points = list(_explore(folder, problem))
        seconds = time.perf_counter() - started
    found = []
    for point in points:
        is_long = point["TY"] == _USER_POINT and np.isclose(point.get("PERIOD", 0), problem.period)
        if kind := "homoclinic" if is_long else _KINDS.get(int(point["TY"])):
            found.append((kind, point["PAR(1)"], point["PAR(2)"]))
    return found, seconds


def with_episweep(problem: Problem) -> tuple[list[Point], float]:
    """The same from the ranges alone: all that the line holds, and the plane's equilibria."""
    model = load(problem.model) if "\n" in problem.model else episweep.load_model(problem.model)
    plane = {name: np.linspace(*ends, 8) for name, ends in problem.ranges.items()}
    line = plane | {next(iter(plane)): np.array([problem.line])}
    for _ in range(2):
        started = time.perf_counter()
        tables = locate(model, line), locate(model, plane, cycles=False)
    seconds = time.perf_counter() - started
    points = [tables[0], tables[1][~tables[1]["kind"].isin(["fold", "hopf", "transcritical"])]]
    return [tuple(row) for x in points for row in x[["kind", *plane]].to_numpy().tolist()], seconds
