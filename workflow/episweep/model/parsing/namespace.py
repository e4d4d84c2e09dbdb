"""Resolves states, parameters and definitions, in whatever order they were written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import product

import sympy

from episweep.errors import did_you_mean
from episweep.model.parsing import series
from episweep.model.parsing.dating import Dating, with_times
from episweep.model.parsing.declarations import Declarations, Declared
from episweep.model.parsing.expression import Value, elementwise, rank, scalars, translate
from episweep.model.parsing.matrices import Matrix, of_numbers
from episweep.model.parsing.operations import as_value
from episweep.model.parsing.schema import ModelFile, SeriesEntry
from episweep.model.symbolic import TIME, symbol, symbols_in
from episweep.outcomes import END, outcomes_beside
from episweep.text.document import Document
from episweep.text.syntax import ISO_DATE, ExpressionError, Node, fold, parse
from episweep.text.yaml_tree import KeyPath

BUILT_IN = {"t": TIME, "pi": sympy.pi, "π": sympy.pi, "true": sympy.true, "false": sympy.false}
_SPANS = ("every", "forcing_period")


class AlreadyReported(Exception):
    """An expression cannot be built because of a mistake that has its own message."""


class Namespace:
    """The meaning of every name in a model, and the mistakes found while resolving them."""

    def __init__(self, document: Document, spec: ModelFile) -> None:
        self.document = document
        self.names = Declarations(document, spec)
        self.groups = self.names.groups
        self.outcomes = outcomes_beside(self.names.taken)
        self.problems = [*self.names.problems]
        self.dating = Dating(document)
        self.warnings = [*document.warnings, *self.dating.warnings]
        self.initial: dict[str, sympy.Expr] = {}
        self.rules: dict[str, sympy.Expr] = {}
        self.definitions: dict[str, sympy.Expr] = {}
        #: Each state with a term of its rate, once the flows and equations have been read.
        self.rate_terms: list[tuple[str, sympy.Expr]] = []
        #: Names beyond the declared ones: outcomes and outputs, while formulas in them are read.
        self.extra: dict[str, Value] = {}
        self._outputs = set(spec.outputs)
        self._values: dict[Declared, Value] = {}
        self._changing = {TIME, *map(symbol, self.names.states)}
        self._resolve(spec)

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Records a mistake in the block against the line of `path`, and carries on."""
        try:
            yield
        except ExpressionError as error:
            self.report(path, error.cause, error.fix)
        except AlreadyReported:
            pass

    def report(self, path: KeyPath, cause: str, fix: str | None = None) -> None:
        """Records a mistake against the line of `path`."""
        self.problems.append(self.document.problem(path, cause, fix))

    def warn(self, path: KeyPath, cause: str, fix: str | None = None) -> None:
        """Records a warning against the line of `path`."""
        self.warnings.append(self.document.problem(path, cause, fix))

    def evaluate(self, written: object, path: KeyPath) -> Value:
        """The value or condition that is written at `path`."""
        return translate(self._parse(written, path), self)

    def constant(self, written: object, path: KeyPath, what: str) -> sympy.Expr:
        """As `evaluate`, where one number in parameters is needed. `what` names it in a mistake."""
        if written == END and not self.knows(END):
            raise ExpressionError(f"{what} cannot be 'end'", "Leave it out, to mean the horizon.")
        if path[-1] in _SPANS and ISO_DATE.fullmatch(str(written)):
            raise ExpressionError(f"'{path[-1]}' is a length of time, and not a date")
        value = self.single(written, path)
        self.require_constant(value, what)
        return value

    def single(self, written: object, path: KeyPath) -> sympy.Expr:
        """As `evaluate`, where one number is needed."""
        return self.broadcast(self.evaluate(written, path), 1)[0]

    def broadcast(self, value: Value, count: int) -> list[sympy.Expr]:
        """One expression for each of `count` states. A single value is repeated."""
        if rank(value) == 2 or (rank(value) == 1 and len(value) != count):
            fix = "Add the groups up with sum(...), or multiply by a matrix with '@'."
            raise ExpressionError("this has a value for each group, where one is needed", fix)
        values = scalars(elementwise(as_value, value))
        return values if rank(value) else values * count

    def states_named(self, name: str) -> list[str]:
        """The states that `name` stands for, one for each group; else an ExpressionError."""
        if states := self.names.state_names(name):
            return states
        fix = did_you_mean(name, self.names.states) or "Declare it under 'states'."
        raise ExpressionError(f"'{name}' is not a state", fix)

    def require_constant(self, value: Value, what: str) -> None:
        """Raises an ExpressionError if `value` holds a state or the time. `what` names it there."""
        parts = [x for x, _ in value.terms] if isinstance(value, Matrix) else scalars(value)
        used = symbols_in(parts) & self._changing
        if TIME in used:
            fix = "What changes in time belongs under 'definitions'."
            raise ExpressionError(f"{what} cannot depend on the time t", fix)
        if used:
            state = min(x.name for x in used)
            fix = f"Write initial({state}) for its value at time 0, or use a definition."
            raise ExpressionError(f"{what} cannot depend on the state '{state}'", fix)

    def knows(self, name: str) -> bool:
        """Whether `name` is declared, built in, or among `extra`."""
        return bool(self.names.find(name)) or name in BUILT_IN or name in self.extra

    def value(self, name: str) -> Value:
        """What a name stands for: the symbol of a state or parameter, or a definition's value."""
        entry = self.names.find(name)
        if entry is None:
            return (BUILT_IN | self.extra)[name]
        if entry.section == "states":
            return self._per_state(entry, [symbol(s) for s in self.names.state_names(name)])
        if (whole := Declared(entry.name, entry.section)) not in self._values:
            raise AlreadyReported
        if entry.group is None:
            return self._values[whole]
        if rank(self._values[whole]) != 1:
            raise ExpressionError(f"unknown name '{name}': '{entry.name}' has no value per group")
        return self._values[whole][entry.group]

    def initial_value(self, state: str) -> Value:
        """What `initial(state)` stands for."""
        states, entry = self.states_named(state), self.names.find(state)
        if entry is None or not self.initial.keys() >= set(states):
            raise AlreadyReported
        return self._per_state(entry, [self.initial[name] for name in states])

    def _per_state(self, entry: Declared, values: list[sympy.Expr]) -> Value:
        is_whole = entry.group is None and self.names.is_grouped(entry.name)
        return tuple(values) if is_whole else values[0]

    def _parse(self, written: object, path: KeyPath) -> Node:
        tree = self.tree(written)
        unknown = [n.text for n in tree.walk() if n.kind == "name" and not self.knows(n.text)]
        # `beta=0.3` has its own message, and those who use beta have made no mistake.
        meant = {entry.partition("=")[0].strip() for entry in self.names.entries if "=" in entry}
        for name in dict.fromkeys(name for name in unknown if name not in meant):
            self.report(path, *self._unknown(name))
        if unknown:
            raise AlreadyReported
        return tree

    def tree(self, written: object) -> Node:
        """The tree of a value as a file gives it, whether or not its names are known."""
        if written is None:
            raise ExpressionError("the value is missing", "Write 'name: value'.")
        if isinstance(written, dict):
            raise ExpressionError("expected a number or an expression, not 'name: value' entries")
        if isinstance(written, str) and ISO_DATE.search(written):
            return with_times(parse(written), self.dating.calendar)
        if not isinstance(written, list):
            return parse(str(written).lower() if isinstance(written, bool) else str(written))
        if not self.groups:
            fix = "Give one value, and sweep it under 'vary' in a study; or declare 'groups'."
            raise ExpressionError("a list of values needs a model with groups", fix)
        if len(written) != len(self.groups):
            raise ExpressionError(f"there are {len(self.groups)} groups, but {len(written)} values")
        return Node("list", arguments=tuple(map(self.tree, written)))

    def _unknown(self, name: str) -> tuple[str, str]:
        known = [entry.name for entry in self.names.entries.values()]
        if factors := _factors(name, known):
            fix = f"Did you mean '{'*'.join(factors)}'?"
        elif name in {*self.outcomes, *self._outputs} and not self.extra:
            fix = (
                "Outcomes and outputs can be used only in claims, and in formulas under 'outputs'."
            )
        elif name in ("e", "time"):
            fix = "Write exp(x) for e^x." if name == "e" else "The time is 't'."
        else:
            hint = did_you_mean(name, [*known, *self.extra])
            fix = hint or "Declare it under 'parameters' or 'definitions'."
        return f"unknown name '{name}'", fix

    def _resolve(self, spec: ModelFile) -> None:
        trees: dict[Declared, Node] = {}
        for entry in self.names.entries.values():
            with self.at(entry.section, entry.name):
                if entry.section == "series":
                    self._values[entry] = self._series(entry.name, spec.series[entry.name])
                    continue
                if "=" in entry.name:
                    continue
                written = getattr(spec, entry.section)[entry.name].value
                if entry.section != "states" and (matrix := of_numbers(written, len(self.groups))):
                    self._values[entry] = matrix
                    continue
                trees[entry] = self._parse(written, (entry.section, entry.name))
        needs = {entry: self._needs(entry, tree) for entry, tree in trees.items()}
        for entry in self._in_order(needs):
            with self.at(entry.section, entry.name):
                self._declare(entry, translate(trees[entry], self))
        self._sort_parameters()

    def _series(self, name: str, entry: SeriesEntry) -> Value:
        calendar = self.dating.calendar_of(name)
        samples = series.samples_of(name, entry, self.groups, calendar)
        # One group's doubt stands for all.
        doubts = (doubt for each in samples for doubt in series.doubts_about(entry, each, calendar))
        if doubt := next(doubts, None):
            self.warn(("series", name), *doubt)
        return series.value_of(entry, samples)

    def _needs(self, entry: Declared, tree: Node) -> set[Declared]:
        """The entries to resolve before this one. A state counts only in `initial(...)`."""
        found = [self.names.find(node.text) for node in tree.walk() if node.kind == "name"]
        found = [other for other in found if other and other.section != "states"]
        calls = (node for node in tree.walk() if node.kind == "call" and node.text == "initial")
        found += [self.names.find(call.arguments[0].text) for call in calls]
        if entry.section == "states":
            found += [self.names.entries.get(fold(e)) for e in self.groups.elements(entry.name)]
        return {Declared(other.name, other.section) for other in found if other}

    def _in_order(self, needs: Mapping[Declared, set[Declared]]) -> list[Declared]:
        """Each entry after those it needs. A circle is reported, and its entries left out."""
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

    def _declare(self, entry: Declared, value: Value) -> None:
        if entry.section == "states":
            self.require_constant(value, "an initial value")
            states = self.names.state_names(entry.name)
            for state, x in zip(states, self.broadcast(value, len(states)), strict=False):
                self.initial.setdefault(state, x)
            return
        is_parameter = entry.section == "parameters"
        if is_parameter:
            self.require_constant(value, "a parameter")
        # A matrix is written into the rates: hundreds of entries would slow every point.
        if rank(value) < 2:
            names = self.groups.elements(entry.name) if rank(value) else [entry.name]
            for name, x in zip(names, scalars(value), strict=True):
                self._record(entry, name, x)
            if is_parameter:
                value = tuple(map(symbol, names)) if rank(value) else symbol(entry.name)
        self._values[entry] = value

    def _record(self, entry: Declared, name: str, x: sympy.Basic) -> None:
        """Keeps one value. A parameter such as `N_child` replaces that group's share of `N`."""
        own = self.names.entries.get(fold(name), entry)
        if own == entry:
            (self.rules if entry.section == "parameters" else self.definitions)[name] = as_value(x)
        elif own.section == entry.section == "parameters":
            return
        elif entry.section == "parameters" or self._values.get(own) != x:
            raise ExpressionError(f"'{name}' is declared twice: it is also one group of this")

    def _sort_parameters(self) -> None:
        parameter = partial(Declared, section="parameters")
        uses = {name: {parameter(x.name) for x in r.free_symbols} for name, r in self.rules.items()}
        needs = {parameter(name): others for name, others in uses.items()}
        self.rules = {entry.name: self.rules[entry.name] for entry in self._in_order(needs)}


def _factors(text: str, names: list[str]) -> list[str]:
    """The fewest names that spell the text one after another, as in βSI; empty if none do."""
    spelt: dict[int, list[str]] = {0: []}
    for end, name in product(range(1, min(len(text), 40) + 1), names):
        if name and text[:end].endswith(name) and (start := end - len(name)) in spelt:
            longer = [*spelt[start], name]
            spelt[end] = min(spelt.get(end, longer), longer, key=len)
    return spelt.get(len(text), [])
