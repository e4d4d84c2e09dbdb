"""Evaluates, at one parameter point, all that a paper's numbers may be compared with."""

from collections.abc import Collection, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy

from episweep.arrays import Floats
from episweep.claims.logic import Evidence
from episweep.dynamics.bifurcations.atlas import locate
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.linearisation import Linearisation, linearise
from episweep.model.analysis.structure import jacobian
from episweep.model.expansion.namespace import Namespace
from episweep.model.loading.load import load_model, model_from_document
from episweep.model.parsing.trees import parse_expression
from episweep.model.symbolic import Model, symbol, symbols_in
from episweep.outcomes import EXACT
from episweep.papers.spec import Case, Paper, Range

BIFURCATIONS = ("hopf", "fold", "transcritical")
_SPECTRUM = ("growth", "frequency", "determinant")
_SEARCH_POINTS = 200
_HORIZON = 10.0

_load = cache(load_model)


class Point:
    """A model at one parameter point, where expressions can be evaluated.

    Beyond the names of a claim they may use, at the outcome `equilibrium`: `growth` and
    `frequency`, the parts of the leading eigenvalue; the Jacobian's `determinant`; and its entries,
    such as `J_S_I`. `S_0` is S at the disease-free state.
    """

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model, self.given = model, dict(given)

    @classmethod
    def of(cls, paper: Paper, case: Case) -> "Point":
        """The point of one of a paper's cases."""
        return cls(_load(case.model or paper.model), case.parameters)

    def moved(self, changes: Mapping[str, float]) -> "Point":
        """This point with some parameters changed."""
        return Point(self.model, {**self.given, **changes}) if changes else self

    def parse(self, text: str) -> sympy.Basic:
        """The expression or condition that `text` stands for."""
        return _namespace(self.model).evaluate(parse_expression(text, (), self.model.axes))

    def evidence(self, *expressions: sympy.Basic) -> Evidence:
        """The values here of every name that the expressions use."""
        names = {x.name for x in symbols_in(expressions)}
        values = self._algebra | self._outcomes(names & self.model.outcomes.keys())
        counts = {name: EXACT for name, o in self.model.outcomes.items() if o.accuracy == EXACT}
        return Evidence({name: np.asarray(x) for name, x in values.items()}, counts)

    def bifurcations(self, kind: str, along: Range) -> list[float]:
        """The parameter values in a range at which there is a bifurcation of this kind, rising."""
        table = _locate(
            self.model.name, tuple(self.given.items()), along.parameter, along.min, along.max
        )
        return sorted(table.loc[table["kind"] == kind, along.parameter])

    @cached_property
    def _linear(self) -> Linearisation:
        return linearise(self.model, self.given)

    @property
    def equilibrium(self) -> Floats:
        """The largest endemic equilibrium, or else the disease-free state, on (state,)."""
        return self._linear.endemic[0] if len(self._linear.endemic) else self._linear.disease_free

    @cached_property
    def _algebra(self) -> dict[str, Any]:
        """The values of the parameters, the equilibria and the spectrum, by name."""
        model, linear = self.model, self._linear
        values: dict[str, Any] = model.parameter_values(self.given)
        values |= zip(model.states, self.equilibrium, strict=True)
        values |= zip((f"{name}_0" for name in model.states), linear.disease_free, strict=True)
        # The first spectrum is the disease-free state's.
        eigenvalues = linear.eigenvalues[1 if len(linear.endemic) else 0]
        leading = eigenvalues[np.argmax(eigenvalues.real)]
        spectrum = leading.real, abs(leading.imag), np.prod(eigenvalues).real
        return values | dict(zip(_SPECTRUM, spectrum, strict=True))

    def _outcomes(self, names: Collection[str]) -> dict[str, float]:
        if not names:
            return {}
        # The status covers every outcome, so all are computed for it.
        asked = None if "status" in names else sorted(names)
        found = evaluate_points(self.model, self.given, _HORIZON, asked)
        return {n: self.model.outcomes[n].as_numbers(found[n])[0] for n in names}


@cache
def _namespace(model: Model) -> Namespace:
    """The model's names, with those that only a paper's expressions may use."""
    namespace = Namespace(model.written)
    names = (*model.outcomes, *BIFURCATIONS, *_SPECTRUM, *(f"{state}_0" for state in model.states))
    entries = (f"J_{row}_{column}" for row in model.states for column in model.states)
    namespace.extra = {name: symbol(name) for name in names}
    namespace.extra |= zip(entries, jacobian(model), strict=True)
    return namespace


@cache
def _locate(
    name: str, given: tuple[tuple[str, float], ...], varied: str, low: float, high: float
) -> pd.DataFrame:
    """The bifurcations of equilibria of a built-in model, as `varied` goes from low to high."""
    document = _load(name).document
    parameters = {**document["parameters"], **dict(given)}
    model = model_from_document({**document, "parameters": parameters})
    return locate(model, {varied: np.geomspace(low, high, _SEARCH_POINTS)}, cycles=False)
