"""The document of a model file to a checked Model."""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.parsing.claims import read_claims, read_domain, read_geometric
from episweep.model.parsing.dating import dated_names
from episweep.model.parsing.events import read_events, read_forcing_period
from episweep.model.parsing.expression import rank, total
from episweep.model.parsing.namespace import Namespace
from episweep.model.parsing.outputs import OutputReader
from episweep.model.parsing.rates import read_new_infections, read_rates
from episweep.model.parsing.schema import ModelFile
from episweep.model.parsing.wholes.reader import Wholes
from episweep.model.symbolic import SECTIONS, Model, Note, symbol
from episweep.model.validation.defaults import (
    drain_warnings,
    infection_warnings,
    species_warnings,
    value_problems,
)
from episweep.model.validation.timing import timing_problems, timing_warnings
from episweep.text.document import Document, in_file_order
from episweep.text.syntax import ExpressionError, fold


def build_model(document: Document) -> Model:
    """The model, or an InputError with every mistake in the document."""
    spec, problems = document.repair(ModelFile)
    if spec is None:
        raise InputError(*in_file_order(problems))
    namespace = Namespace(document, spec)
    states = namespace.names.states
    rate_terms = read_rates(namespace, spec)
    infected = _infected(namespace, spec)
    events, notes = read_events(namespace, spec), _notes(namespace, spec)
    outputs = OutputReader(namespace, spec, notes)
    rates = rate_terms.rates(states)
    observe = _total(namespace, spec, "observe", infected or states)
    model = Model(
        name=spec.name or "model",
        states=tuple(states),
        initial=tuple(namespace.initial.get(state) for state in states),
        rates=rates,
        parameter_rules=namespace.rules,
        observe=observe,
        population=_total(namespace, spec, "population", states),
        infected=infected,
        new_infections=read_new_infections(namespace, spec, rate_terms, infected),
        definitions=namespace.definitions,
        transmission=_transmission(namespace, spec),
        forcing_period=read_forcing_period(namespace, spec, events, forced=[*rates, observe]),
        events=events,
        domain=read_domain(namespace, spec),
        outputs=outputs.outputs,
        flows=tuple(flow for flow, _ in rate_terms.flows),
        claims=read_claims(namespace, spec, [*spec.outputs, *outputs.outputs]),
        geometric=read_geometric(namespace, spec),
        description=spec.description.strip(),
        source=spec.source.strip(),
        time_unit=spec.time_unit,
        calendar=namespace.dating.calendar,
        dated=dated_names(spec, namespace.groups) if namespace.dating.calendar else frozenset(),
        notes=notes | outputs.notes,
        names=namespace.names.taken,
        document=document.data,
    )
    if problems := problems + namespace.problems or _value_problems(model, document):
        # A guessed encoding or a renamed SBML id may be what went wrong.
        raise InputError(*in_file_order(problems + document.warnings))
    warnings = namespace.warnings + drain_warnings(model, rate_terms.terms, document)
    warnings += infection_warnings(model, document) + species_warnings(model, document)
    warnings += timing_warnings(model, document)
    return replace(model, warnings=tuple(in_file_order(warnings)))


def _value_problems(model: Model, document: Document) -> list[Problem]:
    return value_problems(model, document) or timing_problems(model, document)


def _infected(namespace: Namespace, spec: ModelFile) -> tuple[str, ...]:
    infected: list[str] = []
    for index, name in enumerate(spec.infected):
        with namespace.at("infected", index):
            infected += namespace.states_named(name)
    return tuple(dict.fromkeys(infected))


def _total(namespace: Namespace, spec: ModelFile, key: str, default: Sequence[str]) -> sympy.Expr:
    """What `key` says, for all groups together; else the sum of the `default` states."""
    if (written := namespace.document.data.get(key)) is not None:
        with namespace.at(key):
            if isinstance(written, list):
                raise ExpressionError(f"'{key}' is one expression", "Write a sum, such as E + I.")
            value = namespace.evaluate(written, (key,))
            summed = namespace.broadcast(total(value), 1)[0]
            if not rank(value) or namespace.problems:
                return summed
            whole = Wholes(namespace, spec).of(key, written, is_measured=True)
            # A population is an amount whatever its form, and only a single term could be repeated.
            if whole.expression is None or (key == "population" and not whole.counted_once):
                return summed
            if whole.warning:
                namespace.warn((key,), *whole.warning)
            return whole.expression
    return sympy.Add(*map(symbol, default))


def _transmission(namespace: Namespace, spec: ModelFile) -> str | None:
    if spec.transmission is None:
        return None
    with namespace.at("transmission"):
        value = namespace.value(spec.transmission) if namespace.knows(spec.transmission) else None
        for name in namespace.rules:
            if fold(name) == fold(spec.transmission):
                return name
        fix = did_you_mean(spec.transmission, namespace.rules)
        if value is not None:
            fix = "Name a single parameter that the transmission rate is proportional to."
        cause = f"'transmission' must be a parameter; '{spec.transmission}' is not"
        raise ExpressionError(cause, fix)
    return None


def _notes(namespace: Namespace, spec: ModelFile) -> dict[str, Note]:
    """The description and units of each name. `S_child` takes those of `S`."""
    known = {*namespace.names.states, *namespace.rules, *namespace.definitions, *spec.series}
    return {
        element: Note(quantity.description.strip(), quantity.units)
        for section in (*SECTIONS, "series")
        for name, quantity in getattr(spec, section).items()
        if quantity.description or quantity.units
        for element in ([name] if name in known else namespace.groups.elements(name))
        if element in known
    }
