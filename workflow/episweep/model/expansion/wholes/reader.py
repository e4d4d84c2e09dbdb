"""Rewrites an expression that differs by group into one for the whole, and words its doubts."""

import math
from dataclasses import dataclass, replace

import sympy

from episweep.model.axes import element_names
from episweep.model.expansion.expression import translate
from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.operations import as_value
from episweep.model.expansion.rates import Term
from episweep.model.expansion.values import is_by_group, scalars
from episweep.model.expansion.wholes.facts import GroupFacts
from episweep.model.expansion.wholes.readings import (
    Ambiguity,
    Nature,
    Reading,
    of_parameters,
    single,
)
from episweep.model.expansion.wholes.rules import Rules
from episweep.model.expansion.wholes.trees import (
    in_any_group,
    shown,
    substituted,
    sum_of,
    weighted_mean,
)
from episweep.model.symbolic import symbol
from episweep.model.written import WrittenExpression
from episweep.text.syntax import ExpressionError, Node

#: The kind of a node that names the whole of an output. Its name alone means the groups' values.
_WHOLE = "whole"

#: The cause and the fix of a warning.
Caution = tuple[str, str]


@dataclass(frozen=True)
class Whole:
    """What an expression comes to for all groups together."""

    #: None if it has no meaning there.
    expression: sympy.Expr | None
    reading: Reading
    warning: Caution | None

    @property
    def counted_once(self) -> str:
        """The single terms that it holds once and each group's value holds too; else empty."""
        return " and ".join(dict.fromkeys(map(shown, self.reading.once)))


class Wholes:
    """Finds the wholes of a model that has groups, and no mistakes so far."""

    def __init__(self, namespace: Namespace, terms: list[Term]) -> None:
        self._namespace = namespace
        self._facts = GroupFacts(namespace, terms)
        self._outputs: dict[str, Reading] = {}
        #: The outputs whose whole is the sum of the groups' values.
        self._sums: set[str] = set()
        self._definitions: dict[tuple[str, bool], Reading] = {}

    def of(self, name: str, written: WrittenExpression, *, is_measured: bool) -> Whole:
        """Return the whole of what is `written` under `name`.

        If it `is_measured`, it is an expression in states. Otherwise it is a formula in finished
        numbers.
        """
        tree = self._namespace.tree(written)
        reading = self._read(tree, Rules(self._facts, is_measured))
        parts = scalars(translate(tree, self._namespace))
        expression = None
        if self._facts.count == 1:
            expression = as_value(parts[0])
            reading = replace(reading, doubt=None, once=())
        elif reading.nature is Nature.TALLY and not any(isinstance(x, sympy.Expr) for x in parts):
            expression = as_value(sympy.Or(*parts))
            reading = _in_any_group(reading)
        elif reading.has_whole:
            try:
                expression = self._expression(reading.whole)
            except ExpressionError as error:
                reading = replace(reading, doubt=Ambiguity(error.cause))
        return Whole(expression, reading, self._warning(name, reading, is_measured))

    def remember(self, name: str, found: Whole | None, *, is_linear: bool = False) -> None:
        """Note an output by group, for the formulas that read it.

        Args:
            name: The name of the output.
            found: The whole of its expression; None if the output is a point in time.
            is_linear: Whether the output of a sum is the sum of the outputs, as for no maximum.
        """
        node, whole = Node("name", name), Node(_WHOLE, name)
        if found is None:
            reading = Reading(node, whole, Nature.SIZED, is_stored=True)
        elif found.expression is None:
            reading = replace(found.reading, node=node, doubt=Ambiguity(f"'{name}' has none"))
            reading = replace(reading, whole=weighted_mean(node, self._facts.size), factors=())
        else:
            # A product of states, such as a rate of infection, is an amount like any other.
            degree = 1 if found.reading.is_amount else found.reading.degree
            reading = replace(found.reading, node=node, whole=whole, degree=degree, is_stored=True)
            reading = replace(reading, doubt=None, factors=())
            if is_linear and found.reading.adds_up:
                self._sums.add(name)
        self._outputs[name] = reading
        degree = 0 if math.isnan(reading.degree) else reading.degree
        self._facts.output_degrees |= dict.fromkeys(
            element_names(name, self._namespace.axes), degree
        )

    def double_counts(self, name: str, written: WrittenExpression) -> list[Caution]:
        """Warn of a `sum` over an output that holds a single term, which it would repeat."""
        tree = self._namespace.tree(written)
        sums = (node for node in tree.walk() if node.kind == "call" and node.text == "sum")
        read = dict.fromkeys(x.text for node in sums for x in node.walk() if x.kind == "name")
        warnings = []
        for other in read:
            reading = self._outputs.get(other)
            if reading and reading.once and reading.is_amount:
                term = shown(reading.once[0])
                cause = f"'{name}' adds up '{other}', and so counts {term} for each group"
                fix = f"For the whole of '{other}', write its name without sum(...)."
                warnings.append((cause, fix))
        return warnings

    def _read(self, node: Node, rules: Rules) -> Reading:
        if node.kind == "name":
            return self._name(node, rules)
        if node.kind == "list" or node.text in ("sum", "initial") or "@" in node.signs:
            return self._by_its_values(node, rules)
        parts = [self._read(argument, rules) for argument in node.arguments]
        return single(node) if all(part.is_single for part in parts) else rules.apply(node, parts)

    def _name(self, node: Node, rules: Rules) -> Reading:
        """Read a name. A definition is read by its own tree, as if that stood here."""
        if not is_by_group(self._namespace.value(node.text)):
            return single(node)
        entry = self._namespace.names.find(node.text)
        if entry is None:
            return self._outputs[node.text]
        if entry.section != "definitions":
            return self._by_its_values(node, rules)
        key = entry.name, rules.is_measured
        if key not in self._definitions:
            written = self._namespace.written.definitions[entry.name].value
            assert isinstance(written, WrittenExpression)  # Only a matrix is an array.
            self._definitions[key] = self._read(self._namespace.tree(written), rules)
        found = self._definitions[key]
        is_plain = found.adds_up and not found.doubt
        return replace(found, node=node, whole=sum_of(node) if is_plain else found.whole)

    def _by_its_values(self, node: Node, rules: Rules) -> Reading:
        """Read a state, a parameter, a list or a matrix product by how it grows with size."""
        value = translate(node, self._namespace)
        if not is_by_group(value):
            return single(node)
        read = {x.name for part in scalars(value) for x in part.free_symbols}
        is_fixed = read <= self._namespace.rules.keys()
        degree = self._facts.degree(node)
        if is_fixed and (not degree or math.isnan(degree)):
            return of_parameters(node)
        if not degree or degree < 0:
            return replace(rules.without_whole(node, []), degree=degree or 0, is_fixed=is_fixed)
        return Reading(node, sum_of(node), Nature.SIZED, degree, is_fixed=is_fixed)

    def _expression(self, whole: Node) -> sympy.Expr:
        # No declared name has a space in it.
        wholes = {f"{_WHOLE} {name}": symbol(name) for name in self._outputs}
        with self._namespace.extended(wholes):
            return as_value(translate(_with_names(whole), self._namespace))

    def _spelt(self, whole: Node) -> str:
        """Write a whole as a user would. Among single values, an output's name means its whole."""

        def named(node: Node) -> Node:
            if node.kind != _WHOLE:
                return replace(node, arguments=tuple(map(named, node.arguments)))
            name = Node("name", node.text)
            return sum_of(name) if node.text in self._sums else name

        return shown(named(whole))

    def _warning(self, name: str, reading: Reading, is_measured: bool) -> Caution | None:
        doubt = reading.doubt
        # Only what is followed in time could be a flow that is written like a share.
        if doubt is None and not (is_measured and reading.is_share and self._facts.count > 1):
            return None
        taken = self._spelt(reading.whole)
        if doubt is None:
            cause = f"'{name}' looks like a share, so its value for the whole is {taken}"
            return cause, f"Write that to say so, or {shown(sum_of(reading.node))} to add it up."
        if doubt.choice is None:
            cause = f"'{name}' has a value for each group, but none for the whole: {doubt.reason}"
            return cause, f"Say how the groups combine, as in {taken}."
        other = self._spelt(substituted(reading.whole, *doubt.choice))
        cause = f"'{name}' is taken as {taken} for the whole, but {doubt.reason}"
        return cause, "Write that to say so" + ("." if other == taken else f", or else {other}.")


def _with_names(node: Node) -> Node:
    """Give each whole of an output a name that `translate` can look up."""
    if node.kind == _WHOLE:
        return Node("name", f"{_WHOLE} {node.text}")
    return replace(node, arguments=tuple(map(_with_names, node.arguments)))


def _in_any_group(reading: Reading) -> Reading:
    """Read a condition on its own, which holds for the whole if it does in any group."""
    whole = in_any_group(reading.node)
    doubt = reading.doubt
    if doubt and doubt.choice:
        doubt = replace(doubt, choice=(whole, doubt.choice[1]))
    return replace(reading, whole=whole, doubt=doubt)
