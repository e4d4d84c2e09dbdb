"""Which module of the package imports which, wherever in the file it does."""

import ast
from functools import cache

from episweep.resources import PACKAGE

MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def _nodes(node):
    """Leaves out what only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child)


@cache
def imported_by(module):
    found = set()
    for node in _nodes(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in inner}
    return found


def reached_from(*modules):
    """The modules and all that they import, other libraries included."""
    reached, left = set(), set(modules)
    while left:
        reached.add(module := left.pop())
        left |= imported_by(module) - reached if module in MODULES else set()
    return reached
