"""The document of a model file to a checked Model."""

from dataclasses import replace
from typing import Any

import sympy

from episweep.errors import InputError, did_you_mean
from episweep.model.parsing.claims import read_claims, read_geometric
from episweep.model.parsing.expression import total
from episweep.model.parsing.namespace import Scope
from episweep.model.parsing.rates import read_balance, read_new_infections
from episweep.model.parsing.schema import ModelFile
from episweep.model.symbolic import SECTIONS, Event, Model, Note, symbol
from episweep.model.validation.defaults import drain_warnings, infection_warnings, value_problems
from episweep.text.document import Document, in_file_order
from episweep.text.syntax import ExpressionError, fold


def build_model(document: Document) -> Model:
    """The model, or an InputError with every mistake in the document."""
    spec, problems = document.repair(ModelFile)
    if spec is None:
        raise InputError(*in_file_order(problems))
    scope = Scope(document, spec)
    states = scope.names.states
    balance = read_balance(scope, spec)
    infected = _infected(scope, spec)
    model = Model(
        name=spec.name or "model",
        states=tuple(states),
        initial=tuple(scope.initial.get(state) for state in states),
        rates=balance.rates(states),
        parameter_rules=scope.rules,
        observe=_total(scope, "observe", infected or states),
        population=_total(scope, "population", states),
        infected=infected,
        new_infections=read_new_infections(scope, spec, balance, infected),
        definitions=scope.definitions,
        transmission=_transmission(scope, spec),
        forcing_period=_forcing_period(scope, spec),
        events=_events(scope, spec),
        flows=tuple(flow for flow, _ in balance.flows),
        claims=read_claims(scope, spec),
        geometric=read_geometric(scope, spec),
        description=spec.description.strip(),
        source=spec.source.strip(),
        time_unit=spec.time_unit,
        notes=_notes(scope, spec),
        names=scope.names.taken,
        document=document.data,
    )
    if problems := problems + scope.problems or value_problems(model, document):
        # A guessed encoding or a renamed SBML id may be what went wrong.
        raise InputError(*in_file_order(problems + document.warnings))
    warnings = scope.warnings + drain_warnings(model, balance.terms, document)
    warnings += infection_warnings(model, document)
    return replace(model, warnings=tuple(in_file_order(warnings)))


def _infected(scope: Scope, spec: ModelFile) -> tuple[str, ...]:
    infected: list[str] = []
    for index, name in enumerate(spec.infected):
        with scope.at("infected", index):
            infected += scope.states_named(name)
    return tuple(dict.fromkeys(infected))


def _total(scope: Scope, key: str, default: Any) -> sympy.Expr:
    """What `key` says, summed over groups; else the sum of the `default` states."""
    if (written := scope.document.data.get(key)) is not None:
        with scope.at(key):
            if isinstance(written, list):
                raise ExpressionError(f"'{key}' is one expression", "Write a sum, such as E + I.")
            return scope.spread(total(scope.evaluate(written, (key,))), 1)[0]
    return sympy.Add(*map(symbol, default))


def _transmission(scope: Scope, spec: ModelFile) -> str | None:
    if spec.transmission is None:
        return None
    with scope.at("transmission"):
        value = scope.value(spec.transmission) if scope.knows(spec.transmission) else None
        for name in scope.rules:
            if fold(name) == fold(spec.transmission):
                return name
        fix = did_you_mean(spec.transmission, scope.rules)
        if value is not None:
            fix = "Name a single parameter that the transmission rate is proportional to."
        raise ExpressionError(
            f"'transmission' must be a parameter; '{spec.transmission}' is not", fix
        )
    return None


def _forcing_period(scope: Scope, spec: ModelFile) -> sympy.Expr | None:
    if spec.forcing_period is None:
        return None
    with scope.at("forcing_period"):
        period = scope.single(spec.forcing_period, ("forcing_period",))
        scope.require_constant(period, "the forcing period")
        return period
    return None


def _events(scope: Scope, spec: ModelFile) -> tuple[Event, ...]:
    events = []
    for index, entry in enumerate(spec.events):
        assignments: dict[str, sympy.Expr] = {}
        for name, written in entry.set.items():
            with scope.at(*(path := ("events", index, "set", name))):
                states = scope.states_named(name)
                values = scope.spread(scope.evaluate(written, path), len(states))
                assignments.update(zip(states, values, strict=True))
        with scope.at("events", index, "at"):
            time = scope.single(entry.at, ("events", index, "at"))
            scope.require_constant(time, "the time of an event")
            events.append(Event(time, assignments))
    return tuple(events)


def _notes(scope: Scope, spec: ModelFile) -> dict[str, Note]:
    """A group's share of a name takes that name's note."""
    known = {*scope.names.states, *scope.rules, *scope.definitions}
    return {
        element: Note(quantity.description.strip(), quantity.units)
        for section in SECTIONS
        for name, quantity in getattr(spec, section).items()
        if quantity.description or quantity.units
        for element in ([name] if name in known else scope.groups.elements(name))
        if element in known
    }
