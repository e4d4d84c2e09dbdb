"""What the default values show to be wrong with a model that reads correctly."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import sympy

from episweep.errors import Problem
from episweep.model.balance import Term
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol
from episweep.text.document import Document


def value_problems(model: Model, document: Document) -> list[Problem]:
    """Defaults that are not finite, and a forcing period that cannot be one."""
    values = model.parameters
    broken = [("parameters", name) for name, value in values.items() if not np.isfinite(value)]
    broken = broken or [
        ("states", state)
        for state, initial in zip(model.states, model.initial, strict=True)
        if not np.isfinite(compute(initial, values))
    ]
    fix = "Look for a division by zero, or the root or logarithm of a negative number."
    problems = [document.problem(path, f"'{path[1]}' has no finite value", fix) for path in broken]
    if model.forcing_period is not None and not compute(model.forcing_period, values) > 0:
        problems.append(document.problem(("forcing_period",), "the period must be positive"))
    return problems


def probe(model: Model, empty: Iterable[str] = ()) -> dict[str, Any]:
    """The defaults at time 0, near the initial state but with only the `empty` states at 0."""
    values: dict[str, Any] = model.parameters
    initial = [abs(float(compute(x, values))) for x in model.initial]
    smallest = min(filter(None, initial), default=1.0)
    states = {state: x or smallest / 7 for state, x in zip(model.states, initial, strict=True)}
    return values | states | dict.fromkeys(empty, 0.0) | {TIME.name: 0.0}


def drain_warnings(model: Model, terms: list[Term], document: Document) -> list[Problem]:
    """Terms that go on taking from a state when it is empty."""
    values = probe(model)
    states = set(map(symbol, model.states))
    warnings: dict[tuple[str | int, ...], Problem] = {}
    for term in terms:
        if symbol(term.state) == model.population:  # It cannot be empty while the others are not.
            continue
        emptied = values | {term.state: 0.0}
        parts = [term.rate] if term.path[0] == "flows" else _like_terms(term.rate, states)
        if term.path not in warnings and any(compute(part, emptied) < 0 for part in parts):
            cause = f"a term here can drain '{term.state}' when it is empty, and make it negative"
            fix = f"An outflow usually has '{term.state}' as a factor."
            warnings[term.path] = document.problem(term.path, cause, fix)
    return list(warnings.values())


def _like_terms(rate: sympy.Expr, states: set[sympy.Symbol]) -> list[sympy.Expr]:
    """The terms of a sum, with those that differ only in their constant factor added up."""
    sums: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(rate):
        changing = sympy.Mul(*(x for x in sympy.Mul.make_args(term) if x.free_symbols & states))
        sums[changing] = sums.get(changing, 0) + term
    return list(sums.values())


def parameters_behind(
    model: Model, expressions: Iterable[sympy.Basic], given: Collection[str] = ()
) -> set[str]:
    """The parameters that the expressions depend on when those in `given` ignore their rules."""
    used = {x.name for expression in expressions for x in expression.free_symbols}
    for name, rule in reversed(list(model.parameter_rules.items())):
        if name in used and name not in given:
            used |= {x.name for x in rule.free_symbols}
    return used & model.parameter_rules.keys()
