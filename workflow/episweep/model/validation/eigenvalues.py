"""Refuses an `eigenvalue` that only NumPy can compute where the engine would have to."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy

from episweep.errors import Problem
from episweep.model.contents import found_in, reads
from episweep.model.eigenvalues import Eigenvalue
from episweep.model.expansion.wholes.trees import shown
from episweep.model.symbolic import Model, symbol, symbols_in
from episweep.text.document import Document
from episweep.text.syntax import ExpressionError, parse
from episweep.text.yaml_tree import KeyPath


def eigenvalue_problems(model: Model, document: Document) -> list[Problem]:
    """Refuse each one that is part of the dynamics, or would be when `transmission` moves."""
    dynamics = _dynamics(model)
    problems = []
    for node in sorted({x for part in dynamics for x in found_in(part, Eigenvalue)}, key=str):
        cause = f"{node} is computed once for each point, so it must be a parameter"
        places = (path for path in _places(str(node), document.data) if path[0] != "parameters")
        problems.append(document.problem(next(places, ()), cause, _own_parameter(node)))
    followers = _followers(model)
    moved = set().union(*(followers[x] for x in symbols_in(dynamics) & followers.keys()))
    for node in sorted(moved, key=str):
        if reads(node, *followers):
            cause = f"'transmission' cannot be '{model.transmission}', which {node} depends on"
            fix = "Name a parameter that scales the rate of infection, or leave the key out."
            problems.append(document.problem(("transmission",), cause, fix))
        else:
            cause = f"{node} cannot stand in a rule that follows 'transmission'"
            place = next(_places(str(node), document.data), ())
            problems.append(document.problem(place, cause, _own_parameter(node)))
    return problems


def _own_parameter(node: Eigenvalue) -> str:
    return f"Write 'radius: {node}' under 'parameters', and use that name here."


def _dynamics(model: Model) -> list[sympy.Basic]:
    """Return every expression that describes a run or is followed along it."""
    found = [*model.rates, *model.initial, *model.new_infections.values(), *model.domain]
    found += [model.observe, model.population]
    found += [x for each in model.reactions for x in (each.rate, *each.changes.values())]
    found += [x for event in model.events for x in event.expressions]
    found += [x for output in model.measured_outputs.values() for x in output.expressions]
    if model.forcing_period is not None:
        found.append(model.forcing_period)
    if model.geometric:
        found += model.geometric.weights
    return found


def _followers(model: Model) -> dict[sympy.Symbol, frozenset[Eigenvalue]]:
    """Return `transmission` and the parameters that follow it, each with the eigenvalues between.

    Their rules are written into the rates, so that they move with it.
    """
    if model.transmission is None:
        return {}
    found = {symbol(model.transmission): frozenset[Eigenvalue]()}
    for name, rule in model.parameter_rules.items():
        if leaders := rule.free_symbols & found.keys():
            found[symbol(name)] = found_in(rule, Eigenvalue).union(*(found[x] for x in leaders))
    return found


def _places(call: str, data: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """Yield the paths in a document at which this call stands, down to the row of a matrix."""
    if isinstance(data, dict | list):
        children = data.items() if isinstance(data, dict) else enumerate(data)
        for key, value in children:
            yield from _places(call, value, (*path, key))
    elif isinstance(data, str) and "eigenvalue" in data:
        with suppress(ExpressionError):
            if call in map(shown, parse(data).walk()):
                yield path
