"""The flat symbolic model that every file format is turned into.

In a `Model` the groups are written out and the definitions are inlined, so its rates are plain
SymPy expressions in states, parameters and the time. It also knows where its names came from.
"""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.errors import Problem
from episweep.model.axes import Axes, Origin, element_names, origins_on
from episweep.model.contents import symbols_of
from episweep.model.numeric import compute
from episweep.model.written import WrittenModel
from episweep.outcomes import INTEGRATED, ROUGH, Outcome, Search, outcomes_beside
from episweep.text.calendar import Calendar
from episweep.text.yaml_tree import KeyPath

Symbols = set[sympy.Symbol]


@lru_cache(maxsize=2**16)
def symbol(name: str) -> sympy.Symbol:
    """Return the one symbol that stands for a declared name."""
    return sympy.Symbol(name, real=True)


def symbols_in(expressions: Iterable[sympy.Basic]) -> Symbols:
    """Return the symbols that any of the expressions holds."""
    return set().union(*map(symbols_of, expressions))


#: The time. Its name is no identifier, so it cannot collide with a declared one.
TIME = symbol("<time>")
#: The keys of a model file under which names are declared.
SECTIONS = ("states", "parameters", "definitions")
#: Those, and the keys whose entries are more than a value.
NAMING_KEYS = (*SECTIONS, "series", "outputs")
MAX_STATES = 1000
TOO_MANY_STATES = f"the model has more states than the limit of {MAX_STATES}"


class Move(NamedTuple):
    """Individuals who pass from one state to another, at a rate."""

    source: str
    target: str
    rate: sympy.Expr


@dataclass(frozen=True)
class Reaction:
    """One kind of transition: how often it occurs, and what each occurrence changes.

    `S -> I` changes S by -1 and I by 1, and `2 A -> B` changes A by -2 and B by 1. Reactions are a
    Markov chain of counts only if every change is a whole number and none is reversible. A change
    may also be a fraction or a formula, as that of a concentration is one over a volume.
    """

    #: By state, the net change. A state that is left as it was, such as a catalyst, has none.
    changes: Mapping[str, sympy.Expr]
    #: Occurrences per unit of time.
    rate: sympy.Expr
    #: The states that it takes from, which the sign of a change such as p - 1 could not tell.
    consumed: tuple[str, ...]
    #: Whether the rate is that of both directions together, and so may be negative.
    is_reversible: bool = False
    #: The line of the model's document that it comes from.
    path: KeyPath = ()

    @property
    def produced(self) -> tuple[str, ...]:
        """The states that it adds to."""
        return tuple(state for state in self.changes if state not in self.consumed)

    def reversed(self) -> "Reaction":
        """Return the reaction that undoes this one, at minus its rate."""
        changes = {state: -change for state, change in self.changes.items()}
        return replace(self, changes=changes, rate=-self.rate, consumed=self.produced)

    @cached_property
    def directions(self) -> tuple["Reaction", ...]:
        """The one-way reactions that make it up; or itself, if its rate cannot be parted.

        A net rate is a difference as it was written. What is added must vanish without the
        reactants, and what is subtracted without the products.
        """
        if not self.is_reversible:
            return (self,)
        one_way = replace(self, is_reversible=False)
        for forward, backward in _differences(self.rate):
            is_net = _needs(forward, self.consumed) and _needs(backward, self.produced)
            # In S*I*(1 - I), both parts belong to one contact.
            is_one_contact = _needs(forward, self.produced) and _needs(backward, self.consumed)
            if is_net and not is_one_contact:
                return replace(one_way, rate=forward), replace(one_way, rate=backward).reversed()
        return (one_way if _needs(self.rate, self.consumed) else self,)

    @cached_property
    def moves(self) -> list[Move]:
        """Where the individuals go, if the reaction takes from one state and passes that on.

        They become the first product that gains as much, or are shared out among products that
        gain as much together. Otherwise, as in `I -> 100 V`, nobody moves.
        """
        if len(self.consumed) != 1:
            return []
        [source] = self.consumed
        loss = -self.changes[source]
        targets = [state for state in self.produced if self.changes[state] == loss][:1]
        if not targets and self._balances([source], self.produced):
            targets = list(self.produced)
        return [Move(source, target, self.changes[target] * self.rate) for target in targets]

    def infects(self, infected: Collection[str]) -> bool:
        """Tell whether it takes from an uninfected state and adds to one of the `infected`."""
        takes_uninfected = any(state not in infected for state in self.consumed)
        return takes_uninfected and any(state in infected for state in self.produced)

    def infects_one_for_one(self, infected: Collection[str]) -> bool:
        """Tell whether it makes just as many infected as it takes uninfected.

        `T + V -> I` and `S -> p I + (1 - p) R` do, but `T -> I + 5 V` does not.
        """
        made = [state for state in self.produced if state in infected]
        taken = [state for state in self.consumed if state not in infected]
        spared = [state for state in self.produced if state not in infected]
        return self._balances(taken, made) or self._balances(taken, made + spared)

    def _balances(self, taken: Iterable[str], made: Iterable[str]) -> bool:
        net = sympy.Add(*(self.changes[state] for state in (*taken, *made)))
        return bool(net == 0 or sympy.expand_mul(net) == 0)


def _needs(rate: sympy.Expr, states: Iterable[str]) -> bool:
    """Tell whether a rate vanishes without these states."""
    return bool(rate.xreplace(dict.fromkeys(map(symbol, states), sympy.S.Zero)) == 0)


def _differences(rate: sympy.Expr) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Yield the positive and the negative part of each factor that has both, times the others."""
    factors = sympy.Mul.make_args(rate)
    for k, factor in enumerate(factors):
        if factor.is_Add:
            others = sympy.Mul(*factors[:k], *factors[k + 1 :])
            terms = [others * term for term in factor.args]
            negative, positive = sympy.sift(
                terms, lambda x: bool(x.as_coeff_Mul()[0] < 0), binary=True
            )
            if negative and positive:
                yield sympy.Add(*positive), sympy.Add(*negative)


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
    #: Per state, its value at time 0, in parameters.
    initial: tuple[sympy.Expr, ...]
    #: Per state, its time derivative.
    rates: tuple[sympy.Expr, ...]
    #: By parameter: a number, or an expression in earlier parameters.
    parameter_rules: Mapping[str, sympy.Expr]
    observe: sympy.Expr
    population: sympy.Expr
    #: What it was expanded from.
    written: WrittenModel
    #: The axes of each written state, parameter, definition, series and output.
    axes_by_name: Mapping[str, Axes]
    #: The `rates` of the states that these change are the sums of their changes times their rates.
    #: Any other state has an equation, or stays as it is between events.
    reactions: tuple[Reaction, ...] = ()
    infected: tuple[str, ...] = ()
    #: By infected state; one that receives none is left out.
    new_infections: Mapping[str, sympy.Expr] = field(default_factory=dict)
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    transmission: str | None = None
    #: As declared, or else the spacing of the first pulse, or the longest repeat of a series.
    forcing_period: sympy.Expr | None = None
    events: tuple[Event, ...] = ()
    #: Conditions on the states and parameters that every possible state meets.
    domain: tuple[sympy.Basic, ...] = ()
    #: Each after those that it reads.
    outputs: Mapping[str, Output] = field(default_factory=dict)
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
    #: Shared only with what `retold` makes of it, for which all that is cached holds too.
    _identity: object = field(default_factory=object, init=False)

    def __hash__(self) -> int:
        return id(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity is other._identity

    def retold(self, warnings: Iterable[Problem], kind: type["Model"] | None = None) -> "Model":
        """Return an equal model with other warnings, and perhaps of a subclass."""
        model = object.__new__(kind or type(self))
        vars(model).update(vars(self), warnings=tuple(warnings))
        return model

    @property
    def document(self) -> Mapping[str, Any]:
        """The model as JSON data that needs no other file, and builds this model again.

        It is there to be stored and printed. To learn what was written, use `written`.
        """
        return self.written.document.data

    @property
    def axes(self) -> Axes:
        """The model's axes of groups; none if it has no groups."""
        return self.written.axes

    @cached_property
    def origins(self) -> dict[str, Origin]:
        """For each flat name, the written name that it came from and its label on each axis."""
        origins = {name: Origin(name, {}) for name in self.axes_by_name}
        for name, axes in self.axes_by_name.items():
            is_matrix = len(set(axes)) < len(axes)  # Its entries have no names.
            if axes and not is_matrix:
                origins.update(origins_on(name, axes))
        return origins

    def elements(self, name: str) -> list[str]:
        """Return the flat names of a written name's groups; none unless it differs by group."""
        names = element_names(name, self.axes_by_name.get(name, ()))
        return [flat_name for flat_name in names if flat_name in self.origins]

    @property
    def parameters(self) -> dict[str, float]:
        """The default value of every parameter, in a copy."""
        return _Defaults(self._defaults)

    @cached_property
    def _defaults(self) -> dict[str, float]:
        return {name: float(x) for name, x in self.parameter_values({}).items()}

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
        """Tell whether the model can give an outcome. Some need `transmission`."""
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
        """Return every parameter's value: as given, else by its rule. Shapes may differ."""
        values: dict[str, Floats] = {}
        for name, rule in self.parameter_rules.items():
            value = given[name] if name in given else compute(rule, values)
            values[name] = np.asarray(value, dtype=float)
        return values

    def values_along(
        self, given: Mapping[str, ArrayLike], states: Floats, times: ArrayLike
    ) -> dict[str, Floats]:
        """Return every symbol's value along trajectories, ready to broadcast to (point, time).

        `states` is on (point, time, state), and the `given` parameters on (point,).
        """
        values = {name: x[..., None] for name, x in self.parameter_values(given).items()}
        values |= zip(self.states, np.moveaxis(states, -1, 0), strict=True)
        return values | {TIME.name: np.asarray(times, float)}

    def observed(self, given: Mapping[str, ArrayLike], states: Floats, times: ArrayLike) -> Floats:
        """Return `observe` on (point, time), for `states` on (point, time, state)."""
        levels = compute(self.observe, self.values_along(given, states, times))
        return np.broadcast_to(levels, states.shape[:2])

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}>"
