"""Expands what a model asserts: `claims`, `domain`, and the geometric criterion's settings."""

from collections.abc import Iterable
from math import comb

import sympy

from episweep.model.contents import reads
from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.values import axes_of, conditions_in
from episweep.model.symbolic import TIME, Claim, Geometric, symbol
from episweep.model.written import WrittenExpression
from episweep.text.syntax import ExpressionError, names_in


def expand_claims(namespace: Namespace, outputs: Iterable[str]) -> tuple[Claim, ...]:
    """Return the model's claims. A state in one stands for its value in `equilibrium`."""
    results = {name: symbol(name) for name in (*namespace.scalar_outcomes, *outputs)}
    with namespace.extended(results):
        return tuple(
            Claim(
                source=claim.source,
                when=_condition(namespace, claim.when),
                then=_condition(namespace, claim.then),
            )
            for claim in namespace.written.claims
        )


def _condition(namespace: Namespace, written: WrittenExpression) -> sympy.Basic:
    """Return one side of a claim; false if it has a mistake, which is recorded."""
    with namespace.at(*written.path):
        condition = namespace.evaluate(written)
        if axes_of(condition) or isinstance(condition, sympy.Expr):
            cause = f"'{written.path[-1]}' must be one condition"
            raise ExpressionError(cause, "Compare, as in r0 < 1.")
        if reads(condition, TIME) and "t" in names_in(str(written.source)):
            raise ExpressionError("a claim cannot depend on the time t")
        return condition
    return sympy.false


def expand_domain(namespace: Namespace) -> tuple[sympy.Basic, ...]:
    """Return the conditions that every possible state meets. One by group holds in each."""
    domain: list[sympy.Basic] = []
    for written in namespace.written.domain:
        with namespace.at(*written.path):
            conditions = conditions_in(namespace.evaluate(written), "domain")
            if any(reads(condition, TIME) for condition in conditions):
                fix = "Compare states with numbers or parameters, as in S + I <= 1."
                raise ExpressionError("the domain cannot change with time", fix)
            domain += conditions
    return tuple(domain)


def expand_geometric(namespace: Namespace) -> Geometric | None:
    """Return the settings of Li and Muldowney's criterion; None if they are absent or wrong."""
    written = namespace.written.geometric
    if written is None:
        return None
    with namespace.at("geometric", "states"):
        states = tuple(state for name in written.states for state in namespace.states_named(name))
        if len(states) < 2 or len(set(states)) < len(states):
            raise ExpressionError("the criterion needs two or more states, each named once")
        pairs = comb(len(states), 2)
        with namespace.at("geometric", "weights"):
            if written.weights and len(written.weights) != pairs:
                cause = f"{len(states)} states need {pairs} weights, one per pair"
                raise ExpressionError(f"{cause}, not {len(written.weights)}")
            weights = tuple(map(namespace.single, written.weights)) or (sympy.S.One,) * pairs
            return Geometric(states, weights, written.norm)
    return None
