"""Resolves states, parameters and definitions, in whatever order they were written.

A state or a parameter stands for its symbol, and a definition for its value, so definitions are
written out wherever they are used. The namespace also collects the mistakes of the whole expansion.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from itertools import product

import sympy

from episweep.errors import did_you_mean
from episweep.model.axes import Axes, element_names, flat_names
from episweep.model.expansion.expression import translate
from episweep.model.expansion.matrices import Matrix
from episweep.model.expansion.names import Declared, NameTable
from episweep.model.expansion.operations import as_value
from episweep.model.expansion.values import (
    Value,
    axes_of,
    broadcast,
    is_by_group,
    is_matrix,
    on_axes,
    scalars,
)
from episweep.model.parsing.dating import with_times
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, symbol, symbols_in
from episweep.model.written import WrittenExpression, WrittenModel, WrittenSeries, usable
from episweep.outcomes import END, Survivors, outcomes_beside
from episweep.text.syntax import ISO_DATE, ExpressionError, Node, fold
from episweep.text.yaml_tree import KeyPath

BUILT_IN = {"t": TIME, "pi": sympy.pi, "π": sympy.pi, "true": sympy.true, "false": sympy.false}
#: The keys that hold a length of time, where a date would be a mistake.
_SPANS = ("every", "forcing_period")
#: Only names up to this length are tried as a product that lacks its `*`.
_LONGEST_PRODUCT = 40


class AlreadyReported(Exception):
    """An expression cannot be built because of a mistake that has its own message."""


class Namespace:
    """The meaning of every name in a model, and the mistakes found while resolving them."""

    def __init__(self, written: WrittenModel) -> None:
        self.written = written
        self.axes = written.axes
        self.names = NameTable(written)
        self.outcomes = outcomes_beside(self.names.taken)
        self.problems = [*self.names.problems]
        self.warnings = [*written.warnings]
        #: By flat name: the states' initial values, the parameters' rules and the definitions.
        self.initial: dict[str, sympy.Expr] = {}
        self.rules: dict[str, sympy.Expr] = {}
        self.definitions: dict[str, sympy.Expr] = {}
        #: Names beyond the declared ones: outcomes and outputs, while formulas in them are read.
        self.extra: dict[str, Value] = {}
        #: What each parameter, definition and series stands for.
        self._values: dict[Declared, Value] = {}
        self._changing = {TIME, *map(symbol, self.names.states)}
        self._resolve()

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Record a mistake in the block against the line of `path`, and carry on after it."""
        try:
            yield
        except ExpressionError as error:
            self.report(path, error.cause, error.fix)
        except AlreadyReported:
            pass

    @contextmanager
    def extended(self, names: Mapping[str, Value]) -> Iterator[None]:
        """Let the expressions in the block use these names too."""
        before = self.extra
        self.extra = {**before, **names}
        try:
            yield
        finally:
            self.extra = before

    def report(self, path: KeyPath, cause: str, fix: str | None = None) -> None:
        """Record a mistake against the line of `path`."""
        self.problems.append(self.written.document.problem(path, cause, fix))

    def warn(self, path: KeyPath, cause: str, fix: str | None = None) -> None:
        """Record a warning against the line of `path`."""
        self.warnings.append(self.written.document.problem(path, cause, fix))

    @property
    def axes_by_name(self) -> dict[str, Axes]:
        """The axes of each written state, parameter, definition and series."""
        resolved = {entry.name: axes_of(value) for entry, value in self._values.items()}
        return self.names.state_axes | resolved

    @property
    def scalar_outcomes(self) -> list[str]:
        """The outcomes that a claim or a formula may read."""
        outcomes = self.outcomes.items()
        return [name for name, x in outcomes if not x.axis and x.labels is not Survivors]

    def tree(self, expression: WrittenExpression) -> Node:
        """Return an expression's tree with its dates as times. Its names are not checked."""
        tree = usable(expression.tree)
        has_dates = any(node.kind == "date" for node in tree.walk())
        return with_times(tree, self.written.calendar) if has_dates else tree

    def evaluate(self, expression: WrittenExpression) -> Value:
        """Return the value or the condition that an expression stands for."""
        return translate(self._known_tree(expression), self)

    def single(self, expression: WrittenExpression) -> sympy.Expr:
        """Evaluate an expression where one number is needed."""
        return broadcast(self.evaluate(expression), 1)[0]

    def constant(self, expression: WrittenExpression, what: str) -> sympy.Expr:
        """Evaluate a time, which is one number in parameters. `what` names it in a mistake."""
        key = expression.path[-1]
        if expression.source == END and not self.knows(END):
            raise ExpressionError(f"{what} cannot be 'end'", "Leave it out, to mean the horizon.")
        if key in _SPANS and ISO_DATE.fullmatch(str(expression.source)):
            raise ExpressionError(f"'{key}' is a length of time, and not a date")
        value = self.single(expression)
        self.require_constant(value, what)
        return value

    def by_state(self, states: list[str], expression: WrittenExpression) -> dict[str, sympy.Expr]:
        """Evaluate an expression for each of the states that one written name stands for."""
        return dict(zip(states, broadcast(self.evaluate(expression), len(states)), strict=True))

    def states_named(self, name: str) -> list[str]:
        """Return the states that `name` stands for, one for each group, or raise an error."""
        if states := self.names.state_names(name):
            return states
        fix = did_you_mean(name, self.names.states) or "Declare it under 'states'."
        raise ExpressionError(f"'{name}' is not a state", fix)

    def require_constant(self, value: Value, what: str) -> None:
        """Raise an ExpressionError if `value` holds a state or the time. `what` names it there."""
        parts = [x.factor for x in value.terms] if isinstance(value, Matrix) else scalars(value)
        used = symbols_in(parts) & self._changing
        if TIME in used:
            fix = "What changes in time belongs under 'definitions'."
            raise ExpressionError(f"{what} cannot depend on the time t", fix)
        if used:
            state = min(x.name for x in used)
            fix = f"Write initial({state}) for its value at time 0, or use a definition."
            raise ExpressionError(f"{what} cannot depend on the state '{state}'", fix)

    def knows(self, name: str) -> bool:
        """Tell whether `name` is declared, built in, or among `extra`."""
        return bool(self.names.find(name)) or name in BUILT_IN or name in self.extra

    def value(self, name: str) -> Value:
        """Return what a name stands for: its symbol, or for a definition its value."""
        entry = self.names.find(name)
        if entry is None:
            return (BUILT_IN | self.extra)[name]
        if entry.section == "states":
            states = self.names.state_names(name)
            return on_axes(self.names.axes_of_state(entry), map(symbol, states))
        if entry.whole not in self._values:
            raise AlreadyReported
        value = self._values[entry.whole]
        if entry.group is None:
            return value
        if not is_by_group(value):
            raise ExpressionError(f"unknown name '{name}': '{entry.name}' has no value per group")
        return scalars(value)[entry.group]

    def initial_value(self, state: str) -> Value:
        """Return what `initial(state)` stands for."""
        states = self.states_named(state)
        entry = self.names.find(state)
        if entry is None or not self.initial.keys() >= set(states):
            raise AlreadyReported
        return on_axes(self.names.axes_of_state(entry), (self.initial[name] for name in states))

    def _known_tree(self, expression: WrittenExpression) -> Node:
        """Return an expression's tree, after reporting each name in it that is unknown."""
        tree = self.tree(expression)
        unknown = [x.text for x in tree.walk() if x.kind == "name" and not self.knows(x.text)]
        if not unknown:
            return tree
        # `beta=0.3` has its own message, and those who use beta have made no mistake.
        meant = {entry.partition("=")[0].strip() for entry in self.names.entries if "=" in entry}
        for name in dict.fromkeys(unknown):
            if name not in meant:
                self.report(expression.path, f"unknown name '{name}'", self._fix_for_unknown(name))
        raise AlreadyReported

    def _fix_for_unknown(self, name: str) -> str:
        known = [entry.name for entry in self.names.entries.values()]
        if factors := _factors(name, known):
            return f"Did you mean '{'*'.join(factors)}'?"
        if name in {*self.outcomes, *self.written.outputs} and not self.extra:
            return (
                "Outcomes and outputs can be used only in claims, and in formulas under 'outputs'."
            )
        if name == "e":
            return "Write exp(x) for e^x."
        if name == "time":
            return "The time is 't'."
        hint = did_you_mean(name, [*known, *self.extra])
        return hint or "Declare it under 'parameters' or 'definitions'."

    def _resolve(self) -> None:
        """Give every declared name its value: data first, then each formula after what it reads."""
        trees: dict[Declared, Node] = {}
        sections = self.written.sections
        for entry in self.names.entries.values():
            quantity = sections[entry.section][entry.name]
            with self.at(entry.section, entry.name):
                if isinstance(quantity, WrittenSeries):
                    nodes = (TimeSeries(samples, TIME) for samples in usable(quantity.samples))
                    self._values[entry] = on_axes(quantity.axes, nodes)
                elif "=" in entry.name:
                    continue  # `beta=0.3` has no value, and has been reported as a bad name.
                elif isinstance(quantity.value, WrittenExpression):
                    trees[entry] = self._known_tree(quantity.value)
                else:
                    self._values[entry] = Matrix.of_numbers(quantity.axes, quantity.value)
        needs = {entry: self._needs(entry, tree) for entry, tree in trees.items()}
        for entry in self._in_order(needs):
            with self.at(entry.section, entry.name):
                value = translate(trees[entry], self)
                if entry.section == "states":
                    self._set_initial(entry, value)
                else:
                    self._set_value(entry, value)
        self._sort_parameters()

    def _needs(self, entry: Declared, tree: Node) -> set[Declared]:
        """Return the entries to resolve before this one. A state counts only in `initial(...)`."""
        needed: list[Declared | None] = []
        for node in tree.walk():
            if node.kind == "call" and node.text == "initial":
                needed.append(self.names.find(node.arguments[0].text))
            elif node.kind == "name" and not self.names.state_names(node.text):
                needed.append(self.names.find(node.text))
        if entry.section == "states":
            # An initial value for one group, such as `I_child`, must be set before that of `I`.
            elements = element_names(entry.name, self.axes)
            needed += [self.names.entries.get(fold(name)) for name in elements]
        return {other.whole for other in needed if other}

    def _in_order(self, needs: Mapping[Declared, set[Declared]]) -> list[Declared]:
        """Put each entry after those it needs. A circle is reported, and its entries left out."""
        left = dict(needs)
        while True:
            sorter: TopologicalSorter[Declared] = TopologicalSorter(dict.fromkeys(left, ()))
            for entry, others in left.items():
                sorter.add(entry, *sorted(others & left.keys(), key=lambda other: other.name))
            try:
                return list(sorter.static_order())
            except CycleError as error:
                circle = error.args[1][::-1]
            cause = f"circular definition: {' -> '.join(entry.name for entry in circle)}"
            fix = "Give one of these a value that does not use the others."
            self.report((circle[0].section, circle[0].name), cause, fix)
            left = {entry: others for entry, others in left.items() if entry not in circle}

    def _set_initial(self, entry: Declared, value: Value) -> None:
        self.require_constant(value, "an initial value")
        states = self.names.state_names(entry.name)
        for state, initial in zip(states, broadcast(value, len(states)), strict=False):
            self.initial.setdefault(state, initial)

    def _set_value(self, entry: Declared, value: Value) -> None:
        """Set a parameter or a definition."""
        is_parameter = entry.section == "parameters"
        if is_parameter:
            self.require_constant(value, "a parameter")
        # A matrix is written into the rates: hundreds of parameters would slow every point.
        if not is_matrix(value):
            names = flat_names(entry.name, axes_of(value))
            for name, scalar in zip(names, scalars(value), strict=True):
                self._record(entry, name, scalar)
            if is_parameter:
                value = on_axes(axes_of(value), map(symbol, names))
        self._values[entry] = value

    def _record(self, entry: Declared, name: str, scalar: sympy.Basic) -> None:
        """Keep one flat value. A parameter such as `N_child` replaces that group's share of `N`."""
        owner = self.names.entries.get(fold(name), entry)
        if owner == entry:
            table = self.rules if entry.section == "parameters" else self.definitions
            table[name] = as_value(scalar)
        elif owner.section == entry.section == "parameters":
            return
        elif entry.section == "parameters" or self._values.get(owner) != scalar:
            raise ExpressionError(f"'{name}' is declared twice: it is also one group of this")

    def _sort_parameters(self) -> None:
        """Put each flat rule after those that it reads, which a replaced group may have upset."""
        needs = {
            Declared(name, "parameters"): {
                Declared(x.name, "parameters") for x in rule.free_symbols
            }
            for name, rule in self.rules.items()
        }
        self.rules = {entry.name: self.rules[entry.name] for entry in self._in_order(needs)}


def _factors(text: str, names: list[str]) -> list[str]:
    """Return the fewest names that spell the text one after another, as in βSI; else none."""
    # By length: the shortest spelling of the start of the text.
    spelt: dict[int, list[str]] = {0: []}
    for end, name in product(range(1, min(len(text), _LONGEST_PRODUCT) + 1), names):
        start = end - len(name)
        if name and text[:end].endswith(name) and start in spelt:
            longer = [*spelt[start], name]
            spelt[end] = min(spelt.get(end, longer), longer, key=len)
    return spelt.get(len(text), [])
