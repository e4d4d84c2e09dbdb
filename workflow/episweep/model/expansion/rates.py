"""Expands `flows` into reactions, and adds them and the `equations` up into the states' rates."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.values import broadcast
from episweep.model.numeric import compute
from episweep.model.symbolic import Reaction
from episweep.model.written import Participant, Scheme, WrittenExpression, WrittenReaction, usable
from episweep.text.syntax import ExpressionError, names_in
from episweep.text.yaml_tree import KeyPath


@dataclass(frozen=True)
class Term:
    """What one line of the file adds to the rate of a state."""

    state: str
    rate: sympy.Expr
    path: KeyPath


@dataclass
class RateTerms:
    """The reactions of a model, and the terms that they and the equations add to its rates."""

    reactions: list[Reaction] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)

    def rates(self, states: list[str]) -> tuple[sympy.Expr, ...]:
        """Return the time derivative of each state: the sum of its terms."""
        parts: dict[str, list[sympy.Expr]] = {state: [] for state in states}
        for term in self.terms:
            parts[term.state].append(term.rate)
        return tuple(sympy.Add(*rates) for rates in parts.values())


def expand_rates(namespace: Namespace) -> RateTerms:
    """Expand `flows` and `equations`. Mistakes are recorded in the namespace."""
    written = namespace.written
    reactions = [x for line in written.reactions for x in _reactions(namespace, line)]
    terms = [
        Term(state, change * reaction.rate, reaction.path)
        for reaction in reactions
        for state, change in reaction.changes.items()
    ]
    terms += _equation_terms(namespace, in_reactions={term.state for term in terms})
    # A file of parameters and definitions alone is a model too.
    needs_rates = written.states or not written.definitions
    if needs_rates and not (written.reactions or written.equations):
        fix = "A model has 'states', 'parameters', and 'flows' or 'equations'."
        namespace.report((), "there are no flows or equations", fix)
    return RateTerms(reactions, terms)


class _Stoichiometry(NamedTuple):
    """The `changes` and the `consumed` states of one `Reaction`."""

    changes: dict[str, sympy.Expr]
    consumed: tuple[str, ...]


def _reactions(namespace: Namespace, line: WrittenReaction) -> list[Reaction]:
    """Return the reactions that one line stands for: one, or one for each group."""
    # The rate and the arrow are tried apart, so that a mistake in each is reported.
    rate = None
    with namespace.at(*line.path):
        rate = namespace.evaluate(line.rate)
    with namespace.at(*line.path):
        scheme = usable(line.scheme)
        by_group = _stoichiometries(namespace, scheme)
        if not any(each.changes for each in by_group):
            raise ExpressionError(f"the flow '{line.arrow}' ends where it starts")
        if rate is None:
            return []
        return [
            Reaction(
                changes=each.changes,
                rate=own_rate,
                consumed=each.consumed,
                is_reversible=scheme.is_reversible,
                path=line.path,
            )
            for each, own_rate in zip(by_group, broadcast(rate, len(by_group)), strict=True)
            if each.changes  # `S -> S_adult` does nothing to the adults.
        ]
    return []


def _stoichiometries(namespace: Namespace, scheme: Scheme) -> list[_Stoichiometry]:
    """Return the net changes in each group. A state that exists only once takes part in all."""
    participants = (*scheme.reactants, *scheme.products)
    count = max(len(namespace.states_named(each.state)) for each in participants)
    taken = _amounts(namespace, scheme.reactants, count)
    made = _amounts(namespace, scheme.products, count)
    return [_net(*sides) for sides in zip(taken, made, strict=True)]


def _amounts(
    namespace: Namespace, side: tuple[Participant, ...], count: int
) -> list[dict[str, sympy.Expr]]:
    """Return, for each of `count` groups, how much of each state stands on one side of an arrow."""
    amounts: list[dict[str, sympy.Expr]] = [{} for _ in range(count)]
    for participant in side:
        states = namespace.states_named(participant.state)
        coefficients = [sympy.S.One] * count
        if participant.coefficient:
            _refuse_missing_plus(namespace, participant.coefficient, participant.state)
            coefficients = broadcast(namespace.evaluate(participant.coefficient), count)
        for group, (own, coefficient) in enumerate(zip(amounts, coefficients, strict=True)):
            state = states[group] if len(states) > 1 else states[0]
            own[state] = own.get(state, sympy.S.Zero) + coefficient
    return amounts


def _refuse_missing_plus(namespace: Namespace, coefficient: WrittenExpression, state: str) -> None:
    """Refuse `S I -> R`, which would otherwise take S times one I."""
    text = str(coefficient.source)
    if text.startswith("(") and text.endswith(")"):
        return
    if any(namespace.names.state_names(name) for name in names_in(text)):
        fix = f"Write '{text} + {state}'. A coefficient that reads a state needs brackets round it."
        raise ExpressionError(f"a '+' is missing between '{text}' and '{state}'", fix)


def _net(taken: dict[str, sympy.Expr], made: dict[str, sympy.Expr]) -> _Stoichiometry:
    """Cancel what stands on both sides: `S + I -> 2 I` changes S by -1 and I by 1."""
    net = {x: made.get(x, sympy.S.Zero) - taken.get(x, sympy.S.Zero) for x in taken | made}
    changes = {state: change for state, change in net.items() if change != 0}
    # A state on one side alone is what that side says, whatever its coefficient.
    reactants = [state for state in taken if state in changes]
    consumed = [x for x in reactants if x not in made or _is_negative(changes[x])]
    # The sign of q - 1 is unknown. But q must be a share where the two sides hold as many, and in
    # `V -> p I + q V`, where nothing else is used up.
    keeps_total = sympy.expand_mul(sympy.Add(*changes.values())) == 0
    if len(changes) > 1 and (keeps_total or not consumed):
        consumed = [x for x in reactants if x in consumed or _is_negative_for_shares(changes[x])]
    return _Stoichiometry(changes, tuple(consumed))


def _is_negative(change: sympy.Expr) -> bool:
    """Tell whether a change is below zero for all positive values of its symbols, as -p is."""
    terms = sympy.Add.make_args(sympy.expand_mul(change))
    return all(term.could_extract_minus_sign() for term in terms)


def _is_negative_for_shares(change: sympy.Expr) -> bool:
    """Tell whether a change is below zero if its symbols lie between 0 and 1, as q - 1 is."""
    return bool(compute(change, {x.name: 1 / 3 for x in change.free_symbols}) < 0)


def _equation_terms(namespace: Namespace, in_reactions: set[str]) -> list[Term]:
    """Return the terms of the `equations`, and report states that have two rates or none."""
    written = namespace.written
    described = set(in_reactions)
    terms: list[Term] = []
    for equation in written.equations:
        path = equation.value.path
        states: list[str] = []
        with namespace.at(*path):
            states = namespace.states_named(equation.state)
            if twice := [state for state in states if state in described]:
                raise ExpressionError(f"'{twice[0]}' already has flows or an equation")
        described.update(states)
        with namespace.at(*path):
            value = namespace.evaluate(equation.value)
            rates = broadcast(value, len(states)) if states else []
            terms += [Term(state, rate, path) for state, rate in zip(states, rates, strict=True)]
    for state in namespace.names.states:
        if state in described:
            continue
        if written.equations and not written.reactions:
            cause = f"the state '{state}' has no equation"
            namespace.report(("equations",), cause, f"Add '{state}: ...'.")
        elif not written.events:
            namespace.warn(("states", state), f"no flow enters or leaves the state '{state}'")
    return terms


def find_new_infections(
    namespace: Namespace, reactions: list[Reaction], infected: tuple[str, ...]
) -> dict[str, sympy.Expr]:
    """Return the rate of new infections by infected state: as listed, or else by the reactions."""
    directions = [each for reaction in reactions for each in reaction.directions]
    infecting = [each for each in directions if each.infects(infected)]
    if namespace.written.new_infections:
        found = _listed_infections(namespace, infecting, infected)
    else:
        found = _infections_by_reactions(namespace, infecting, infected)
        _warn_of_net_rates(namespace, directions, infected)
    return {state: found[state] for state in infected if found.get(state, 0) != 0}


def _listed_infections(
    namespace: Namespace, infecting: list[Reaction], infected: tuple[str, ...]
) -> dict[str, sympy.Expr]:
    """Expand `new_infections`, and warn of the `infecting` reactions that it omits."""
    found: dict[str, sympy.Expr] = {}
    for listed in namespace.written.new_infections:
        with namespace.at(*listed.value.path):
            states = namespace.states_named(listed.state)
            if infected and not set(states) <= set(infected):
                cause = f"'{listed.state}' has new infections, but is not listed under 'infected'"
                raise ExpressionError(cause)
            found |= namespace.by_state(states, listed.value)
    for reaction in infecting:
        targets = [state for state in reaction.produced if state in infected]
        missing = [state for state in targets if state not in found]
        # In `T -> I + 5 V` the V may well be left out, but not the A of `S -> p I + (1 - p) A`.
        if missing == targets or (missing and reaction.infects_one_for_one(infected)):
            left_out = missing[0]
            cause = (
                f"this flow is not counted as infection: 'new_infections' leaves out '{left_out}'"
            )
            fix = f"List it there; '{left_out}: 0' says that this is meant."
            namespace.warn(reaction.path, cause, fix)
    return found


def _infections_by_reactions(
    namespace: Namespace, infecting: list[Reaction], infected: Collection[str]
) -> dict[str, sympy.Expr]:
    """Count all that an infecting reaction adds to infected states as new infections."""
    found: dict[str, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    doubted: set[KeyPath] = set()
    for reaction in infecting:
        for state in reaction.produced:
            if state in infected:
                found[state] += reaction.changes[state] * reaction.rate
        if reaction.path not in doubted and not reaction.infects_one_for_one(infected):
            doubted.add(reaction.path)
            cause = (
                "this flow makes more or fewer infected than the uninfected that it takes, "
                "and all of them are counted as new infections"
            )
            namespace.warn(reaction.path, cause, "If that is not meant, list 'new_infections'.")
    return found


def _warn_of_net_rates(
    namespace: Namespace, directions: list[Reaction], infected: Collection[str]
) -> None:
    """Warn of reversible infections whose rates could not be parted into their two directions."""
    paths = (
        each.path
        for each in directions
        if each.is_reversible and (each.infects(infected) or each.reversed().infects(infected))
    )
    for path in dict.fromkeys(paths):
        cause = (
            "this flow both infects and cures, and its rate cannot be parted into the two, "
            "so R0 and 'final_size' may count the wrong new infections"
        )
        namespace.warn(path, cause, "Write a flow for each direction, or list 'new_infections'.")
