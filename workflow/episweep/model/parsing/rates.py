"""Flows and equations to the rate of each state, and the new infections among them."""

import re
from dataclasses import dataclass, field

import sympy

from episweep.model.parsing.namespace import Namespace
from episweep.model.parsing.schema import ModelFile
from episweep.model.symbolic import Flow
from episweep.text.syntax import ExpressionError, plain_signs
from episweep.text.yaml_tree import KeyPath

_ARROW = re.compile(r"-+>|=>|[→⟶]")
_DERIVATIVE = re.compile(r"d(\w+)/dt|(\w+)['′]")


@dataclass(frozen=True)
class Term:
    """What one line of the file adds to the rate of a state."""

    state: str
    rate: sympy.Expr
    path: KeyPath


@dataclass
class RateTerms:
    """The terms that add up to the states' rates, and the flows among them, with their lines."""

    terms: list[Term] = field(default_factory=list)
    flows: list[tuple[Flow, KeyPath]] = field(default_factory=list)

    def rates(self, states: list[str]) -> tuple[sympy.Expr, ...]:
        """The time derivative of each state: the sum of its terms."""
        parts: dict[str, list[sympy.Expr]] = {state: [] for state in states}
        for term in self.terms:
            parts[term.state].append(term.rate)
        return tuple(sympy.Add(*rates) for rates in parts.values())


def read_rates(namespace: Namespace, spec: ModelFile) -> RateTerms:
    """Reads `flows` and `equations`. Mistakes are recorded in `namespace`."""
    rate_terms = RateTerms()
    for index, entries in enumerate(spec.flows):
        for arrow, written in entries.items():
            path = ("flows", index, arrow)
            rate_terms.flows += [(flow, path) for flow in _flows(namespace, arrow, written, path)]
    for flow, place in rate_terms.flows:
        ends = ((flow.source, -flow.rate), (flow.target, flow.rate))
        rate_terms.terms += [Term(state, rate, place) for state, rate in ends if state]
    _add_equations(namespace, spec, rate_terms)
    namespace.rate_terms = [(term.state, term.rate) for term in rate_terms.terms]
    if not (spec.flows or spec.equations) and (spec.states or not spec.definitions):
        fix = "A model has 'states', 'parameters', and 'flows' or 'equations'."
        namespace.report((), "there are no flows or equations", fix)
    return rate_terms


def _flows(namespace: Namespace, arrow: str, written: object, path: KeyPath) -> list[Flow]:
    rate = ends = None
    with namespace.at(*path):
        rate = namespace.evaluate(written, path)
    with namespace.at(*path):
        ends = _ends(namespace, arrow)
    with namespace.at(*path):
        if ends and rate is not None:
            rates = namespace.broadcast(rate, len(ends))
            return [Flow(*pair, x) for pair, x in zip(ends, rates, strict=True)]
    return []


def _ends(namespace: Namespace, arrow: str) -> list[tuple[str | None, str | None]]:
    """The source and target of each flow that a line stands for: one pair per group."""
    sides = [side.strip() for side in _ARROW.split(plain_signs(arrow))]
    if len(sides) != 2 or not any(sides) or "+" in arrow:
        fix = "Write 'S -> I', '-> S' or 'I ->', with at most one state on each side."
        raise ExpressionError(f"'{arrow}' is not a flow", fix)
    sources, targets = ([*namespace.states_named(side)] if side else [None] for side in sides)
    if sources == targets:
        raise ExpressionError(f"the flow '{arrow}' ends where it starts")
    count = max(len(sources), len(targets))
    return [(sources[i % len(sources)], targets[i % len(targets)]) for i in range(count)]


def _add_equations(namespace: Namespace, spec: ModelFile, rate_terms: RateTerms) -> None:
    in_flows = {term.state for term in rate_terms.terms}
    described: set[str] = set()
    for key, written in spec.equations.items():
        path, states = ("equations", key), []
        with namespace.at(*path):
            derivative = _DERIVATIVE.fullmatch(key)
            states = namespace.states_named((derivative[1] or derivative[2]) if derivative else key)
            if twice := [state for state in states if state in in_flows | described]:
                raise ExpressionError(f"'{twice[0]}' already has flows or an equation")
        described.update(states)
        with namespace.at(*path):
            value = namespace.evaluate(written, path)
            rates = namespace.broadcast(value, len(states)) if states else []
            rate_terms.terms += [Term(*pair, path) for pair in zip(states, rates, strict=True)]
    for state in namespace.names.states:
        if state in in_flows or state in described:
            continue
        if spec.equations and not spec.flows:
            cause, fix = f"the state '{state}' has no equation", f"Add '{state}: ...'."
            namespace.report(("equations",), cause, fix)
        elif not spec.events:
            namespace.warn(("states", state), f"no flow enters or leaves the state '{state}'")


def read_new_infections(
    namespace: Namespace, spec: ModelFile, rate_terms: RateTerms, infected: tuple[str, ...]
) -> dict[str, sympy.Expr]:
    """By infected state, the rate of new infections: as listed, else the flows that infect."""
    entering = [(flow, path) for flow, path in rate_terms.flows if flow.infects(infected)]
    found: dict[str, sympy.Expr] = {}
    for name, written in spec.new_infections.items():
        with namespace.at(*(key := ("new_infections", name))):
            states = namespace.states_named(name)
            if infected and not set(states) <= set(infected):
                cause = f"'{name}' has new infections, but is not listed under 'infected'"
                raise ExpressionError(cause)
            rates = namespace.broadcast(namespace.evaluate(written, key), len(states))
            found |= zip(states, rates, strict=True)
    for flow, path in entering:
        target = str(flow.target)
        if not spec.new_infections:
            found[target] = found.get(target, 0) + flow.rate
        elif target not in found:
            cause = f"this flow is not counted as infection: 'new_infections' leaves out '{target}'"
            namespace.warn(path, cause, f"List it there; '{target}: 0' says that this is meant.")
    return {state: found[state] for state in infected if found.get(state, 0) != 0}
