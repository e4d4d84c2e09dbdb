"""What must hold of the model of any form, each fault as a line of text.

To see those of some seeds, with `tests` on the path:
    python -m dynamics.random_models.form_checks SEED [SEED ...]
"""

import sys
import tempfile
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np

import episweep
from dynamics.random_models.forms import generate_form
from episweep.dynamics.bifurcations.atlas import locate
from episweep.recheck.by_scipy.course import Budget
from episweep.recheck.by_scipy.outcomes import opinions
from episweep.recheck.by_scipy.rest import Steady
from episweep.recheck.by_scipy.system import PlainSystem
from labels import labels, written

HORIZON, ORDINARY, STARTS = 30, 8, 60
UNRESOLVED = ("equilibria_unresolved", "attractor_unresolved")
WITH_ENDEMIC = ("endemic", "disease_free_or_endemic", "endemic_or_oscillating", "multistable")


class Trial:
    """The model of a seed at its points, with every default outcome."""

    def __init__(self, seed, ordinary=ORDINARY):
        self.seed, self.form = seed, generate_form(seed)
        self.random = np.random.default_rng([seed, 4])
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            self.model = written(self.form.text, Path(folder))
        self.values = self.form.points(self.random, ordinary)
        self.found = self.evaluate(self.values)

    def evaluate(self, values, outcomes=None):
        with warnings.catch_warnings(action="ignore"):
            return episweep.evaluate(self.model, values, HORIZON, outcomes)

    def each_point(self):
        """Its parameters, its outcomes as numbers and codes, and its labels as words."""
        for row in range(self.found.sizes["sample"]):
            at = self.found.isel(sample=row)
            words = {name: str(labels(x)) for name, x in at.items() if "flag_meanings" in x.attrs}
            values = {name: float(column[row]) for name, column in self.values.items()}
            yield values, {name: x.values for name, x in at.items()}, words

    @cached_property
    def hopf_points(self):
        """The rows of those on a plane whose first axis starts at 0."""
        form = self.form
        if "transmission" not in form.keys or "capacity" in form.parts:
            return []
        name = form.may_be_zero[-1]
        axes = {name: np.linspace(0, form.ranges[name][1], 5), "beta": np.geomspace(1, 300, 5)}
        table = locate(self.model, axes, cycles=False)
        return table[table["kind"] == "hopf"].to_dict("records")

    def fault(self, values, text):
        return f"seed {self.seed} {sorted(self.form.parts)}: {text}\n  at {values}"


def differing(one, other):
    return [name for name in one if not np.array_equal(one[name], other[name], equal_nan=True)]


def depends_on_neighbours(trial):
    """Each point must be exactly as it is alone, its status too."""
    for values, found, _ in trial.each_point():
        if names := differing(found, trial.evaluate(values).isel(sample=0)):
            yield trial.fault(values, f"{names} differ alone")


def depends_on_other_outcomes(trial):
    names = [name for name in trial.found if name != "status"]
    for asked in np.array_split(trial.random.permutation(names), 6):
        fewer = trial.evaluate(trial.values, asked.tolist()).drop_vars("status")
        if changed := differing(fewer, trial.found):
            yield trial.fault("every point", f"{changed} differ among {asked}")


def contradicts_scipy(trial):
    for values, found, _ in trial.each_point():
        budget = Budget(rtol=1e-10, least_steps=100, steps=20_000)
        for name, opinion in opinions(trial.model, values, found, HORIZON, None, budget).items():
            is_withheld = trial.model.outcomes[name].as_numbers(found[name])
            if not (opinion.admits(found[name]) | np.isnan(is_withheld)).all():
                yield trial.fault(values, f"{name} is {found[name]}, and not {opinion.value}")


def endemic_equilibria(model, values):
    """Those that Newton's method finds from many starts, each with its eigenvalues."""
    system, random, roots = PlainSystem(model, values), np.random.default_rng(0), []
    steady, size = Steady(system, 0.0), system.size
    y = size * 10 ** random.uniform(-4, 0.7, (len(model.states), STARTS))
    with np.errstate(all="ignore"):
        for _ in range(60):
            # Rates per head, in logarithms, have no root without infection.
            rates, slopes = system.rates.along(0.0, y), system.rates.slopes(0.0, y, range(len(y)))
            slopes = slopes * y.T[:, None] - np.eye(len(y)) * rates.T[:, None]
            step = np.linalg.pinv(np.nan_to_num(slopes / y.T[..., None], posinf=0, neginf=0), 1e-13)
            step = np.nan_to_num(step @ (rates / y).T[..., None])[..., 0].T
            y = np.clip(y * np.exp(-step / np.maximum(np.abs(step).max(0), 1)), 1e-20, 1e20)
        for start in y.T[np.abs(step).max(axis=0) < 1e-6]:
            root = steady.root_near(start, ~steady.counters)
            is_endemic = root is not None and root[system.infected].max() > 1e-9 * size
            if is_endemic and not any(np.allclose(root, other, 1e-5, 0) for other in roots):
                roots += [root] * bool((root >= 0).all())
    return [(y, np.linalg.eigvals(system.jacobian(0.0, y))) for y in roots]


def misses_equilibria(trial):
    for values, found, _ in trial.each_point() if "transmission" in trial.form.keys else ():
        roots = endemic_equilibria(trial.model, values)
        stable = sum((spectrum.real < -1e-7).all() for _, spectrum in roots)
        if found["n_endemic"] < len(roots) or found["n_stable_endemic"] < stable:
            yield trial.fault(values, f"SciPy finds {len(roots)} equilibria, {stable} stable")


def contradicts_itself(trial):
    parts = trial.form.parts
    # Hosts that grow when rare, and are then too few to be infected, never die out.
    hosts_last = not parts & {"standard", "searching", "vertical", "reservoir", "pairs", "edges"}
    for values, found, words in trial.each_point():
        if words["fate"] == "endemic" and found["n_endemic"] == 0:
            yield trial.fault(values, "an endemic fate, and no endemic equilibrium")
        if found["n_stable_endemic"] > 0 and words["regime"] not in (*WITH_ENDEMIC, "unresolved"):
            yield trial.fault(values, f"a stable endemic equilibrium, and {words['regime']}")
        if hosts_last and found["r0"] > 1.001 and "disease_free" in words["regime"]:
            yield trial.fault(values, f"R0 is {found['r0']}, and the regime {words['regime']}")
        if parts & {"pairs", "edges"}:
            if found["final_size"] > 1:
                yield trial.fault(values, f"a final size of {found['final_size']}")
            if words["regime"] not in ("disease_free", "burnout", "unresolved"):
                yield trial.fault(values, f"a closed outbreak is {words['regime']}")


def misplaces_the_critical_r0(trial):
    """Below it there is no endemic equilibrium, and just above it there is one."""
    for values, found, _ in trial.each_point() if "transmission" in trial.form.keys else ():
        critical, r0 = found["r0_critical"], found["r0"]
        if not (0 < critical < 0.98 and r0 > 0) or "vertical" in trial.form.parts:
            continue
        # A generation through the vectors takes two steps, of which beta scales one.
        power = 2 if "vectors" in trial.form.parts else 1
        betas = (values["beta"] * (x * critical / r0) ** power for x in (0.98, 1.02))
        below, above = (endemic_equilibria(trial.model, values | {"beta": x}) for x in betas)
        if below or not above:
            yield trial.fault(values, f"r0_critical is {critical}: {len(below)} and {len(above)}")


def unresolved(trial):
    """These are no faults, as long as they are rare."""
    for values, _, words in trial.each_point():
        if words["status"] in UNRESOLVED:
            yield trial.fault(values, words["status"])


def has_false_hopf_points(trial):
    """Each must have an imaginary pair."""
    for row in trial.hopf_points[::5]:
        values = {name: row[name] for name in trial.form.ranges if name in row}
        levels = {
            y[trial.model.states.index("I")]: x for y, x in endemic_equilibria(trial.model, values)
        }
        pairs = [x for level, x in levels.items() if abs(level / row["level"] - 1) < 1e-4]
        if levels and not any(
            np.abs(x - 1j * row["frequency"]).min() < 1e-4 * row["frequency"] for x in pairs
        ):
            yield trial.fault(values, "a Hopf point without an imaginary pair")


AT_POINTS = (
    depends_on_neighbours,
    depends_on_other_outcomes,
    contradicts_scipy,
    misses_equilibria,
    contradicts_itself,
    misplaces_the_critical_r0,
)

if __name__ == "__main__":
    for argument in sys.argv[1:]:
        tried = Trial(int(argument))
        checks = (*AT_POINTS, unresolved, has_false_hopf_points)
        print("\n".join(x for check in checks for x in check(tried)) or f"seed {argument} holds")
