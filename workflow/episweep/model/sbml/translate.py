"""Sorts an SBML model into the states, parameters, definitions and flows of a model file."""

from typing import Any

import libsbml
import sympy

from episweep.errors import InputError
from episweep.model.parsing.groups import MAX_STATES
from episweep.model.parsing.operations import where
from episweep.model.printing.text import to_text
from episweep.model.sbml.compartments import check_compartments
from episweep.model.sbml.events import at_fixed_times, jumping_states, steps
from episweep.model.sbml.reactions import read_reactions
from episweep.model.sbml.system import Quantity, System, is_species
from episweep.model.sbml.triggers import check_order, read_triggers, refuse_delay, warn_of_order
from episweep.model.symbolic import TIME, symbol
from episweep.text.document import Document, in_file_order
from episweep.text.syntax import ExpressionError
from episweep.text.yaml_tree import KeyPath

#: By length in seconds. Not the second itself, which tools write when the author chose nothing.
_TIME_UNITS = {3600: "hour", 86400: "day", 604800: "week", 31536000: "year", 31557600: "year"}


def translate_model(model: Any, document: Document) -> None:
    """Fills `document`, or raises an InputError with everything that is not supported."""
    if model.getNumSpecies() > 2 * MAX_STATES:
        cause = f"the model has more states than the limit of {MAX_STATES}"
        raise InputError(document.problem((), cause))
    system = System(model, document.name)
    about = {"description": model.getName(), "time_unit": _time_unit(model)}
    document.data |= {key: text for key, text in about.items() if text}
    writer = _Writer(system, document)
    if not system.problems:
        writer.write()
    if system.problems:
        raise InputError(*in_file_order(system.problems))
    document.warnings += system.warnings


def _time_unit(model: Any) -> str | None:
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return None
    unit = definition.getUnit(0)
    is_in_seconds = unit.isSecond() and not unit.getScale()
    return _TIME_UNITS.get(unit.getMultiplier()) if is_in_seconds else None


class _Writer:
    """Writes a System into a document, each entry with the line of its SBML element."""

    def __init__(self, system: System, document: Document) -> None:
        self.system, self.document = system, document
        quantities = system.quantities
        self.flows = read_reactions(system)
        self.states = {symbol(x) for f, _ in self.flows for x in (f.source, f.target) if x}
        self.states |= {x for x, quantity in quantities.items() if quantity.derivative is not None}
        triggered = read_triggers(system)
        timed = at_fixed_times(system, triggered, self.states)
        self.events, self.triggered = (timed, []) if timed is not None else ([], triggered)
        self.states |= {x for event in self.triggered for x in event.values}
        if timed is None or not all(event.time.is_number for event in timed):
            ranked = [event for event in triggered if event.element.isSetPriority()]
            check_order(system, self.triggered or ranked, {TIME, *self.states})
            warn_of_order(system, triggered)
        self.states |= jumping_states(system, self.events, self.states)
        #: For a parameter that events set, the definition that follows it in time.
        self.in_time = {
            x: system.add(f"{x}_t", Quantity(quantities[x].element, rule=rule))
            for x, rule in steps(self.events, self.states).items()
        }
        self.changing = {TIME, *self.states, *self.in_time}
        self.order = [x.name for x in sorted(quantities, key=lambda x: x in self.states)]
        self.used: set[sympy.Symbol] = set()

    def write(self) -> None:
        self.document.data |= {key: {} for key in ("states", "parameters", "definitions")}
        check_compartments(self.system, self.changing)
        self._write_dynamics()
        self._write_triggered()
        # What has no value of its own, such as a reaction's id, is written only if it is used.
        wanted = {x for x, q in self.system.quantities.items() if _is_listed(q)} | self.states
        written: dict[sympy.Symbol, tuple[str, Any]] = {}
        while pending := (wanted | self.used) & self.system.quantities.keys() - written.keys():
            for name in pending:
                written[name] = "parameters", None
                with self.system.at(self.system.quantities[name].element):
                    written[name] = self._entry(name)
        for name, quantity in self.system.quantities.items():
            if name in written:
                section, value = written[name]
                title = quantity.element.getName()
                if title and title.replace(" ", "_") not in (name.name, quantity.element.getId()):
                    value = {"value": value, "description": title}
                self._put((section, name.name), value, quantity.element)
        self.document.data = {key: value for key, value in self.document.data.items() if value}

    def _write_dynamics(self) -> None:
        for flow, reaction in self.flows:
            arrow = f"{flow.source or ''} -> {flow.target or ''}".strip()
            self._put(("flows",), {arrow: self._text(flow.rate)}, reaction)
        for name, quantity in self.system.quantities.items():
            path = ("equations", name.name)
            if quantity.derivative is not None:
                self._put(path, self._text(quantity.derivative), quantity.element)
            elif name in self.states and not self.flows:
                self._put(path, 0, quantity.element)
        for event in self.events:
            jumps = {
                x.name: self._text(where(event.guard, value, x), in_time=False)
                for x, value in event.values.items()
                if x in self.states
            }
            if jumps:
                self._put(("events",), {"at": self._text(event.time), "set": jumps}, event.element)

    def _write_triggered(self) -> None:
        for event in self.triggered:
            jumps = {x.name: self._text(value) for x, value in event.values.items()}
            if event.delay != 0:
                refuse_delay(self.system, event, "where a trigger reads a state or repeats")
            if jumps and not event.starts_true:
                # It is triggered by the initial state, whatever the events before it make of that.
                due = self._at_start(event.condition)
                due = due & event.condition if event.is_fleeting else due
                first = {x.name: self._text(where(due, new, x)) for x, new in event.values.items()}
                self._put(("events",), {"at": 0, "set": first}, event.element)
            if jumps:
                self._put(
                    ("events",), {"when": self._text(event.condition), "set": jumps}, event.element
                )

    def _entry(self, name: sympy.Symbol) -> tuple[str, Any]:
        """The section that a quantity belongs in, and its value there."""
        quantity = self.system.quantities[name]
        if quantity.rule is not None:
            return "definitions", self._text(quantity.rule, name not in self.in_time.values())
        if quantity.start is None:
            raise ExpressionError(f"'{name}' has no finite value")
        section = "states" if name in self.states else "parameters"
        return section, self._text(self._at_start(quantity.start), in_time=False)

    def _at_start(self, x: sympy.Expr) -> sympy.Expr:
        full = {name: self.system.inlined(name) for name in x.free_symbols}
        x = x.xreplace({name: y for name, y in full.items() if y.free_symbols & self.changing})
        return x.xreplace({s: symbol(f"initial({s})") for s in self.states} | {TIME: sympy.S.Zero})

    def _text(self, x: sympy.Expr, in_time: bool = True) -> str | float:
        x = x.xreplace(self.in_time) if in_time else x
        self.used |= x.free_symbols
        if isinstance(x, sympy.Rational):
            return int(x) if x.is_Integer and abs(x) < 1e15 else float(x)
        return to_text(x, self.order)

    def _put(self, path: KeyPath, value: Any, element: Any) -> None:
        """Sets an entry of a mapping, or with a path of one key, appends to a list."""
        section = self.document.data.setdefault(str(path[0]), {} if path[1:] else [])
        if path[1:]:
            section[path[1]] = value
        else:
            path = (*path, len(section))
            section.append(value)
        self.document.places[path] = self.system.problem(element, "")


def _is_listed(quantity: Quantity) -> bool:
    has_value = quantity.is_listed and (quantity.start is not None or quantity.rule is not None)
    return has_value and (is_species(quantity) or isinstance(quantity.element, libsbml.Parameter))
