"""The symbolic model that every file format is turned into."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.errors import Problem
from episweep.model.numeric import compute
from episweep.outcomes import INTEGRATED, ROUGH, Outcome, Search, outcomes_beside
from episweep.text.calendar import Calendar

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
#: Those, and the keys whose entries are more than a value.
NAMING_KEYS = (*SECTIONS, "series", "outputs")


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
    """States that jump, to expressions in the states just before."""

    #: When it first happens; None if a `condition` decides.
    time: sympy.Expr | None
    assignments: Mapping[str, sympy.Expr]
    #: The spacing at which it repeats, and the last time at which it may.
    every: sympy.Expr | None = None
    until: sympy.Expr | None = None
    #: It happens whenever this turns true.
    condition: sympy.Basic | None = None

    @property
    def is_pulse(self) -> bool:
        """Whether it repeats for ever."""
        return self.every is not None and self.until is None

    @property
    def expressions(self) -> list[sympy.Basic]:
        timing = (self.time, self.every, self.until, self.condition)
        return [*(x for x in timing if x is not None), *self.assignments.values()]


class Measure(StrEnum):
    """What an output takes of its expression."""

    VALUE = auto()
    MAX = auto()
    MIN = auto()
    MEAN = auto()
    TIME_OF_MAX = auto()
    TOTAL = auto()
    FIRST = auto()
    #: The expression itself, which is in parameters, outcomes and earlier outputs.
    FORMULA = auto()


@dataclass(frozen=True)
class Output:
    """A number measured on the trajectory from `start` to `end`, or made of such numbers."""

    measure: Measure
    #: A condition for FIRST.
    expression: sympy.Basic
    start: sympy.Expr = sympy.S.Zero
    #: None for the horizon. A VALUE is taken there.
    end: sympy.Expr | None = None

    @property
    def expressions(self) -> list[sympy.Basic]:
        return [x for x in (self.expression, self.start, self.end) if x is not None]

    @property
    def accuracy(self) -> float:
        """The relative error that it keeps within."""
        return ROUGH if self.measure is Measure.TIME_OF_MAX else INTEGRATED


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


class _Defaults(dict[str, float]):
    """A copy of a model's defaults, which says so when it is changed."""

    def __setitem__(self, name: str, value: float) -> None:
        self._warn()
        super().__setitem__(name, value)

    def update(self, *values: Any, **named: float) -> None:
        self._warn()
        super().update(*values, **named)

    @staticmethod
    def _warn() -> None:
        warnings.warn(
            "model.parameters is a copy, so changing it does not change the model. Give the values "
            "to evaluate or simulate, as in evaluate(model, {'beta': 0.3}), or change a plain "
            "dict(model.parameters).",
            stacklevel=3,
        )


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
    #: As declared, or else that of the first event that repeats for ever, or the longest repeat.
    forcing_period: sympy.Expr | None = None
    events: tuple[Event, ...] = ()
    #: Conditions on the states and parameters that every possible state meets.
    domain: tuple[sympy.Basic, ...] = ()
    #: Each after those that it reads.
    outputs: Mapping[str, Output] = field(default_factory=dict)
    #: Empty for a model written as equations.
    flows: tuple[Flow, ...] = ()
    claims: tuple[Claim, ...] = ()
    geometric: Geometric | None = None
    description: str = ""
    source: str = ""
    time_unit: str = ""
    calendar: Calendar | None = None
    #: With a calendar: the parameters, definitions and outputs that are moments in time.
    dated: frozenset[str] = frozenset()
    notes: Mapping[str, Note] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    #: Every name that it declares, each group's share included.
    names: frozenset[str] = frozenset()
    #: The model as JSON data that needs no other file, and builds this model again.
    document: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        """The default value of every parameter, in a copy."""
        return _Defaults((name, float(x)) for name, x in self.parameter_values({}).items())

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
    def measured_outputs(self) -> dict[str, Output]:
        """The outputs that are no formulas."""
        return {name: x for name, x in self.outputs.items() if x.measure is not Measure.FORMULA}

    @property
    def pulses(self) -> list[Event]:
        """The events that repeat for ever."""
        return [event for event in self.events if event.is_pulse]

    @property
    def triggered_events(self) -> list[Event]:
        """The events that a condition sets off."""
        return [event for event in self.events if event.condition is not None]

    @property
    def changes_with_time(self) -> bool:
        return bool(self.events) or TIME in symbols_in(self.rates)

    @property
    def has_interventions(self) -> bool:
        """Whether it changes with time other than periodically, so that its last rates differ."""
        return self.changes_with_time and self.forcing_period is None

    @property
    def is_periodic(self) -> bool:
        """Whether seasons or pulses force it."""
        return self.forcing_period is not None or bool(self.pulses)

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
