"""Tells what the rest of a model says about the parts of a formula: sizes of groups, and flows."""

import math
from collections import Counter
from functools import cached_property

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model.analysis.structure import opened_terms, terms
from episweep.model.axes import element_names
from episweep.model.contents import found_in
from episweep.model.expansion.expression import translate
from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.operations import as_value
from episweep.model.expansion.rates import Term
from episweep.model.expansion.values import scalars
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Symbols, symbol, symbols_in
from episweep.text.syntax import Node

#: A size is recognised within this share, since the first cases are often added on top of it.
_SAME_SIZE = 0.02


class GroupFacts:
    """Answers questions on the parts of formulas, in a model with groups and without mistakes."""

    def __init__(self, namespace: Namespace, terms: list[Term]) -> None:
        self._namespace = namespace
        self._terms = terms
        self.count = math.prod(map(len, namespace.axes))
        self._states = set(map(symbol, namespace.names.states))
        entries = namespace.names.entries.values()
        named = (namespace.names.state_names(x.name) for x in entries if x.section == "states")
        #: For each state that exists in every group, its names there.
        self._grouped = [names for names in named if len(names) == self.count]
        #: The degree of each group's value of the outputs that have been read.
        self.output_degrees: dict[str, float] = {}

    def values(self, node: Node) -> list[sympy.Expr]:
        """Return a node's expression in each group, or the single one."""
        return [as_value(x) for x in scalars(translate(node, self._namespace))]

    def degree(self, node: Node) -> float | None:
        """Return the power of the population's size that a node grows with.

        It is measured by doubling the states and the groups' sizes. It is None if the node reads
        none of them, and NaN if its value is 0 or not finite.
        """
        parts = self.values(node)
        grown = self._at_two_sizes
        # Outputs and outcomes get values as they are first met.
        for k, name in enumerate(sorted(x.name for x in symbols_in(parts))):
            scale = np.array([1.0, 2.0]) ** self.output_degrees.get(name, 0)
            grown.setdefault(name, (1 + k / 7) * scale)
        if all(grown[x.name][0] == grown[x.name][1] for x in symbols_in(parts)):
            return None
        small, large = np.broadcast_to(sum(np.abs(compute(x, grown)) for x in parts), 2)
        return round(math.log2(large / small)) if 0 < small * large < math.inf else math.nan

    def is_size(self, node: Node) -> bool:
        """Tell whether a node's defaults are the groups' sizes. Sizes of 1 could be anything."""
        values = self._defaults_of(self.values(node))
        return _are_close(values, self._sizes) and not _are_close(self._sizes, np.ones(1))

    def is_size_of_each(self, node: Node) -> bool:
        """Tell whether a node is one parameter that sizes every group, as in `S: N - 1`."""
        is_start = node.kind == "name" and set(self.values(node)) <= self._common_starts
        return is_start and _are_close(self._defaults_of(self.values(node)), self._sizes)

    def is_in_each_group(self, node: Node, is_subtracted: bool) -> bool:
        """Tell whether a single term is one that every group has, from its start or as an inflow.

        A term that `is_subtracted` from an amount, or the reverse, is also recognised by its value,
        as in `1 - S` where each group has a size of 1.
        """
        [term] = self.values(node)
        if any(_is_multiple(term, x) for x in (*self._common_starts, *self._common_inflows)):
            return True
        if not is_subtracted or not term.free_symbols <= self._read_by_model:
            return False
        initial = self._namespace.initial
        starts = (self._defaults_of([initial[x] for x in names]) for names in self._grouped)
        value = np.abs(self._defaults_of([term]))
        return any(_are_close(value, size) for size in (self._sizes, *starts))

    def are_weights(self, node: Node) -> bool:
        """Tell whether a node's default values add up to 1."""
        return math.isclose(self._defaults_of(self.values(node)).sum(), 1, rel_tol=1e-3)

    def may_be_count(self, node: Node) -> bool:
        """Tell whether a divisor is too large for a chance, and is no duration in a rate."""
        parts = self.values(node)
        is_duration = any(1 / part in self._powers_in_rates for part in parts)
        return bool((self._defaults_of(parts) > 1).all()) and not is_duration

    def is_flow(self, node: Node) -> bool:
        """Tell whether a node is a term of the rates, or a multiple of one that has parameters."""
        part = next((x for x in self.values(node) if x != 0), sympy.S.Zero)
        sized = self._states | self._size_symbols | self._common_starts
        for term in self._rate_terms:
            if term.free_symbols & self._states and term.free_symbols <= part.free_symbols:
                rest = part / term
                is_marked = bool(term.free_symbols - sized) or rest in (1, -1)
                if is_marked and not rest.free_symbols & sized:
                    return True
        return False

    def is_switch_of_rates(self, node: Node) -> bool:
        """Tell whether the rates hold this very `min`, `max` or `where`, by group."""
        kinds = (sympy.Min, sympy.Max, sympy.Piecewise)
        switches = set().union(*(found_in(term.rate, *kinds) for term in self._terms))
        return not switches.isdisjoint(self.values(node))

    @cached_property
    def size(self) -> Node:
        """Something in the model that can weight the groups, for a suggestion."""
        names = self._namespace.names
        sized = (names.find(x.name) for x in self._size_symbols)
        if found := sorted({entry.name for entry in sized if entry and entry.group is not None}):
            return Node("name", max(found, key=lambda x: self.is_size(Node("name", x))))
        state = names.find(self._grouped[0][0]) if self._grouped else None
        return Node("call", "initial", (Node("name", state.name if state else "S"),))

    @cached_property
    def _defaults(self) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        for name, rule in self._namespace.rules.items():
            values[name] = compute(rule, values)
        return values

    def _defaults_of(self, parts: list[sympy.Expr]) -> Floats:
        """Return the default values (part,); NaN unless they are made of parameters."""
        if any(x.name not in self._defaults for x in symbols_in(parts)):
            return np.full(len(parts), np.nan)
        return np.array([compute(part, self._defaults) for part in parts], float)

    @cached_property
    def _initial_sizes(self) -> list[sympy.Expr]:
        """The size of each group at time 0."""
        initial = self._namespace.initial
        return [sympy.Add(*(initial[x[k]] for x in self._grouped)) for k in range(self.count)]

    @cached_property
    def _sizes(self) -> Floats:
        return self._defaults_of(self._initial_sizes)

    @cached_property
    def _by_group(self) -> dict[str, list[sympy.Symbol]]:
        """The parameters that have a value for each group."""
        namespace = self._namespace
        names = (x.name for x in namespace.names.entries.values() if x.section == "parameters")
        found = {name: element_names(name, namespace.axes) for name in names}
        return {x: [*map(symbol, each)] for x, each in found.items() if each[0] in namespace.rules}

    @cached_property
    def _size_symbols(self) -> Symbols:
        """The parameters by group that count hosts, such as N in `S: N*(1 - immune)`."""
        owner = {x: name for name, each in self._by_group.items() for x in each}
        totals = {name: self._defaults_of(each).sum() for name, each in self._by_group.items()}
        names = {name for name in self._by_group if self.is_size(Node("name", name))}
        for term in (term for start in self._initial_sizes for term in opened_terms(start)):
            factors = sorted(owner[x] for x in sympy.Mul.make_args(term) if x in owner)
            if factors and not term.could_extract_minus_sign():
                names.add(max(factors, key=totals.__getitem__))
        return {x for name in names for x in self._by_group[name]}

    @cached_property
    def _at_two_sizes(self) -> dict[str, Floats]:
        """Values (2,) of no special kind, in one population and in one of twice its size."""
        values = {TIME.name: np.ones(2)}
        for k, (name, rule) in enumerate(self._namespace.rules.items()):
            if symbol(name) in self._size_symbols:
                values[name] = np.array([1.0, 2.0]) * (9 + k / 7)
            else:
                value = 1 / (2 + k / 7) if rule.is_number else compute(rule, values)
                values[name] = np.broadcast_to(value, 2)
        for k, name in enumerate(self._namespace.names.states):
            values[name] = np.array([1.0, 2.0]) / (1 + k / 7)
        return values

    @cached_property
    def _common_starts(self) -> Symbols:
        """The single parameters that stand as a term in the start of every group."""
        initial = self._namespace.initial
        rows = [self._initial_sizes, *([initial[x] for x in names] for names in self._grouped)]
        common = (set.intersection(*({*sympy.Add.make_args(x)} for x in row)) for row in rows)
        return {term for found in common for term in found if term.is_Symbol}

    @cached_property
    def _common_inflows(self) -> set[sympy.Expr]:
        """The terms that a state's rate has alike in every group, such as imported cases."""
        own: dict[str, set[sympy.Expr]] = {x: set() for names in self._grouped for x in names}
        for term in self._terms:
            if term.state in own:
                own[term.state].update(terms(term.rate, self._states))
        counts = (Counter(term for x in names for term in own[x]) for names in self._grouped)
        return {term for each in counts for term, count in each.items() if count == self.count}

    @cached_property
    def _rate_terms(self) -> set[sympy.Expr]:
        rates = {term.rate for term in self._terms}
        return rates | {term for rate in rates for term in terms(rate, self._states)}

    @cached_property
    def _powers_in_rates(self) -> set[sympy.Expr]:
        return set().union(*(found_in(term.rate, sympy.Pow) for term in self._terms))

    @cached_property
    def _read_by_model(self) -> Symbols:
        namespace = self._namespace
        return symbols_in([*namespace.initial.values(), *(term.rate for term in self._terms)])


def _are_close(values: Floats, sizes: Floats) -> bool:
    return bool(sizes.any() and np.allclose(values, sizes, rtol=_SAME_SIZE, atol=0))


def _is_multiple(term: sympy.Expr, unit: sympy.Expr) -> bool:
    """Tell whether `term` is `unit` times something else. `x` is no multiple of `x/3`."""
    if term in (unit, -unit):
        return True
    is_bare = abs(unit.as_coeff_Mul()[0]) == 1 and bool(unit.free_symbols)
    return is_bare and not (term / unit).free_symbols & unit.free_symbols
