"""Expands a `WrittenModel` into a flat `Model`, in one pass over its parts."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from episweep.errors import InputError, did_you_mean
from episweep.model.axes import element_names
from episweep.model.expansion.claims import expand_claims, expand_domain, expand_geometric
from episweep.model.expansion.events import expand_events, find_forcing_period
from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.outputs import expand_outputs
from episweep.model.expansion.rates import Term, expand_rates, find_new_infections
from episweep.model.expansion.values import axes_of, broadcast, total
from episweep.model.expansion.wholes.reader import Wholes
from episweep.model.parsing.dating import dated_names
from episweep.model.symbolic import Model, Note, symbol
from episweep.model.written import WrittenExpression, WrittenModel
from episweep.text.document import in_file_order
from episweep.text.syntax import ExpressionError, fold


class Expansion(NamedTuple):
    """A flat model, and the line of the file that each term of its rates came from."""

    model: Model
    terms: list[Term]


def expand(written: WrittenModel) -> Expansion:
    """Resolve every name and write out the groups, or raise an InputError with all mistakes.

    Each step records its mistakes in the namespace and carries on with what is sound, so that
    a file's mistakes are reported together.
    """
    namespace = Namespace(written)
    states = namespace.names.states
    rate_terms = expand_rates(namespace)
    rates = rate_terms.rates(states)
    terms = rate_terms.terms
    infected = _infected(namespace)
    events = expand_events(namespace)
    notes = _notes(namespace)
    outputs = expand_outputs(namespace, terms, notes)
    observe = _for_the_whole(namespace, terms, written.observe, default=infected or states)
    population = _for_the_whole(namespace, terms, written.population, default=states)
    new_infections = find_new_infections(namespace, rate_terms.reactions, infected)
    transmission = _transmission(namespace)
    forcing_period = find_forcing_period(namespace, events, forced=[*rates, observe])
    domain = expand_domain(namespace)
    claims = expand_claims(namespace, [*written.outputs, *outputs.outputs])
    geometric = expand_geometric(namespace)
    if problems := [*written.problems, *namespace.problems]:
        # A guessed encoding or a renamed SBML id may be what went wrong.
        raise InputError(*in_file_order(problems + written.document.warnings))
    model = Model(
        name=written.name,
        states=tuple(states),
        initial=tuple(namespace.initial[state] for state in states),
        rates=rates,
        parameter_rules=namespace.rules,
        observe=observe,
        population=population,
        written=written,
        axes_by_name=namespace.axes_by_name | outputs.axes,
        reactions=tuple(rate_terms.reactions),
        infected=infected,
        new_infections=new_infections,
        definitions=namespace.definitions,
        transmission=transmission,
        forcing_period=forcing_period,
        events=events,
        domain=domain,
        outputs=outputs.outputs,
        claims=claims,
        geometric=geometric,
        description=written.description,
        source=written.source,
        time_unit=written.time_unit,
        calendar=written.calendar,
        dated=dated_names(written) if written.calendar else frozenset(),
        notes=notes | outputs.notes,
        warnings=tuple(namespace.warnings),
        names=namespace.names.taken,
    )
    return Expansion(model, terms)


def _infected(namespace: Namespace) -> tuple[str, ...]:
    infected: list[str] = []
    for index, name in enumerate(namespace.written.infected):
        with namespace.at("infected", index):
            infected += namespace.states_named(name)
    return tuple(dict.fromkeys(infected))


def _for_the_whole(
    namespace: Namespace,
    terms: list[Term],
    written: WrittenExpression | None,
    default: Sequence[str],
) -> sympy.Expr:
    """Return `observe` or `population` for all groups together; else the sum of `default`."""
    if written is not None:
        with namespace.at(*written.path):
            return _whole_of(namespace, terms, written)
    return sympy.Add(*map(symbol, default))


def _whole_of(namespace: Namespace, terms: list[Term], written: WrittenExpression) -> sympy.Expr:
    key = str(written.path[-1])
    if isinstance(written.source, list):
        raise ExpressionError(f"'{key}' is one expression", "Write a sum, such as E + I.")
    value = namespace.evaluate(written)
    [summed] = broadcast(total(value), 1)
    if not axes_of(value) or namespace.problems:
        return summed
    whole = Wholes(namespace, terms).of(key, written, is_measured=True)
    # A population is an amount whatever its form, and only a single term could be repeated.
    if whole.expression is None or (key == "population" and not whole.counted_once):
        return summed
    if whole.warning:
        namespace.warn(written.path, *whole.warning)
    return whole.expression


def _transmission(namespace: Namespace) -> str | None:
    """Return the parameter that `transmission` names, as the model spells it."""
    given = namespace.written.transmission
    if given is None:
        return None
    with namespace.at("transmission"):
        # This stops at a name whose own mistake has been reported.
        value = namespace.value(given) if namespace.knows(given) else None
        for name in namespace.rules:
            if fold(name) == fold(given):
                return name
        fix = did_you_mean(given, namespace.rules)
        if value is not None:
            fix = "Name a single parameter that the transmission rate is proportional to."
        raise ExpressionError(f"'transmission' must be a parameter; '{given}' is not", fix)
    return None


def _notes(namespace: Namespace) -> dict[str, Note]:
    """Return the description and units of each flat name. `S_child` takes those of `S`."""
    written = namespace.written
    known = {*namespace.names.states, *namespace.rules, *namespace.definitions, *written.series}
    notes: dict[str, Note] = {}
    for section in written.sections.values():
        for name, quantity in section.items():
            if not (quantity.description or quantity.units):
                continue
            names = [name] if name in known else element_names(name, written.axes)
            notes |= {x: Note(quantity.description, quantity.units) for x in names if x in known}
    return notes
