"""SEIR with age groups and a contact matrix, against a script of NumPy and odeint."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import episweep
from benchmark.precision import pair_in_turns, timer
from benchmark.workloads import Array, load

_OUTCOMES, _HORIZON, _ERROR = ["r0", "final_size", "peak"], 365, 1e-7
_SEED = 1e-5
#: The points on which the script's error is taken, and its time.
_SAMPLE, _TIMED = 16, 128
#: Turns the eleven days around a peak into a polynomial.
_FIT = np.linalg.inv(np.vander(np.arange(-5.0, 6.0)))


def _population(count: int) -> tuple[Array, Array]:
    """The sizes (group,), and contacts (group, group) among peers, generations and everyone."""
    ages = (np.arange(count) + 0.5) * 85 / count
    sizes, gaps = np.round(85e6 / count * (1 - 0.6 * (ages / 85) ** 2)), ages[:, None] - ages
    liking = 3 * np.exp(-((gaps / 4) ** 2)) + np.exp(-(((np.abs(gaps) - 28) / 6) ** 2)) + 0.3
    return sizes, np.round(17 * liking * sizes / sizes.sum(), 6)


def _model_text(count: int) -> str:
    sizes, contacts = _population(count)
    rates = {"q": 0.04, "sigma": 1 / 3, "gamma": 0.2}
    flows = {"S -> E": "q*S * contacts @ (I/N)", "E -> I": "sigma*E", "I -> R": "gamma*I"}
    model = {
        "groups": count,
        "states": {"S": "N - initial(I)", "E": 0, "I": f"{_SEED}*N", "R": 0},
        "parameters": rates | {"N": sizes.tolist(), "contacts": contacts.tolist()},
        "flows": [{arrow: rate} for arrow, rate in flows.items()],
        "infected": ["E", "I"],
        "observe": "I",
    }
    return json.dumps(model)


def _top(polynomial: Array) -> float:
    """Its maximum near 0, by Newton's method."""
    slope, x = np.polyder(polynomial), 0.0
    for _ in range(3):
        x -= np.polyval(slope, x) / np.polyval(np.polyder(slope), x)
    return float(np.polyval(polynomial, x))


def _script(sizes: Array, contacts: Array, tolerance: float, row: Array) -> list[float]:
    """In proportions, and without R, which no outcome needs."""
    (q, sigma, gamma), count = row.tolist(), len(sizes)
    mixing, weights = q * contacts, sizes / sizes.sum()

    def rates(y: Array, _: float) -> Array:
        s, e, i = y.reshape(3, count)
        infections, onsets = s * (mixing @ i), sigma * e
        return np.concatenate([-infections, infections - onsets, onsets - gamma * i])

    start, days = np.repeat([1 - _SEED, 0, _SEED], count), np.arange(_HORIZON + 1.0)
    y = odeint(rates, start, days, rtol=tolerance, atol=tolerance * _SEED)
    infectious = y[:, 2 * count :] @ sizes
    day = int(np.clip(infectious.argmax(), 5, _HORIZON - 5))
    peak = _top(_FIT @ infectious[day - 5 : day + 6])
    r0 = np.abs(np.linalg.eigvals(mixing)).max() / gamma
    return [r0, (start - y[-1])[:count] @ weights, peak]


def seconds(count: int, size: int) -> tuple[float, float]:
    """For a point: episweep's time, and the script's at its loosest tolerance that is as exact."""
    rows = np.random.default_rng(0).uniform([0.03, 0.2, 0.15], [0.06, 0.5, 0.25], (size, 3))
    model, given = load(_model_text(count)), dict(zip(("q", "sigma", "gamma"), rows.T, strict=True))
    found = (ours := partial(episweep.evaluate, model, given, _HORIZON, _OUTCOMES))()

    def script(tolerance: float, points: int = _SAMPLE) -> Array:
        return np.array([*map(partial(_script, *population, tolerance), rows[:points])])

    def error_of(values: Array) -> float:
        return float(np.abs(values / reference - 1).max())

    population = _population(count)
    reference = script(1e-13)
    error = error_of(np.column_stack([found[name][:_SAMPLE] for name in _OUTCOMES]))
    print(f"episweep's error with {count} groups: {error:.0e}", file=sys.stderr)
    if not error <= _ERROR:
        return np.nan, np.nan
    loosest = next(x for x in 10 ** -np.arange(7, 13, 0.25) if error_of(script(x)) <= error)
    return pair_in_turns(timer(ours, size), timer(partial(script, loosest, _TIMED), _TIMED))


def first_result(count: int) -> tuple[float, float]:
    """The seconds from starting Python to the outcomes of a model never seen, and its megabytes."""
    code = (
        f"import episweep as e; e.evaluate(e.load_model('m.yaml'), {{}}, {_HORIZON}, {_OUTCOMES})"
    )
    # The peak that `wait4` gives would include the memory of this process.
    code += "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    # The matrix is compiled into the model, so one more digit makes the model new.
    text = _model_text(count).replace("]]", f"{np.random.default_rng().integers(10**8)}]]")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.yaml").write_text(text)
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], cwd=folder)
    return time.perf_counter() - start, int(peak) * 1024 / 1e6
