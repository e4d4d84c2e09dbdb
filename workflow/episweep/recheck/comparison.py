"""Compares what is stored of one run with the same point run alone, and with SciPy's opinion."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep.arrays import Mask, Numbers
from episweep.model.symbolic import Model
from episweep.outcomes import OUTCOMES, Status
from episweep.recheck.by_scipy.course import Budget
from episweep.recheck.by_scipy.opinions import Among, AtLeast, Near, Opinion
from episweep.recheck.by_scipy.outcomes import opinions
from episweep.study.plan import TRAJECTORY, Plan, Variable
from episweep.study.runs import own_names, own_values, stored_values

#: The values of each variable at one run, as outcomes.nc holds them.
Values = Mapping[str, Numbers]

#: SciPy's first try, and the one that must confirm it before it may contradict a result.
_FIRST_TRY = Budget(rtol=1e-8, least_steps=100, steps=48_000)
_SECOND_TRY = Budget(rtol=1e-11, least_steps=5000, steps=200_000, depth=1e-60)
#: Unless a study asks for its recheck, its points share the steps, up to so many.
_MOST_SHARES = 8
#: Two machines of a cluster may round differently.
_ROUNDING = 1e-12


class Check(NamedTuple):
    """The verdict on one variable at one run, with its three values as text.

    A variable with further axes is shown by one entry: the first that differs, or else the largest.
    """

    outcome: str
    stored: str
    alone: str
    #: Empty where SciPy has no opinion.
    scipy: str
    agrees: bool


def _is_missing(variable: Variable, values: Numbers) -> Mask:
    numbers = OUTCOMES[variable.outcome].as_numbers(values) if variable.labels else values
    return np.isnan(numbers)


def _is_same(variable: Variable, one: Numbers, other: Numbers) -> Mask:
    size = np.abs(np.nan_to_num(one, posinf=0, neginf=0)).max()
    return np.isclose(one, other, rtol=variable.accuracy, atol=_ROUNDING * size, equal_nan=True)


def _as_text(variable: Variable, value: float) -> str:
    return variable.meanings[int(value)] if variable.labels else repr(float(value))


class Comparison:
    """Checks one run: a `point` of the design, in the variant that has this `model`."""

    def __init__(
        self, plan: Plan, model: Model, point: Mapping[str, float], stored: Values
    ) -> None:
        self._plan = plan
        self._model = model
        self._point = point
        self._stored = stored
        #: For each stored variable that this variant has, the name by which its model knows it.
        self._names = own_names(plan.variables, model)
        if plan.study.times:
            self._names[TRAJECTORY] = TRAJECTORY
        all_states = list(plan.axes["state"].values if "state" in plan.axes else model.states)
        self._own_states = [all_states.index(state) for state in model.states]

    def checks(self, simulated: Values) -> list[Check]:
        """Returns a check of each variable that the variant has.

        The point alone is compared with what was first `simulated` and not with what is stored,
        since a grid may have learnt more of its regime from its neighbours.
        """
        columns = {name: np.array([value]) for name, value in self._point.items()}
        alone = stored_values(self._plan, self._model, columns)
        by_scipy = self._confirmed_opinions()
        return [
            self._check(name, simulated[name], alone[name][0], by_scipy.get(name))
            for name in self._names
        ]

    def _check(
        self, name: str, simulated: Numbers, alone: Numbers, opinion: Opinion | None
    ) -> Check:
        """Compares one variable with its value when run `alone`, and with SciPy's opinion."""
        variable = self._plan.variables[name]
        stored = self._own(name, self._stored[name])
        alone = self._own(name, alone)
        differs = ~_is_same(variable, self._own(name, simulated), alone)
        if opinion is not None:
            differs = differs | self._contradicted(name, opinion)
        interest = differs if differs.any() else np.abs(np.nan_to_num(stored))
        place = tuple(map(int, np.unravel_index(interest.argmax(), interest.shape)))
        return Check(
            outcome=self._entry_name(name, place),
            stored=_as_text(variable, stored[place]),
            alone=_as_text(variable, alone[place]),
            scipy=_opinion_at(opinion, place),
            agrees=not differs.any(),
        )

    def _own(self, name: str, values: Numbers) -> Numbers:
        """Drops from a variable's values the states that only other variants have."""
        has_states = "state" in self._plan.variables[name].axes
        return values[..., self._own_states] if has_states else values

    def _opinions(self, budget: Budget) -> dict[str, Opinion]:
        """Asks SciPy, and returns its opinions by the names of the stored variables."""
        model, study = self._model, self._plan.study
        was_refused = self._stored["status"] in (Status.INVALID_INPUT, Status.OUTSIDE_DOMAIN)
        if not model.states or was_refused:
            return {}
        given = own_values(model, self._point)
        stored = {own: self._own(name, self._stored[name]) for name, own in self._names.items()}
        found = opinions(model, given, stored, study.horizon, study.times, budget)
        return {name: found[own] for name, own in self._names.items() if own in found}

    def _contradicted(self, name: str, opinion: Opinion) -> Mask:
        """Marks the entries of a stored variable that the opinion rules out.

        A missing value contradicts nothing, unless it is a single number and the run's status says
        that all is well.
        """
        variable = self._plan.variables[name]
        stored = self._own(name, self._stored[name])
        may_be_missing = bool(
            variable.labels or variable.axes or self._stored["status"] != Status.OK
        )
        return ~opinion.admits(stored) & ~(_is_missing(variable, stored) & may_be_missing)

    def _confirmed_opinions(self) -> dict[str, Opinion]:
        """Returns SciPy's opinions, with a far more careful run for any that contradicts a result.

        Such an opinion is replaced by the careful one if that says the same, or agrees with the
        result. Otherwise SciPy is not to be trusted there, and the opinion is dropped.
        """
        shares = 1 if self._plan.study.recheck else min(self._plan.rechecked, _MOST_SHARES)
        found = self._opinions(replace(_FIRST_TRY, steps=_FIRST_TRY.steps / shares))
        doubted = [name for name, x in found.items() if self._contradicted(name, x).any()]
        careful = self._opinions(_SECOND_TRY) if doubted else {}
        for name in doubted:
            first, second = found.pop(name), careful.get(name)
            if second is None:
                continue
            if _say_the_same(first, second) or not self._contradicted(name, second).any():
                found[name] = second
        return found

    def _entry_name(self, name: str, place: tuple[int, ...]) -> str:
        """Names one entry of a variable, as in `equilibrium[S]`."""
        labels = [
            self._model.states[k] if axis == "state" else self._plan.axes[axis].values[k]
            for axis, k in zip(self._plan.variables[name].axes, place, strict=True)
        ]
        return f"{name}[{', '.join(map(str, labels))}]" if labels else name


def _say_the_same(first: Opinion, second: Opinion) -> bool:
    if isinstance(first, Near) and isinstance(second, Near):
        return bool(first.admits(np.asarray(second.value)).all())
    return first == second


def _opinion_at(opinion: Opinion | None, place: tuple[int, ...]) -> str:
    """Writes an opinion of one entry as text, which is empty if there is none."""
    if opinion is None:
        return ""
    if isinstance(opinion, Among):
        return opinion.value
    if isinstance(opinion, AtLeast):
        return f"{opinion.value:g}, at least"
    value, within = np.broadcast_arrays(opinion.value, opinion.within)
    return "" if np.isinf(within[place]) else repr(float(value[place]))
