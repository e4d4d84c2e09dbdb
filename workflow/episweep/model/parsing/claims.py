"""Reads what a model asserts: `claims`, `domain`, and the geometric criterion's settings."""

from collections.abc import Iterable
from math import comb

import sympy

from episweep.model.contents import reads
from episweep.model.parsing.events import conditions_in
from episweep.model.parsing.expression import rank
from episweep.model.parsing.namespace import Namespace
from episweep.model.parsing.schema import ModelFile
from episweep.model.symbolic import TIME, Claim, Geometric, symbol
from episweep.outcomes import Survivors
from episweep.text.syntax import ExpressionError, names_in
from episweep.text.yaml_tree import KeyPath


def read_claims(namespace: Namespace, spec: ModelFile, outputs: Iterable[str]) -> tuple[Claim, ...]:
    """The model's claims. A state in one stands for its value in the outcome `equilibrium`."""
    namespace.extra = {name: symbol(name) for name in (*scalar_outcomes(namespace), *outputs)}
    claims = tuple(
        Claim(
            entry.source,
            _condition(namespace, entry.when, ("claims", index, "when")),
            _condition(namespace, entry.then, ("claims", index, "then")),
        )
        for index, entry in enumerate(spec.claims)
    )
    namespace.extra = {}
    return claims


def scalar_outcomes(namespace: Namespace) -> list[str]:
    """The outcomes that an expression may read."""
    outcomes = namespace.outcomes.items()
    return [name for name, o in outcomes if not o.axis and o.labels is not Survivors]


def _condition(namespace: Namespace, written: object, path: KeyPath) -> sympy.Basic:
    with namespace.at(*path):
        condition = namespace.evaluate(written, path)
        if rank(condition) or isinstance(condition, sympy.Expr):
            raise ExpressionError(f"'{path[-1]}' must be one condition", "Compare, as in r0 < 1.")
        if reads(condition, TIME) and "t" in names_in(str(written)):
            raise ExpressionError("a claim cannot depend on the time t")
        return condition
    return sympy.false


def read_domain(namespace: Namespace, spec: ModelFile) -> tuple[sympy.Basic, ...]:
    """The conditions that every possible state meets. One that differs by group holds in each."""
    domain: list[sympy.Basic] = []
    for index, written in enumerate(spec.domain):
        with namespace.at(*(path := ("domain", index))):
            conditions = conditions_in(namespace.evaluate(written, path), "domain")
            if any(reads(condition, TIME) for condition in conditions):
                fix = "Compare states with numbers or parameters, as in S + I <= 1."
                raise ExpressionError("the domain cannot change with time", fix)
            domain += conditions
    return tuple(domain)


def read_geometric(namespace: Namespace, spec: ModelFile) -> Geometric | None:
    """The settings of Li and Muldowney's criterion; None if they are absent or have mistakes."""
    if spec.geometric is None:
        return None
    with namespace.at("geometric", "states"):
        states = tuple(s for name in spec.geometric.states for s in namespace.states_named(name))
        if len(set(states)) < max(len(states), 2):
            raise ExpressionError("the criterion needs two or more states, each named once")
        pairs = comb(len(states), 2)
        written = spec.geometric.weights or [1] * pairs
        path = ("geometric", "weights")
        with namespace.at(*path):
            if len(written) != pairs:
                cause = f"{len(states)} states need {pairs} weights, one per pair"
                raise ExpressionError(f"{cause}, not {len(written)}")
            weights = tuple(namespace.single(weight, path) for weight in written)
            return Geometric(states, weights, "1" if str(spec.geometric.norm) == "1" else "inf")
    return None
