"""Reads a model's `outputs`. One that differs by group gives one each, and one for the whole."""

import re
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy

from episweep.model.contents import reads
from episweep.model.parsing.claims import scalar_outcomes
from episweep.model.parsing.events import conditions_in
from episweep.model.parsing.expression import Value, rank, scalars, total
from episweep.model.parsing.namespace import AlreadyReported, Namespace
from episweep.model.parsing.operations import as_value
from episweep.model.parsing.schema import ModelFile, OutputEntry
from episweep.model.parsing.wholes.reader import Wholes
from episweep.model.symbolic import TIME, Measure, Note, Output, symbol
from episweep.outcomes import RESERVED_AXES
from episweep.text.syntax import ISO_DATE, ExpressionError, names_in

#: By key: what it measures, and how a result describes it.
_KEYS = {
    "final": (Measure.VALUE, "final {}"),
    "value": (Measure.VALUE, "{}"),
    "max": (Measure.MAX, "largest {}"),
    "min": (Measure.MIN, "smallest {}"),
    "mean": (Measure.MEAN, "mean of {}"),
    "time_of_max": (Measure.TIME_OF_MAX, "time of the largest {}"),
    "total": (Measure.TOTAL, "integral of {}"),
    "first": (Measure.FIRST, "first time at which {}"),
}


class OutputReader:
    """The `outputs` of a model and their `notes`. Mistakes are recorded in the namespace."""

    def __init__(self, namespace: Namespace, spec: ModelFile, notes: Mapping[str, Note]) -> None:
        self._namespace, self._spec, self._known_notes = namespace, spec, notes
        self.outputs: dict[str, Output] = {}
        self.notes: dict[str, Note] = {}
        #: What a formula means by each output that differs by group.
        self._by_group: dict[str, Value] = {}
        self._wholes = Wholes(namespace, spec)
        for name in self._in_order():
            with namespace.at("outputs", name):
                self._read(name, spec.outputs[name])
            namespace.extra = {}

    def _in_order(self) -> list[str]:
        """Measurements, and then each formula after those that it reads."""
        entries, groups = self._spec.outputs, self._namespace.groups
        formulas = [name for name, entry in entries.items() if _is_formula(entry)]
        owner = {x: name for name in formulas for x in (name, *groups.elements(name))}
        read = {name: sorted(names_in(str(entries[name].value))) for name in formulas}
        needs = {name: [owner[x] for x in read[name] if x in owner] for name in formulas}
        measured = [name for name in entries if name not in formulas]
        try:
            return measured + list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
        self._namespace.report(("outputs", circle[0]), f"circular outputs: {' -> '.join(circle)}")
        return measured

    def _read(self, name: str, entry: OutputEntry) -> None:
        self._check_name(name)
        key = _key_of(entry)
        if _is_formula(entry):
            value = self._formula(name, entry.value)
            template = Output(Measure.FORMULA, sympy.S.Zero)
        else:
            value = self._namespace.evaluate(getattr(entry, key), ("outputs", name, key))
            template = self._window(name, key, entry)
        note = self._note(key, entry, value)
        parts = scalars(value) if key == "first" else self._namespace.broadcast(value, _size(value))
        self._add(name, replace(template, expression=_summed(value, key)), note)
        if not rank(value):
            return
        groups = self._namespace.groups
        names = groups.elements(name)
        self._by_group[name] = tuple(map(symbol, names))
        self.notes[name] = replace(note, description=f"{note.description}, over all groups")
        for each, label, part in zip(names, groups.labels, parts, strict=True):
            self._check_name(each)
            described = replace(note, description=f"{note.description}, in group {label}")
            self._add(each, replace(template, expression=part), described)
        # With a mistake anywhere, the model may lack what the whole is judged by.
        if not self._namespace.problems:
            self._set_whole(name, key, entry)

    def _set_whole(self, name: str, key: str, entry: OutputEntry) -> None:
        """Replaces the sum over groups by what the output means for the whole."""
        if key == "first":
            self._wholes.remember(name, None)
            return
        whole = self._wholes.of(name, getattr(entry, key), is_measured=not _is_formula(entry))
        is_time, is_linear = key == "time_of_max", key not in ("max", "min")
        self._wholes.remember(name, None if is_time else whole, is_linear=is_linear)
        if whole.warning:
            self._namespace.warn(("outputs", name), *whole.warning)
        if whole.expression is None:
            # No error, since the groups' values are sound and stored results must still open.
            self.outputs[name] = Output(Measure.FORMULA, sympy.nan)
        else:
            self.outputs[name] = replace(self.outputs[name], expression=whole.expression)
        if whole.counted_once and whole.reading.is_amount:
            for each in self._namespace.groups.elements(name):
                text = f"{self.notes[each].description}, with all of {whole.counted_once}"
                self.notes[each] = replace(self.notes[each], description=text)

    def _add(self, name: str, output: Output, note: Note) -> None:
        self.outputs[name], self.notes[name] = output, note

    def _check_name(self, name: str) -> None:
        names = self._namespace.names
        if mistake := names.mistake(name):
            raise ExpressionError(*mistake)
        if name in RESERVED_AXES or name in self.outputs or names.state_names(name):
            raise ExpressionError(f"the name '{name}' is taken", "Rename the output.")

    def _window(self, name: str, key: str, entry: OutputEntry) -> Output:
        written = {"at": entry.at, "from": entry.start, "until": entry.until}
        times = {
            word: self._namespace.constant(value, ("outputs", name, word), f"'{word}'")
            for word, value in written.items()
            if value is not None
        }
        end = times.get("at", times.get("until"))
        return Output(_KEYS[key][0], sympy.S.Zero, times.get("from", sympy.S.Zero), end)

    def _formula(self, name: str, written: object) -> Value:
        """Its value, in which an output that differs by group stands for the groups' values."""
        namespace, path, entries = self._namespace, ("outputs", name), self._spec.outputs
        if any(x not in self.outputs and x in entries for x in names_in(str(written))):
            raise AlreadyReported
        wholes = {x: symbol(x) for x in (*scalar_outcomes(namespace), *self.outputs)}
        namespace.extra = wholes | self._by_group
        value = namespace.evaluate(written, path)
        if any(reads(x, TIME, *map(symbol, namespace.names.states)) for x in scalars(value)):
            fix = f"Say which number is meant, as in '{name}: {{max: {written}}}'. {_choices()}"
            raise ExpressionError(f"'{written}' changes with time", fix)
        for warning in self._wholes.recounts(name, written):
            namespace.warn(path, *warning)
        return value

    def _note(self, key: str, entry: OutputEntry, value: Value) -> Note:
        written, is_condition = getattr(entry, key), not isinstance(scalars(value)[0], sympy.Expr)
        words = "time for which {}" if key == "total" and is_condition else _KEYS[key][1]
        window = {"at": entry.at, "from": entry.start, "until": entry.until}
        when = "".join(
            f" {word} {time}" if ISO_DATE.match(str(time)) else f" {word} time {time}"
            for word, time in window.items()
            if time is not None
        )
        is_time = key in ("first", "time_of_max") or (key == "total" and is_condition)
        units = self._spec.time_unit if is_time else self._units(key, str(written))
        return Note(entry.description.strip() or words.format(written) + when, entry.units or units)

    def _units(self, key: str, written: str) -> str:
        """Those that the terms of a plain sum share, times the unit of time for a total."""
        notes = {**self._known_notes, **self.notes}
        terms = (term.strip() for term in re.split("[-+]", written))
        names = (re.sub(r"^sum\((.*)\)$", r"\1", term) for term in terms)
        first = [[name, *self._namespace.groups.elements(name)][:2] for name in names]
        found = {next((notes[x].units for x in each if x in notes), "") for each in first}
        units, time = found.pop() if len(found) == 1 else "", self._spec.time_unit
        if key != "total" or not units:
            return units
        per_time = re.fullmatch(rf"(.*?) *(?:/|per) *{re.escape(time.removesuffix('s'))}s?", units)
        return time and (per_time[1] if per_time else f"{units} {time}")


def _is_formula(entry: OutputEntry) -> bool:
    return entry.value is not None and entry.at is None


def _choices() -> str:
    return f"There are {', '.join(_KEYS)}; 'value' needs 'at'."


def _key_of(entry: OutputEntry) -> str:
    """The one key that says what is measured, if the times beside it suit it."""
    keys = [key for key in _KEYS if getattr(entry, key) is not None]
    if len(keys) != 1:
        raise ExpressionError("an output measures exactly one thing", _choices())
    if entry.at is not None and keys != ["value"]:
        raise ExpressionError(f"'at' does not suit '{keys[0]}'", "Write 'until', or 'value'.")
    if keys[0] in ("final", "value") and (entry.start is not None or entry.until is not None):
        fix = "For the value at one time, write {value: ..., at: ...}."
        raise ExpressionError(f"'from' and 'until' do not suit '{keys[0]}'", fix)
    return keys[0]


def _size(value: Value) -> int:
    return len(value) if isinstance(value, tuple) else 1


def _summed(value: Value, key: str) -> sympy.Basic:
    """Numbers are summed over the groups, and a condition holds if it does in any."""
    parts = conditions_in(value, key) if key == "first" else scalars(value)
    if any(isinstance(part, sympy.Expr) for part in parts):
        return scalars(total(value))[0]
    return sympy.Or(*parts) if key == "first" else as_value(sympy.Or(*parts))
