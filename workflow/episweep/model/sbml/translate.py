"""Sorts an SBML model into the states, parameters, definitions and flows of a model file."""

import re
from typing import Any

import libsbml
import sympy

from episweep.errors import InputError
from episweep.model.expansion.operations import where
from episweep.model.printing.text import to_text
from episweep.model.sbml.compartments import check_compartments
from episweep.model.sbml.entities import Entity, SbmlModel, is_species
from episweep.model.sbml.events import at_fixed_times, jumping_states, steps
from episweep.model.sbml.reactions import read_reactions
from episweep.model.sbml.triggers import check_order, read_triggers, refuse_delay, warn_of_order
from episweep.model.symbolic import MAX_STATES, TIME, TOO_MANY_STATES, Reaction, symbol
from episweep.text.document import Document, in_file_order
from episweep.text.syntax import NAME, ExpressionError
from episweep.text.yaml_tree import KeyPath

#: By length in seconds. Not the second itself, which tools write when the author chose nothing.
_TIME_UNITS = {3600: "hour", 86400: "day", 604800: "week", 31536000: "year", 31557600: "year"}


def translate_model(model: Any, document: Document) -> None:
    """Fill `document`, or raise an InputError with all that is not supported."""
    if model.getNumSpecies() > 2 * MAX_STATES:
        raise InputError(document.problem((), TOO_MANY_STATES))
    sbml = SbmlModel(model, document.name)
    about = {"description": model.getName(), "time_unit": _time_unit(model)}
    document.data |= {key: text for key, text in about.items() if text}
    writer = _Writer(sbml, document)
    if not sbml.problems:
        writer.write()
    if sbml.problems:
        raise InputError(*in_file_order(sbml.problems))
    document.warnings += sbml.warnings


def _time_unit(model: Any) -> str | None:
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return None
    unit = definition.getUnit(0)
    is_in_seconds = unit.isSecond() and not unit.getScale()
    return _TIME_UNITS.get(unit.getMultiplier()) if is_in_seconds else None


class _Writer:
    """Writes an `SbmlModel` into a document, each entry with the line of its SBML element.

    An entity is a state if a reaction or a rate rule changes it, or an event does in a way that is
    no function of time. One with an assignment rule is a definition, and any other a parameter.
    """

    def __init__(self, sbml: SbmlModel, document: Document) -> None:
        self.sbml = sbml
        self.document = document
        entities = sbml.entities
        self.reactions = read_reactions(sbml)
        self.states = {symbol(x) for reaction, _ in self.reactions for x in reaction.changes}
        self.states |= {x for x, entity in entities.items() if entity.derivative is not None}
        triggered = read_triggers(sbml)
        timed = at_fixed_times(sbml, triggered, self.states)
        #: Either all events have fixed times, or all wait for their triggers.
        self.events = timed or []
        self.triggered = triggered if timed is None else []
        self.states |= {x for event in self.triggered for x in event.values}
        if timed is None or not all(event.time.is_number for event in timed):
            ranked = [event for event in triggered if event.element.isSetPriority()]
            check_order(sbml, self.triggered or ranked, {TIME, *self.states})
            warn_of_order(sbml, triggered)
        self.states |= jumping_states(sbml, self.events, self.states)
        #: For a parameter that events set, the definition that follows it in time.
        self.in_time = {
            x: sbml.add(f"{x}_t", Entity(entities[x].element, rule=rule))
            for x, rule in steps(self.events, self.states).items()
        }
        self.changing = {TIME, *self.states, *self.in_time}
        #: The order of the factors in a product: states last.
        self.order = [x.name for x in sorted(entities, key=lambda x: x in self.states)]
        #: The symbols in what has been written so far.
        self.used: set[sympy.Symbol] = set()

    def write(self) -> None:
        """Write the dynamics, and then every entity that is listed or that those use."""
        self.document.data |= {key: {} for key in ("states", "parameters", "definitions")}
        check_compartments(self.sbml, self.changing)
        self._write_dynamics()
        self._write_triggered()
        # What has no value of its own, such as a reaction's id, is written only if it is used.
        wanted = {x for x, q in self.sbml.entities.items() if _is_listed(q)} | self.states
        written: dict[sympy.Symbol, tuple[str, Any]] = {}
        while pending := (wanted | self.used) & (self.sbml.entities.keys() - written.keys()):
            for name in pending:
                written[name] = "parameters", None  # In case of a mistake, which is recorded.
                with self.sbml.at(self.sbml.entities[name].element):
                    written[name] = self._entry(name)
        for name, entity in self.sbml.entities.items():
            if name in written:
                section, value = written[name]
                title = entity.element.getName()
                if title and title.replace(" ", "_") not in (name.name, entity.element.getId()):
                    value = {"value": value, "description": title}
                self._put((section, name.name), value, entity.element)
        self.document.data = {key: value for key, value in self.document.data.items() if value}

    def _write_dynamics(self) -> None:
        for reaction, element in self.reactions:
            self._put(("flows",), {self._arrow(reaction): self._text(reaction.rate)}, element)
        for name, entity in self.sbml.entities.items():
            path = ("equations", name.name)
            if entity.derivative is not None:
                self._put(path, self._text(entity.derivative), entity.element)
            elif name in self.states and not self.reactions:
                self._put(path, 0, entity.element)
        for event in self.events:
            jumps = {
                x.name: self._text(where(event.guard, value, x), in_time=False)
                for x, value in event.values.items()
                if x in self.states
            }
            if jumps:
                self._put(("events",), {"at": self._text(event.time), "set": jumps}, event.element)

    def _arrow(self, reaction: Reaction) -> str:
        """Return the key of a reaction's line under `flows`, such as `2 A -> B`."""
        left = " + ".join(self._participant(x, -reaction.changes[x]) for x in reaction.consumed)
        right = " + ".join(self._participant(x, reaction.changes[x]) for x in reaction.produced)
        sign = "<->" if reaction.is_reversible else "->"
        return f"{left} {sign} {right}".strip()

    def _participant(self, state: str, coefficient: sympy.Expr) -> str:
        if coefficient == 1:
            return state
        # A fraction such as 1/3 is printed as one, since a float would round it.
        text = to_text(coefficient) if coefficient.is_Rational else str(self._text(coefficient))
        is_number = re.fullmatch(r"[\d.]+|\(\d+/\d+\)", text)
        is_name = NAME.fullmatch(text) and coefficient not in self.states
        return f"{text} {state}" if is_number or is_name else f"({text}) {state}"

    def _write_triggered(self) -> None:
        for event in self.triggered:
            if event.delay != 0:
                refuse_delay(self.sbml, event, "where a trigger reads a state or repeats")
            if not event.values:
                continue
            if not event.starts_true:
                # It is triggered by the initial state, whatever the events before it make of that.
                due = self._at_start(event.condition)
                if not event.is_persistent:
                    due &= event.condition
                first = {x.name: self._text(where(due, new, x)) for x, new in event.values.items()}
                self._put(("events",), {"at": 0, "set": first}, event.element)
            jumps = {x.name: self._text(value) for x, value in event.values.items()}
            entry = {"when": self._text(event.condition), "set": jumps}
            self._put(("events",), entry, event.element)

    def _entry(self, name: sympy.Symbol) -> tuple[str, Any]:
        """Return the section that an entity belongs in, and its value there."""
        entity = self.sbml.entities[name]
        if entity.rule is not None:
            is_step_function = name in self.in_time.values()
            return "definitions", self._text(entity.rule, in_time=not is_step_function)
        if entity.start is None:
            raise ExpressionError(f"'{name}' has no finite value")
        section = "states" if name in self.states else "parameters"
        return section, self._text(self._at_start(entity.start), in_time=False)

    def _at_start(self, x: sympy.Expr) -> sympy.Expr:
        """Return an expression's value at time 0, with `initial(S)` for each state."""
        full = {name: self.sbml.inlined(name) for name in x.free_symbols}
        x = x.xreplace({name: y for name, y in full.items() if y.free_symbols & self.changing})
        return x.xreplace({s: symbol(f"initial({s})") for s in self.states} | {TIME: sympy.S.Zero})

    def _text(self, x: sympy.Expr, in_time: bool = True) -> str | float:
        """Return an expression as a model file has it, and note the names that it uses.

        With `in_time`, a parameter that events set is replaced by its step function.
        """
        x = x.xreplace(self.in_time) if in_time else x
        self.used |= x.free_symbols
        if isinstance(x, sympy.Rational):
            return int(x) if x.is_Integer and abs(x) < 1e15 else float(x)
        return to_text(x, self.order)

    def _put(self, path: KeyPath, value: Any, element: Any) -> None:
        """Set an entry of a mapping, or with a path of one key, append to a list."""
        section = self.document.data.setdefault(str(path[0]), {} if path[1:] else [])
        if path[1:]:
            section[path[1]] = value
        else:
            path = (*path, len(section))
            section.append(value)
        self.document.places[path] = self.sbml.problem(element, "")


def _is_listed(entity: Entity) -> bool:
    """Tell whether an entity is written even if nothing uses it."""
    has_value = entity.is_listed and (entity.start is not None or entity.rule is not None)
    return has_value and (is_species(entity) or isinstance(entity.element, libsbml.Parameter))
