"""The symbolic model that every file format is turned into."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.errors import Problem
from episweep.model.numeric import compute
from episweep.outcomes import Outcome, Search, outcomes_beside

Symbols = set[sympy.Symbol]


def symbol(name: str) -> sympy.Symbol:
    """The one symbol that stands for a declared name."""
    return sympy.Symbol(name, real=True)


def symbols_in(expressions: Iterable[sympy.Basic]) -> Symbols:
    """The symbols that any of the expressions holds."""
    return set().union(*(expression.free_symbols for expression in expressions))


#: Its name is no identifier, so it cannot collide with a declared one.
TIME = symbol("<time>")
#: The keys of a model file under which names are declared.
SECTIONS = ("states", "parameters", "definitions")


@dataclass(frozen=True)
class Flow:
    """A rate from one state to another; None is the outside."""

    source: str | None
    target: str | None
    rate: sympy.Expr

    def infects(self, infected: Collection[str]) -> bool:
        """Whether it leads from an uninfected state into one of the `infected`."""
        return self.target in infected and self.source not in (None, *infected)


@dataclass(frozen=True)
class Event:
    """States that jump at a fixed time, to expressions in the states just before it."""

    time: sympy.Expr
    assignments: Mapping[str, sympy.Expr]


@dataclass(frozen=True)
class Claim:
    """A theorem: conditions on parameters, definitions and outcomes."""

    source: str
    when: sympy.Basic
    then: sympy.Basic

    @property
    def names(self) -> set[str]:
        """The parameters, states and outcomes that it reads."""
        return {symbol.name for symbol in self.when.free_symbols | self.then.free_symbols}


@dataclass(frozen=True)
class Geometric:
    """The choices that the geometric criterion leaves open (Li and Muldowney 1996)."""

    states: tuple[str, ...]
    #: The diagonal of Q, one entry per pair of `states`.
    weights: tuple[sympy.Expr, ...]
    norm: str


@dataclass(frozen=True)
class Note:
    """What a file says about a name, for figures and pages."""

    description: str = ""
    units: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model. Definitions are inlined: expressions hold states, parameters and TIME."""

    name: str
    states: tuple[str, ...]
    #: Per state, in parameters.
    initial: tuple[sympy.Expr, ...]
    #: Per state, its time derivative.
    rates: tuple[sympy.Expr, ...]
    #: A number, or an expression in earlier parameters.
    parameter_rules: Mapping[str, sympy.Expr]
    observe: sympy.Expr
    population: sympy.Expr
    infected: tuple[str, ...] = ()
    #: By infected state; one that receives none is left out.
    new_infections: Mapping[str, sympy.Expr] = field(default_factory=dict)
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    transmission: str | None = None
    forcing_period: sympy.Expr | None = None
    events: tuple[Event, ...] = ()
    #: Empty for a model written as equations.
    flows: tuple[Flow, ...] = ()
    claims: tuple[Claim, ...] = ()
    geometric: Geometric | None = None
    description: str = ""
    source: str = ""
    time_unit: str = ""
    notes: Mapping[str, Note] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    #: Every name that it declares, each group's share included.
    names: frozenset[str] = frozenset()
    #: The model as JSON data that needs no other file, and builds this model again.
    document: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        """The default value of every parameter."""
        return {name: float(value) for name, value in self.parameter_values({}).items()}

    @property
    def rate_of(self) -> dict[str, sympy.Expr]:
        """The time derivative of each state, by its name."""
        return dict(zip(self.states, self.rates, strict=True))

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """The catalogue of outcomes, by the name that each has in this model."""
        return outcomes_beside(self.names)

    @property
    def parameter_definitions(self) -> list[str]:
        """The definitions that use parameters only, and so may be stored as outcomes."""
        parameters = set(map(symbol, self.parameter_rules))
        return [name for name, x in self.definitions.items() if x.free_symbols <= parameters]

    def has(self, outcome: Outcome) -> bool:
        """Whether the model can give an outcome: those of the threshold need `transmission`."""
        return outcome.search is not Search.DIRECTION or self.transmission is not None

    @property
    def changes_with_time(self) -> bool:
        return bool(self.events) or any(rate.has(TIME) for rate in self.rates)

    @property
    def has_interventions(self) -> bool:
        """Whether it changes with time other than periodically, so that its last rates differ."""
        return self.changes_with_time and self.forcing_period is None

    def parameter_values(self, given: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """Every parameter's value: as given, else by its rule. Shapes are left to broadcast."""
        values: dict[str, Floats] = {}
        for name, rule in self.parameter_rules.items():
            value = given[name] if name in given else compute(rule, values)
            values[name] = np.asarray(value, dtype=float)
        return values

    def values_along(
        self, given: Mapping[str, ArrayLike], states: Floats, times: ArrayLike
    ) -> dict[str, Floats]:
        """Every symbol's value on `states` (point, time, state), with parameters on (point,)."""
        values = {name: x[..., None] for name, x in self.parameter_values(given).items()}
        values |= zip(self.states, np.moveaxis(states, -1, 0), strict=True)
        return values | {TIME.name: np.asarray(times, float)}

    def observed(self, given: Mapping[str, ArrayLike], states: Floats, times: ArrayLike) -> Floats:
        """`observe` (point, time) on `states` (point, time, state)."""
        levels = compute(self.observe, self.values_along(given, states, times))
        return np.broadcast_to(levels, states.shape[:2])

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}>"
