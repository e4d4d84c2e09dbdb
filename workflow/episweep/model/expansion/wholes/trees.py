"""Builds the trees of rewritten formulas, and writes them out for messages."""

from collections.abc import Sequence
from dataclasses import replace

from episweep.text.syntax import COMPARISONS, Node

#: Loosest first, as the grammar has them. The empty level is that of a sign before an operand.
_BINDING = (("or",), ("and",), ("not",), COMPARISONS, ("+", "-"), ("*", "/"), ("@",), (), ("^",))
_LEVEL = {sign: level for level, signs in enumerate(_BINDING) for sign in signs}
_SIGN_LEVEL = _BINDING.index(())


def sum_of(node: Node) -> Node:
    """Return the call `sum(node)`."""
    return Node("call", "sum", (node,))


def product_of(factors: Sequence[tuple[str, Node]]) -> Node:
    """Return the product of factors, each with the '*' or '/' that stands before it."""
    if not factors or factors[0][0] == "/":
        factors = [("*", Node("number", "1")), *factors]
    signs, nodes = zip(*factors, strict=True)
    return Node("chain", arguments=nodes, signs=signs[1:]) if len(nodes) > 1 else nodes[0]


def weighted_mean(node: Node, weight: Node) -> Node:
    """Return the formula `sum(weight*node)/sum(weight)`."""
    weighted = sum_of(product_of([("*", weight), ("*", node)]))
    return product_of([("*", weighted), ("/", sum_of(weight))])


def in_any_group(condition: Node) -> Node:
    """Return the condition `sum(condition) > 0`."""
    return Node("chain", arguments=(sum_of(condition), Node("number", "0")), signs=(">",))


def is_zero(node: Node) -> bool:
    """Tell whether a node is the number 0, which is the same for a group and for the whole."""
    return node.kind == "number" and float(node.text) == 0


def substituted(node: Node, old: Node, new: Node) -> Node:
    """Return the tree with `new` in the place of the very node `old`."""
    if node is old:
        return new
    return replace(node, arguments=tuple(substituted(x, old, new) for x in node.arguments))


def shown(node: Node) -> str:
    """Return text that reads back as the same tree."""
    if node.kind == "label":
        return f'"{node.text}"'
    if node.kind in ("call", "list"):
        inner = ", ".join(map(shown, node.arguments))
        return f"{node.text}({inner})" if node.kind == "call" else f"[{inner}]"
    if not node.arguments:
        return node.text
    level = _level(node)
    first, *rest = (f"({shown(x)})" if _level(x) <= level else shown(x) for x in node.arguments)
    if node.kind == "prefix":
        return f"not {first}" if node.text == "not" else f"{node.text}{first}"
    signs = (sign if sign in ("*", "/", "^") else f" {sign} " for sign in node.signs)
    return first + "".join(sign + text for sign, text in zip(signs, rest, strict=True))


def _level(node: Node) -> int:
    """Return how tightly a node binds."""
    if node.kind == "prefix":
        return _LEVEL["not"] if node.text == "not" else _SIGN_LEVEL
    return _LEVEL[node.signs[0]] if node.kind == "chain" else len(_BINDING)
