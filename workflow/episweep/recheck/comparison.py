"""Holds what is stored of one run against the same point alone, and against SciPy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep.arrays import Mask, Numbers
from episweep.model.symbolic import Model
from episweep.outcomes import OUTCOMES, Status
from episweep.recheck.by_scipy.course import Effort
from episweep.recheck.by_scipy.opinions import Among, Near, Opinion
from episweep.recheck.by_scipy.outcomes import opinions
from episweep.study.plan import TRAJECTORY, Plan, Variable
from episweep.study.runs import own_names, own_values, stored_values

#: The values of each variable at one run, as outcomes.nc holds them.
Values = Mapping[str, Numbers]

#: SciPy's first try, and the one that must confirm it before it may contradict a result.
_FIRST_TRY = Effort(rtol=1e-8, least_steps=100, steps=48_000)
_SECOND_TRY = Effort(rtol=1e-11, least_steps=5000, steps=200_000, depth=1e-60)
#: Unless a study asks for its recheck, its points share the steps, up to so many.
_MOST_SHARES = 8
#: Two machines of a cluster may round differently.
_ROUNDING = 1e-12


class Check(NamedTuple):
    """One variable at one run. Of one with further axes, the entry that differs or is largest."""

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
    return np.isclose(one, other, variable.accuracy, _ROUNDING * size, equal_nan=True)


def _as_text(variable: Variable, value: float) -> str:
    return variable.meanings[int(value)] if variable.labels else repr(float(value))


class Comparison:
    """That of one run: a `point` of the design in one variant, which has this `model`."""

    def __init__(
        self, plan: Plan, model: Model, point: Mapping[str, float], stored: Values
    ) -> None:
        self._plan, self._model, self._point, self._stored = plan, model, point, stored
        self._names = own_names(plan.variables, model)
        if plan.study.times:
            self._names[TRAJECTORY] = TRAJECTORY
        states = plan.axes["state"].values if "state" in plan.axes else model.states
        self._own_states = list(map(list(states).index, model.states))

    def _own(self, name: str, values: Numbers) -> Numbers:
        """Without the states of other variants."""
        has_states = "state" in self._plan.variables[name].axes
        return values[..., self._own_states] if has_states else values

    def _opinions(self, effort: Effort) -> dict[str, Opinion]:
        model, study = self._model, self._plan.study
        if not model.states or self._stored["status"] in (
            Status.INVALID_INPUT,
            Status.OUTSIDE_DOMAIN,
        ):
            return {}
        given = own_values(model, self._point)
        stored = {own: self._own(name, self._stored[name]) for name, own in self._names.items()}
        found = opinions(model, given, stored, study.horizon, study.times, effort)
        return {name: found[own] for name, own in self._names.items() if own in found}

    def _contradicted(self, name: str, opinion: Opinion) -> Mask:
        """A value that is withheld contradicts nothing, unless the status says that all is well."""
        variable, stored = self._plan.variables[name], self._own(name, self._stored[name])
        is_excused = bool(variable.labels or variable.axes or self._stored["status"] != Status.OK)
        return ~opinion.admits(stored) & ~(_is_missing(variable, stored) & is_excused)

    def _sure_opinions(self) -> dict[str, Opinion]:
        """One that contradicts a result counts only if a far more careful run says the same."""
        share = 1 if self._plan.study.recheck else min(self._plan.rechecked, _MOST_SHARES)
        found = self._opinions(replace(_FIRST_TRY, steps=_FIRST_TRY.steps / share))
        doubted = [name for name, x in found.items() if self._contradicted(name, x).any()]
        again = self._opinions(_SECOND_TRY) if doubted else {}
        for name in doubted:
            first, second = found.pop(name), again.get(name)
            if second is None:
                continue
            both_near = isinstance(first, Near) and isinstance(second, Near)
            is_confirmed = (
                first.admits(np.asarray(second.value)).all() if both_near else first == second
            )
            if is_confirmed or not self._contradicted(name, second).any():
                found[name] = second
        return found

    def _entry(self, name: str, place: tuple[int, ...]) -> str:
        """The variable's name, with where the entry stands on its further axes."""
        labels = [
            self._model.states[k] if axis == "state" else self._plan.axes[axis].values[k]
            for axis, k in zip(self._plan.variables[name].axes, place, strict=True)
        ]
        return f"{name}[{', '.join(map(str, labels))}]" if labels else name

    def checks(self, simulated: Values) -> list[Check]:
        """One for each variable that the variant has.

        The point alone is held to what was `simulated`, since a grid may know more of its regime.
        """
        columns = {name: np.array([value]) for name, value in self._point.items()}
        alone, by_scipy = stored_values(self._plan, self._model, columns), self._sure_opinions()
        checks = []
        for name in self._names:
            variable, opinion = self._plan.variables[name], by_scipy.get(name)
            stored, again = self._own(name, self._stored[name]), self._own(name, alone[name][0])
            differs = ~_is_same(variable, self._own(name, simulated[name]), again)
            if opinion is not None:
                differs = differs | self._contradicted(name, opinion)
            telling = differs if differs.any() else np.abs(np.nan_to_num(stored))
            place = tuple(map(int, np.unravel_index(telling.argmax(), telling.shape)))
            checks.append(
                Check(
                    outcome=self._entry(name, place),
                    stored=_as_text(variable, stored[place]),
                    alone=_as_text(variable, again[place]),
                    scipy=_opinion_at(opinion, place),
                    agrees=not differs.any(),
                )
            )
        return checks


def _opinion_at(opinion: Opinion | None, place: tuple[int, ...]) -> str:
    if opinion is None:
        return ""
    if isinstance(opinion, Among):
        return opinion.value
    if not isinstance(opinion, Near):
        return f"{opinion.value:g}, at least"
    value, within = (
        np.asarray(x)[place] for x in np.broadcast_arrays(opinion.value, opinion.within)
    )
    return "" if np.isinf(within) else repr(float(value))
