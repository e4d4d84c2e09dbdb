"""A model's expressions with the states that have deep troughs as logarithms.

Real troughs lie below the smallest double. Each term of a rate is therefore split into a carrier,
such as an infected state, whose ratio to another is `exp` of a difference, and a coefficient that
stays finite as the carriers vanish.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import sympy

from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.contents import found_in, reads_any, symbols_of
from episweep.model.numeric import compute
from episweep.model.products import Column, RowProduct
from episweep.model.symbolic import symbol

#: Inside a coefficient, a logarithm is raised to this: far below anything that could matter.
_SHALLOWEST = -300
_LARGEST_EXPONENT = 600
#: A difference this much smaller than its terms is taken from their derivative instead.
_CANCELLED = sympy.Rational(1, 10**5)
_TRIALS = 4
#: A sum of more carriers than this is divided as a whole, as the column of a matrix product is.
_FEW_CARRIERS = 16
_SHARE = symbol("<share>")


def logarithm_of(state: sympy.Symbol) -> sympy.Symbol:
    """The symbol of a state's logarithm."""
    return symbol(f"<log {state.name}>")


class LogRewriter:
    """Rewrites expressions for the `logged` states as logarithms.

    The `carriers` are those among them that may vanish together, such as the infected.
    """

    def __init__(
        self, carriers: Sequence[sympy.Symbol], logged: Sequence[sympy.Symbol], has_species: bool
    ) -> None:
        self._carriers, self._has_species = dict.fromkeys(carriers), has_species
        self._carrier_set, self._logged_set = frozenset(carriers), frozenset(logged)
        self._shallow = {
            y: sympy.exp(sympy.Max(_SHALLOWEST, logarithm_of(y), evaluate=False), evaluate=False)
            for y in logged
        }
        self.vanishes, self.coefficient = cache(self._vanishes), cache(self._coefficient)
        self.without_cancellation = cache(self._without_cancellation)
        self._scaled = cache(self._scaled_column)
        self.over, self._is_plain = cache(self._over), cache(self._is_plain_sum)
        self._scaled_sum, self._highest_of = cache(self._scale_sum), cache(self._maximum)

    def _vanishes(self, node: sympy.Expr) -> bool:
        """Whether the expression is zero when the carriers are."""
        if node in self._carriers or node == 0:
            return True
        if not reads_any(node, self._carrier_set):
            return False
        if node.is_Mul:
            return any(map(self.vanishes, node.args))
        if node.is_Pow and self.vanishes(node.base):
            return not node.exp.is_negative
        if isinstance(node, sympy.Piecewise):
            return all(self.vanishes(piece) for piece, _ in node.args)
        if isinstance(node, RowProduct) and self.vanishes(node.column):
            return True
        if isinstance(node, Column):
            return all(map(self.vanishes, node.args))
        if node.is_Add and sum(not self.vanishes(term) for term in node.args) < 2:
            return all(map(self.vanishes, node.args))
        return self._is_zero_when_tried(node)

    def _is_zero_when_tried(self, node: sympy.Expr) -> bool:
        """Whether taking the carriers away leaves only rounding, at a few generic values."""
        names = sorted(s.name for s in node.free_symbols)
        values = dict(zip(names, generic_values(len(names), _TRIALS), strict=True))
        present = compute(node, values)
        free = compute(node, values | {y.name: 0.0 for y in self._carriers})
        return bool(np.all(np.abs(free) <= th.VANISHES * np.abs(present)))

    def _without_cancellation(self, node: sympy.Basic) -> sympy.Basic:
        """Keeps forms like `1 - exp(-I)` and `log(1 + I)` accurate however small I is.

        With species, it does the same for those that vanish only with the hosts: `1 - exp(-N)`.
        """
        if not node.args or not reads_any(node, self._logged_set):
            return node
        parts = [self.without_cancellation(part) for part in node.args]
        for logs in dict.fromkeys([self, self._living]):
            if isinstance(node, sympy.log) and logs.vanishes(node):
                return logs._guarded(node, sympy.S.One)
            kept = [term for term in node.args if not logs.vanishes(term)] if node.is_Add else []
            if len(kept) > 1 and logs.vanishes(difference := sympy.Add(*kept)):
                others = (new for new, old in zip(parts, node.args, strict=True) if old not in kept)
                return sympy.Add(logs._guarded(difference, sympy.Add(*map(abs, kept))), *others)
        return node if tuple(parts) == node.args else node.func(*parts)

    def _guarded(self, node: sympy.Expr, size: sympy.Expr) -> sympy.Expr:
        """The node, or where it has cancelled beside its terms' `size`, its slope times the way.

        It is zero without the carriers, so the midpoint rule along the way from there gives it.
        """
        along = node.xreplace({y: _SHARE * y for y in self._carriers})
        midpoint_rule = along.diff(_SHARE).xreplace({_SHARE: sympy.S.Half})
        lost = sympy.StrictLessThan(node**2, (_CANCELLED * size) ** 2, evaluate=False)
        return sympy.Piecewise((midpoint_rule, lost), (node, True), evaluate=False)

    def _coefficient(self, node: sympy.Basic) -> sympy.Expr:
        """The expression in logarithms, for where a vanishing infection needs no digits."""
        if not self._has_quotient(node):
            return node.xreplace(self._shallow)
        if node.is_Mul and (divided := self._quotient_over(node, sympy.S.Zero)) is not None:
            return divided
        parts = map(self.coefficient, node.args)
        is_choice = isinstance(node, sympy.Piecewise)
        return sympy.Piecewise(*parts, evaluate=False) if is_choice else node.func(*parts)

    def plain_rate(self, node: sympy.Expr, replaced: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
        """The `coefficient` of a rate, with the same matrix products as the carriers' rates.

        Those have some symbols `replaced`. A product that both read is computed only once, and adds
        only once to the dense part of a stiff step.
        """
        if self._has_species or not found_in(node, RowProduct):
            return self.coefficient(node)
        if isinstance(node, RowProduct) and self.vanishes(node.column):
            top, column = self._scaled(node.column)
            size = sympy.exp(sympy.Max(_SHALLOWEST, top, evaluate=False))
            return RowProduct(node.row, node.weights, column.xreplace(replaced)) * size
        # Both sides of a quotient that may be 0/0 must be raised alike.
        is_quotient = any(x.is_Pow and self.vanishes(x.base) for x in node.args)
        if node.is_Add or (node.is_Mul and not is_quotient):
            return node.func(*(self.plain_rate(part, replaced) for part in node.args))
        return self.coefficient(node)

    def _is_divisor(self, factor: sympy.Basic) -> bool:
        """Whether a factor divides by a population that may vanish, as standard incidence does."""
        if not (self._has_species and factor.is_Pow and factor.exp.is_negative):
            return False
        return all(term in self._shallow for term in sympy.Add.make_args(factor.base))

    def _has_quotient(self, node: sympy.Basic) -> bool:
        return self._has_species and any(map(self._is_divisor, found_in(node, sympy.Pow)))

    def _quotient_over(self, node: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        """`node / exp(x)`, exact however small its divisor is; None if it has no such factor."""
        divisors = [factor for factor in node.args if self._is_divisor(factor)]
        if not divisors:
            return None
        living = self._living
        x -= sympy.Add(*(factor.exp * living.log(factor.base) for factor in divisors))
        rest = [factor for factor in node.args if factor not in divisors]
        for factor in list(rest):
            base, power = factor.as_base_exp()
            if base in self._shallow:
                x -= power * logarithm_of(base)
                rest.remove(factor)
        return living.over(sympy.Mul(*rest), x)

    @cached_property
    def _living(self) -> "LogRewriter":
        """The rewriter whose carriers are all the logged states."""
        logged = list(self._shallow)
        return self if logged == [*self._carriers] else LogRewriter(logged, logged, True)

    def keeping_logs(
        self, rewrite: Callable[[sympy.Expr], sympy.Expr], node: sympy.Expr
    ) -> sympy.Expr:
        """`rewrite(node)`, but with each logarithm of the infection exact at any depth."""
        logs = [x for x in sympy.ordered(found_in(node, sympy.log)) if self.vanishes(x.args[0])]
        held = {x: symbol(f"<held {k}>") for k, x in enumerate(logs)}
        return rewrite(node.xreplace(held)).xreplace({held[x]: self.log(x.args[0]) for x in logs})

    def exact(self, node: sympy.Expr) -> sympy.Expr:
        """The expression in logarithms, down to the smallest double."""
        return self.over(node, sympy.S.Zero)

    def _over(self, node: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
        """`node / exp(x)` in logarithms.

        The division is pushed down the tree until it meets a carrier, where it becomes `exp` of a
        difference. So neither side is ever formed, and neither can underflow.
        """
        if node in self._carriers:
            return _ratio(logarithm_of(node), x)
        is_long = node.is_Add and len(symbols_of(node) & self._carrier_set) > _FEW_CARRIERS
        if is_long and self._is_plain(node):
            top, scaled = self._scaled_sum(node)
            return scaled * _ratio(top, x)
        if node.is_Add and not (self.vanishes(node) and not all(map(self.vanishes, node.args))):
            return sympy.Add(*(self.over(term, x) for term in node.args))
        if isinstance(node, sympy.Piecewise):
            pieces = [(self.over(piece, x), self.coefficient(when)) for piece, when in node.args]
            return sympy.Piecewise(*pieces, evaluate=False)
        if isinstance(node, RowProduct) and reads_any(node, self._carrier_set):
            top, column = self._scaled(node.column)
            return RowProduct(node.row, node.weights, column) * _ratio(top, x)
        if node.is_Mul and (divided := self._quotient_over(node, x)) is not None:
            return divided
        if node.is_Mul and reads_any(node, self._carrier_set):
            return self._product_over(node, x)
        if node == 0 or not self.vanishes(node):
            return self.coefficient(node) * _ratio(sympy.S.Zero, x)
        if node.is_Pow and node.base in self._carriers:
            # A high power may itself pass the cap, as in a steep Hill function.
            size = node.exp * logarithm_of(node.base)
            excess = sympy.Max(0, size, evaluate=False)
            return sympy.exp(sympy.Min(_LARGEST_EXPONENT + excess, size - x, evaluate=False))
        load = sympy.Add(*(node.free_symbols & self._carriers.keys()))
        # Both sides of this quotient are raised alike, so it keeps its limit at any depth.
        return (node / load).xreplace(self._shallow) * self.over(load, x)

    def _scaled_column(self, column: Column) -> tuple[sympy.Expr, Column]:
        """A logarithm of the size of its largest entry, and the column over that size."""
        top = self._highest(column)
        return top, Column(*(self.over(entry, top) for entry in column.args))

    def _is_plain_sum(self, node: sympy.Expr) -> bool:
        """Whether it adds up carriers with weights that cannot be 0, so that the largest counts."""
        if node.is_Add:
            return all(map(self._is_plain, node.args))
        if node.is_Mul and not self._has_species:
            rest = [x for x in node.args if not (x.is_Number or self._is_share(x))]
            return len(rest) == 1 and self._is_plain(rest[0])
        return node in self._carriers

    def _is_share(self, factor: sympy.Expr) -> bool:
        """Whether a factor divides by something that does not vanish with the carriers."""
        return bool(factor.is_Pow and factor.exp == -1) and not self.vanishes(factor.base)

    def _added_up(self, node: sympy.Expr) -> frozenset[sympy.Symbol]:
        """The carriers of a plain sum, without those that stand only in a divisor."""
        if node in self._carriers:
            return frozenset([node])
        return frozenset().union(*(self._added_up(x) for x in node.args if not x.is_Pow))

    def _scale_sum(self, node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The highest logarithm in a sum, and the sum over that size."""
        top = self._highest_of(self._added_up(node))
        return top, sympy.Add(*(self.over(term, top) for term in node.args))

    def _highest(self, node: sympy.Basic) -> sympy.Expr:
        """The highest logarithm among the carriers that the node reads."""
        return self._highest_of(symbols_of(node) & self._carrier_set)

    def _maximum(self, symbols: frozenset[sympy.Symbol]) -> sympy.Expr:
        read = [logarithm_of(y) for y in self._carriers if y in symbols]
        return read[0] if len(read) == 1 else sympy.Max(*read, evaluate=False)

    def _product_over(self, node: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
        """A product over `exp(x)`, with the division given to the factor that takes it best."""

        def preference(factor: sympy.Expr) -> tuple[bool, ...]:
            is_divisor = factor in self._carriers and logarithm_of(factor) == x
            is_sum = factor.is_Add or isinstance(factor, sympy.Piecewise | RowProduct)
            return (
                is_divisor,
                self.vanishes(factor),
                is_sum and reads_any(factor, self._carrier_set),
            )

        carrier = max(node.args, key=preference)
        factors = list(node.args)
        factors.remove(carrier)
        return self.coefficient(sympy.Mul(*factors)) * self.over(carrier, x)

    def rate(
        self, rate: sympy.Expr, state: sympy.Symbol, least_fed: sympy.Expr | None = None
    ) -> sympy.Expr:
        """The rate of change of a carrier's logarithm.

        With `least_fed`, what flows in from elsewhere is divided by no less than that. Once a
        switch opens, a state that has sunk far would otherwise rise faster than any step resolves.
        """
        x, inflows = logarithm_of(state), sympy.S.Zero
        if least_fed is not None:
            terms = sympy.Add.make_args(rate)
            inflows = sympy.Add(*(term for term in terms if self._is_inflow(term)))
        change = self.over(rate - inflows, x)
        if inflows != 0:
            level = sympy.Max(x, sympy.log(least_fed), evaluate=False)
            change += self.coefficient(inflows) * _ratio(sympy.S.Zero, level)
        return sympy.Piecewise((change, x > LOG_OF_NOTHING), (0, True), evaluate=False)

    def _is_inflow(self, term: sympy.Expr) -> bool:
        """Whether a switch opens the term, and it needs none of the carriers."""
        is_switched = found_in(term, sympy.Max, sympy.Min, sympy.Piecewise)
        factors = (x for x in sympy.Mul.make_args(term) if not (x.is_Pow and x.exp.is_negative))
        return bool(is_switched) and not any(reads_any(x, self._carrier_set) for x in factors)

    def log(self, node: sympy.Expr) -> sympy.Expr:
        """The logarithm of an expression that vanishes with the infection."""
        top = self._highest(node)
        return top + sympy.log(self.over(node, top))


def _ratio(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    """The ratio of two numbers given as logarithms, kept finite so that a zero rate cancels it."""
    difference = above - below
    if difference.is_number:
        return sympy.exp(difference)
    return sympy.exp(sympy.Min(_LARGEST_EXPONENT, difference, evaluate=False), evaluate=False)
