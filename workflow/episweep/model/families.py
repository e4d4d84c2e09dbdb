"""Sorts expressions into families that differ only in their leaves, as the groups' rates do.

A family can be computed for all its members at once: by NumPy on stacked arrays, or by one loop in
compiled code.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import sympy

from episweep.model.overflow import may_be_extreme

#: Says what sort of leaf a node is, or gives a false value if it is to be looked into. Only leaves
#: of one sort can stand for each other. Every symbol must be a leaf.
KindOf = Callable[[sympy.Basic], Hashable]


class Family(NamedTuple):
    """The expressions at the places `members`: each is the `template` with its own leaves."""

    template: sympy.Basic
    members: list[int]
    #: For each symbol of the template, what it stands for in each member.
    leaves: dict[sympy.Symbol, tuple[sympy.Basic, ...]]


class _Form:
    """The shape of an expression, as a `key` that leaves out its `leaves`.

    Two expressions have the same key if one becomes the other when its leaves are exchanged. The
    number in front of a product, or at the base of a power, counts as a leaf too.
    """

    def __init__(self, root: sympy.Basic, kind_of: KindOf) -> None:
        self._kind_of = kind_of
        #: The inner nodes so far, numbered, so that a repeated one is not gone through again.
        self._seen: dict[tuple[sympy.Basic, bool], int] = {}
        self.key: list[Hashable] = []
        #: Each leaf with its number, in the order in which they are met.
        self.leaves: dict[sympy.Basic, int] = {}
        self._visit(root, is_rounded=False)

    def _leaf(self, node: sympy.Basic, kind: Hashable) -> None:
        self.key.append((kind, self.leaves.setdefault(node, len(self.leaves))))

    def _visit(self, node: sympy.Basic, is_rounded: bool) -> None:
        # Any other number, such as an exponent, is a sort of its own and so must be equal.
        kind = (node,) if node.is_Number else self._kind_of(node)
        if kind:
            self._leaf(node, kind)
        elif not node.args:
            self.key.append(node)
        elif (node, is_rounded) in self._seen:
            self.key.append((self._seen[node, is_rounded],))
        else:
            self._seen[node, is_rounded] = len(self._seen)
            self._visit_arguments(node, is_rounded or isinstance(node, sympy.floor | sympy.ceiling))

    def _visit_arguments(self, node: sympy.Basic, is_rounded: bool) -> None:
        first, *rest = node.args
        operation: Hashable = node.func
        self.key.append((operation, len(rest)))
        # What is rounded needs its exact fraction, and an extreme number does not fit a double.
        is_constant = (node.is_Mul or node.is_Pow) and first.is_Rational
        if is_constant and not (is_rounded or may_be_extreme(first)):
            self._leaf(first, "factor")
        else:
            self._visit(first, is_rounded)
        for part in rest:
            self._visit(part, is_rounded)


def _family(first: sympy.Basic, members: list[int], forms: list[_Form]) -> Family:
    """Make a family of expressions of one form, with the `first` as its template.

    A number that all members share stays in the template. Any other leaf that is not a symbol gets
    one to stand in for it.
    """
    columns = zip(*(forms[k].leaves for k in members), strict=True)
    varying = [each for each in columns if not each[0].is_Number or len(set(each)) > 1]
    stand_ins = {
        each[0]: sympy.Symbol(f"<leaf {k}>", real=True)
        for k, each in enumerate(varying)
        if not each[0].is_Symbol
    }
    leaves = {stand_ins.get(each[0], each[0]): each for each in varying}
    return Family(first.xreplace(stand_ins), members, leaves)


def families(expressions: Sequence[sympy.Basic], kind_of: KindOf) -> list[Family]:
    """Return the families of some expressions, in the order of their first members."""
    forms = [_Form(expression, kind_of) for expression in expressions]
    alike: dict[Hashable, list[int]] = {}
    for place, form in enumerate(forms):
        alike.setdefault(tuple(form.key), []).append(place)
    return [_family(expressions[members[0]], members, forms) for members in alike.values()]
