"""Gives each operation its whole, from what is known of its operands.

Amounts are added up where they are smallest, and the rest of a formula is applied to those sums. So
a single term counts once, and a ratio is that of two sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from episweep.model.expansion.wholes.facts import GroupFacts
from episweep.model.expansion.wholes.readings import (
    Ambiguity,
    Nature,
    Reading,
    by_group,
    of_parameters,
    on_wholes,
    other_than_sum,
    rebuilt,
    single,
    summed,
)
from episweep.model.expansion.wholes.trees import (
    in_any_group,
    is_zero,
    product_of,
    shown,
    sum_of,
    weighted_mean,
)
from episweep.text.syntax import COMPARISONS, Node

#: These keep the units of what they are given.
_SWITCHES = ("min", "max", "abs", "floor", "ceil")
_THRESHOLD = "a threshold may hold for each group or for all together"

#: The factors of a product, each with the '*' or '/' that stands before it.
Factors = Sequence[tuple[str, Reading]]


@dataclass(frozen=True)
class Rules:
    """Reads operations that have an operand by group."""

    facts: GroupFacts
    #: Whether the expression is followed in time, where a formula reads finished numbers. Its
    #: products of states are then rates, and its conditions hold in each group.
    is_measured: bool

    def apply(self, node: Node, parts: Sequence[Reading]) -> Reading:
        """Return the reading of `node`, whose arguments have the readings `parts`."""
        operation = node.signs[0] if node.kind == "chain" else node.text
        if node.kind == "prefix" and operation != "not":
            return _linear(node, parts, parts[0].nature, parts[0].degree)
        if operation in ("+", "-"):
            return self._terms(node, parts, ("+", *node.signs))
        if operation in ("*", "/"):
            factors = list(zip(("*", *node.signs), parts, strict=True))
            return self._unless_flow(self._product(factors))
        if operation in (*COMPARISONS, "and", "or", "not"):
            return self._condition(node, parts)
        if operation == "where":
            return self._where(node, parts)
        if operation in _SWITCHES:
            return self._switch(node, parts, parts)
        return self._unless_flow(self._function(node, parts))

    def without_whole(self, node: Node, parts: Sequence[Reading]) -> Reading:
        """Read a share that is no ratio of two sums, and suggest a weighted mean for it."""
        return replace(
            summed(node, parts, Nature.SIZED),
            whole=weighted_mean(node, self.facts.size),
            doubt=Ambiguity(f"the groups' values of {shown(node)} cannot be added up"),
        )

    def _unless_flow(self, found: Reading) -> Reading:
        """Read a flow of the model as an amount whatever its form, as `doses*S/N` is one."""
        is_plain = found.adds_up and found.is_amount and not found.doubt
        if self.is_measured and not is_plain and self.facts.is_flow(found.node):
            return Reading(found.node, sum_of(found.node), Nature.SIZED, 1)
        return found

    def _terms(self, node: Node, parts: Sequence[Reading], signs: Sequence[str]) -> Reading:
        """Read a sum or a difference.

        A single term counts once for the whole, unless the model shows that every group has it.
        """
        grouped = by_group(parts)
        if any(x.is_share for x in grouped) and not any(x.is_amount for x in grouped):
            if any(x.nature is Nature.FACTOR and not x.is_stored for x in grouped):
                return replace(self.without_whole(node, parts), is_paired=True)
            return rebuilt(node, parts, Nature.SIZED, max(x.degree for x in grouped))
        nature, degree = _common_nature(grouped)
        own_signs = {sign for sign, x in zip(signs, parts, strict=True) if not x.is_single}
        is_paired = nature is Nature.SIZED and any(x.is_fixed for x in grouped)
        terms = []
        once = []
        for sign, part in zip(signs, parts, strict=True):
            if part.nature is Nature.FACTOR and nature is not Nature.FACTOR:
                # Beside an amount, it is one too.
                part = replace(part, nature=nature, doubt=None)
            elif part.is_single and not is_zero(part.node):
                is_count = nature is Nature.TALLY and part.node.text == "1"
                if is_count or self.facts.is_in_each_group(
                    part.node, is_subtracted=own_signs != {sign}
                ):
                    part = self._of_each_group(part)
                else:
                    once.append(part.node)
            terms.append(part)
        if not once:
            found = _linear(node, terms, nature, degree)
            return replace(found, is_paired=found.is_paired or is_paired)
        found = rebuilt(node, terms, nature, degree)
        found = replace(found, once=(*found.once, *once), is_paired=found.is_paired or is_paired)
        if nature is Nature.FACTOR and not found.is_stored:
            # `price*doses + campaign` is likely a cost, and `1 - coverage` is not.
            is_cost = set(signs) == {"+"} and all(term.kind != "number" for term in once)
            choice = (found.whole, found.whole) if is_cost else None
            return replace(found, doubt=Ambiguity(f"{shown(node)} may be no amount", choice))
        return found

    def _of_each_group(self, part: Reading) -> Reading:
        """Read a single value as an amount that every group has."""
        whole = product_of([("*", Node("number", str(self.facts.count))), ("*", part.node)])
        return Reading(part.node, whole, Nature.SIZED, 1, is_fixed=True)

    def _product(self, written: Factors) -> Reading:
        node = product_of([(sign, x.node) for sign, x in written])
        factors = self._with_sizes(written)
        if all(x.is_stored for _, x in factors if not x.is_single):
            return self._product_of_outputs(node, factors)
        # `price*(cases/N)` is `price*cases/N`.
        opened: list[tuple[str, Reading]] = []
        for sign, part in factors:
            opened += part.factors if sign == "*" and part.factors else [(sign, part)]
        return replace(self._any_product(opened), node=node)

    def _with_sizes(self, factors: Factors) -> Factors:
        """Return the factors, with those recognised that are the groups' sizes."""
        has_amount = _degree(factors) > 0
        found = []
        for sign, part in factors:
            if part.nature is Nature.FACTOR and sign == "/" and self.facts.is_size(part.node):
                part = replace(part, nature=Nature.SIZED, degree=1, doubt=None)
            elif part.is_single and (sign == "/") == has_amount:
                # A size divides an amount into a share, or multiplies a share into an amount.
                part = self._of_each_group(part) if self.facts.is_size_of_each(part.node) else part
            found.append((sign, part))
        return found

    def _product_of_outputs(self, node: Node, factors: Factors) -> Reading:
        """Read a product of outputs as the same product of their wholes.

        That does not hold if a parameter by group multiplies another of them.
        """
        parts = [part for _, part in factors]
        above = by_group([part for sign, part in factors if sign == "*"])
        if len(above) > 1 and any(part.nature is Nature.FACTOR for part in above):
            return replace(self._any_product(factors), node=node)
        found = rebuilt(node, parts, _common_nature(by_group(parts))[0], _degree(factors))
        if len(above) > 1 and found.degree > 0:
            return found.doubted("a product of sums is not the sum of the products", sum_of(node))
        return found

    def _any_product(self, factors: Factors) -> Reading:
        """Read a product by its degree: an amount is added up, and a share is a ratio."""
        if factors[0][0] == "/":
            factors = [("*", single(Node("number", "1"))), *factors]
        node = product_of([(sign, part.node) for sign, part in factors])
        parts = [part for _, part in factors]
        if len(parts) == 1:
            return parts[0]
        grouped = [(sign, part) for sign, part in factors if not part.is_single]
        degree = _degree(factors)
        nature = _common_nature([x for _, x in grouped])[0]
        if len(grouped) == 1 and grouped[0][0] == "*":
            return _linear(node, parts, nature, degree)
        if nature is Nature.FACTOR:
            return of_parameters(node)
        if nature is Nature.TALLY:
            return summed(node, parts, nature)
        if degree <= 0:
            return replace(self._share(node, factors), factors=tuple(factors))
        found = summed(node, parts, nature, degree)
        for sign, part in grouped:
            if sign == "/" and part.nature is Nature.FACTOR and self.facts.may_be_count(part.node):
                above = product_of([(s, x.node) for s, x in factors if x is not part])
                ratio = product_of([("*", sum_of(above)), ("/", sum_of(part.node))])
                found = found.doubted(f"it adds up the groups' ratios to {shown(part.node)}", ratio)
        if degree == 1 or (self.is_measured and degree > 0):
            return found
        return found.doubted(f"{shown(node)} is no amount", other_than_sum(found, parts))

    def _share(self, node: Node, factors: Factors) -> Reading:
        """Read a product that does not grow with a group's size."""
        parts = [part for _, part in factors]
        degree = _degree(factors)
        below = [(s, x) for s, x in factors if s == "/" and x.nature is Nature.SIZED]
        above = [(s, x) for s, x in factors if not (s == "/" and x.nature is Nature.SIZED)]
        weights = [x for s, x in above if s == "*" and x.nature is Nature.FACTOR]
        is_weighted = any(self.facts.are_weights(x.node) for x in weights)
        if not below:
            if not any(x.nature in (Nature.FACTOR, Nature.TALLY) for x in parts):
                return rebuilt(node, parts, Nature.SIZED, degree)
            found = summed(node, parts, Nature.SIZED, degree)
            mean = weighted_mean(node, self.facts.size)
            return found if is_weighted else found.doubted("it adds up shares", mean)
        if _degree(above) > 1:
            return self.without_whole(node, parts)
        numerator = self._numerator(above)
        operands = [numerator, *(part for _, part in below)]
        ratio = product_of([("*", numerator.node), *((s, x.node) for s, x in below)])
        found = replace(rebuilt(ratio, operands, Nature.SIZED, degree), node=node)
        if is_weighted and degree == 0:
            standardised = summed(node, parts, Nature.SIZED)
            return standardised.doubted("factors that add up to 1 may be weights", found.whole)
        return found

    def _numerator(self, factors: Factors) -> Reading:
        """Read the numerator of a ratio. Parameters by group are an amount there: `doses/N`."""
        if all(part.is_single for _, part in factors):
            return single(product_of([(sign, part.node) for sign, part in factors]))
        found = self._any_product(factors)
        if found.nature is Nature.FACTOR:
            return replace(found, nature=Nature.SIZED, degree=1, doubt=None)
        return found

    def _condition(self, node: Node, parts: Sequence[Reading]) -> Reading:
        """Read a comparison or a logical operation: of the wholes, or as a count of groups."""
        if not self.is_measured and _can_use_wholes(parts):
            found = rebuilt(node, parts, Nature.SIZED)
            is_threshold = not found.is_stored and set(node.signs) & set(COMPARISONS)
            return found.doubted(_THRESHOLD, in_any_group(node)) if is_threshold else found
        found = replace(summed(node, parts, Nature.TALLY), doubt=None)
        if not self.is_measured and _has_threshold(parts) and set(node.signs) <= {*COMPARISONS}:
            return found.doubted(_THRESHOLD, on_wholes(node, parts))
        return found

    def _where(self, node: Node, parts: Sequence[Reading]) -> Reading:
        conditions = parts[:-1:2]
        values = [*parts[1::2], parts[-1]]
        if by_group(conditions):
            return self._switch(node, parts, values)
        # The same branch holds in every group, so each is read as a term of a sum would be.
        nature, degree = _common_nature(by_group(values))
        once = [x.node for x in values if x.is_single and not is_zero(x.node)]
        if once and degree > 0 and self.is_measured and self.facts.is_switch_of_rates(node):
            return summed(node, parts, nature, degree)
        if nature is Nature.FACTOR and not all(x.is_stored for x in by_group(values)):
            return of_parameters(node)
        if once or degree <= 0:
            found = rebuilt(node, parts, nature, degree)
            return replace(found, once=(*found.once, *(once if degree > 0 else ())))
        return _linear(node, parts, nature, degree)

    def _switch(self, node: Node, parts: Sequence[Reading], values: Sequence[Reading]) -> Reading:
        """Read a choice among `values`, or a rounding, that depends on something by group."""
        nature, degree = _common_nature(by_group(values))
        is_share = nature is Nature.SIZED and degree <= 0
        if _can_use_wholes(parts) and (is_share or not self.is_measured):
            found = rebuilt(node, parts, Nature.SIZED, degree)
            if is_share or found.is_stored:
                return found
            if node.text in ("min", "max"):
                return found.doubted(_THRESHOLD, sum_of(node))
            if node.text == "where":
                each = summed(node, parts, nature, degree)
                return replace(each, doubt=None).doubted(_THRESHOLD, found.whole)
        if is_share:
            return self.without_whole(node, parts)
        if all(part.nature is Nature.FACTOR for part in by_group(parts)):
            return of_parameters(node)
        found = summed(node, parts, nature if nature is Nature.SIZED else Nature.TALLY, degree)
        if self.is_measured and self.facts.is_switch_of_rates(node):
            return replace(found, doubt=None)
        if node.text in ("min", "max") and _has_threshold(parts):
            return replace(found, doubt=None).doubted(_THRESHOLD, on_wholes(node, parts))
        return found

    def _function(self, node: Node, parts: Sequence[Reading]) -> Reading:
        """Read a power, or a function such as `log`."""
        grouped = by_group(parts)
        nature, degree = _common_nature(grouped)
        if nature is Nature.FACTOR and not all(part.is_stored for part in grouped):
            return of_parameters(node)
        is_power = node.kind == "chain" or node.text == "sqrt"
        if degree != 0:
            degree = parts[0].degree * _exponent(node) if is_power else math.nan
        if self.is_measured and is_power and parts[0].is_amount and not degree <= 0:
            return summed(node, parts, Nature.SIZED, 1 if math.isnan(degree) else degree)
        if _can_use_wholes(parts):
            found = rebuilt(node, parts, nature, degree)
            if self.is_measured and math.isnan(degree):
                return found.doubted(f"{shown(node)} is no amount", sum_of(node))
            return found
        if degree == 0 and not any(part.is_paired for part in grouped):
            return self.without_whole(node, parts)
        found = summed(node, parts, Nature.SIZED, degree)
        return found.doubted(f"{shown(node)} is no amount", other_than_sum(found, parts))


def _linear(node: Node, parts: Sequence[Reading], nature: Nature, degree: float) -> Reading:
    """Read an operation that gives the same before the groups are added up and after."""
    found = rebuilt(node, parts, nature, degree)
    grouped = by_group(parts)
    if all(part.adds_up and not part.doubt for part in grouped):
        return replace(found, whole=sum_of(node))
    return found


def _common_nature(grouped: Sequence[Reading]) -> tuple[Nature, float]:
    """Return the nature and degree of something made of these. The best known decides."""
    if sized := [part.degree for part in grouped if part.nature is Nature.SIZED]:
        return Nature.SIZED, max((x for x in sized if not math.isnan(x)), default=math.nan)
    is_fixed = bool(grouped) and all(part.nature is Nature.FACTOR for part in grouped)
    return (Nature.FACTOR if is_fixed else Nature.TALLY), 0


def _degree(factors: Factors) -> float:
    return sum(part.degree if sign == "*" else -part.degree for sign, part in factors)


def _exponent(node: Node) -> float:
    """Return the exponent of a power or a root, if it is written as a number; else NaN."""
    if node.text == "sqrt":
        return 0.5
    exponent, sign = node.arguments[-1], 1
    if exponent.kind == "prefix" and exponent.text == "-":
        exponent, sign = exponent.arguments[0], -1
    return sign * float(exponent.text) if exponent.kind == "number" else math.nan


def _can_use_wholes(parts: Sequence[Reading]) -> bool:
    """Tell whether all have a whole, and none pairs each group with its own number."""
    grouped = by_group(parts)
    is_natural = (x.nature is Nature.SIZED and x.has_whole and not x.is_paired for x in grouped)
    are_fixed = {part.is_fixed for part in grouped}
    return all(x.is_stored for x in grouped) or (all(is_natural) and len(are_fixed) == 1)


def _has_threshold(parts: Sequence[Reading]) -> bool:
    """Tell whether a single number other than 0 is set against a possible amount."""
    has_single = any(x.once or (x.is_single and not is_zero(x.node)) for x in parts)
    return has_single and any(x.is_amount or x.nature is Nature.FACTOR for x in parts)
