"""Expands a model's `outputs`. One that differs by group gives one each, and one for the whole."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy

from episweep.model.axes import Axes, element_names, origins_on
from episweep.model.contents import reads
from episweep.model.expansion.namespace import AlreadyReported, Namespace
from episweep.model.expansion.operations import as_value
from episweep.model.expansion.rates import Term
from episweep.model.expansion.values import (
    Value,
    axes_of,
    broadcast,
    conditions_in,
    on_axes,
    scalars,
    total,
)
from episweep.model.expansion.wholes.reader import Wholes
from episweep.model.symbolic import TIME, Measure, Note, Output, symbol
from episweep.model.written import WrittenExpression, WrittenOutput
from episweep.outcomes import RESERVED_AXES
from episweep.text.syntax import ISO_DATE, ExpressionError, names_in


class _Key(NamedTuple):
    """What a key of an output measures, and how a result describes it."""

    measure: Measure
    words: str


_KEYS = {
    "final": _Key(Measure.VALUE, "final {}"),
    "value": _Key(Measure.VALUE, "{}"),
    "max": _Key(Measure.MAX, "largest {}"),
    "min": _Key(Measure.MIN, "smallest {}"),
    "mean": _Key(Measure.MEAN, "mean of {}"),
    "time_of_max": _Key(Measure.TIME_OF_MAX, "time of the largest {}"),
    "total": _Key(Measure.TOTAL, "integral of {}"),
    "first": _Key(Measure.FIRST, "first time at which {}"),
}
_CHOICES = f"There are {', '.join(_KEYS)}; 'value' needs 'at'."


@dataclass
class ExpandedOutputs:
    """The outputs and their notes by flat name, and the axes of each written output."""

    outputs: dict[str, Output] = field(default_factory=dict)
    notes: dict[str, Note] = field(default_factory=dict)
    axes: dict[str, Axes] = field(default_factory=dict)


def expand_outputs(
    namespace: Namespace, terms: list[Term], notes: Mapping[str, Note]
) -> ExpandedOutputs:
    """Expand the outputs, each after those that it reads. Mistakes are recorded in the namespace.

    The `terms` of the rates tell what an output means for all groups together, and the `notes` of
    the model's other names give it units.
    """
    expander = _Expander(namespace, Wholes(namespace, terms), notes)
    for name in _in_order(namespace):
        with namespace.at("outputs", name):
            expander.add(name, namespace.written.outputs[name])
    return expander.found


def _in_order(namespace: Namespace) -> list[str]:
    """List the measurements, and then each formula after those that it reads."""
    outputs = namespace.written.outputs
    formulas = {name: output.formula for name, output in outputs.items() if output.formula}
    owner = {x: name for name in formulas for x in (name, *element_names(name, namespace.axes))}
    needs = {
        name: [owner[x] for x in sorted(names_in(str(formula.source))) if x in owner]
        for name, formula in formulas.items()
    }
    measured = [name for name in outputs if name not in formulas]
    try:
        return measured + list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
    namespace.report(("outputs", circle[0]), f"circular outputs: {' -> '.join(circle)}")
    return measured


class _Expander:
    """Adds outputs one by one to those that it has `found`."""

    def __init__(self, namespace: Namespace, wholes: Wholes, notes: Mapping[str, Note]) -> None:
        self._namespace = namespace
        self._wholes = wholes
        self._model_notes = notes
        self.found = ExpandedOutputs()

    def add(self, name: str, written: WrittenOutput) -> None:
        self._check_name(name)
        key = _key_of(written)
        if written.formula is None:
            value = self._namespace.evaluate(written.measured[key])
            self._add_flat(name, written, key, value, self._window(key, written))
            return
        with self._namespace.extended(self._earlier_results()):
            value = self._formula(name, written.formula)
            self._add_flat(name, written, key, value, Output(Measure.FORMULA, sympy.S.Zero))

    def _add_flat(
        self, name: str, written: WrittenOutput, key: str, value: Value, template: Output
    ) -> None:
        """Add the output for the whole and for each group: the `template`, filled in."""
        found = self.found
        note = self._note(key, written, value)
        parts = scalars(value) if key == "first" else broadcast(value, len(scalars(value)))
        found.outputs[name] = replace(template, expression=_summed(value, key))
        found.notes[name] = note
        found.axes[name] = axes = axes_of(value)
        if not axes:
            return
        found.notes[name] = _with_remark(note, "over all groups")
        for (flat_name, origin), part in zip(origins_on(name, axes), parts, strict=True):
            self._check_name(flat_name)
            labels = ", ".join(origin.labels.values())
            found.outputs[flat_name] = replace(template, expression=part)
            found.notes[flat_name] = _with_remark(note, f"in group {labels}")
        # With a mistake anywhere, the model may lack what the whole is judged by.
        if not self._namespace.problems:
            self._set_whole(name, key, written)

    def _set_whole(self, name: str, key: str, written: WrittenOutput) -> None:
        """Replace the sum over groups by what the output means for the whole."""
        found = self.found
        if key == "first":
            self._wholes.remember(name, None)
            return
        whole = self._wholes.of(name, written.measured[key], is_measured=written.formula is None)
        if key == "time_of_max":
            self._wholes.remember(name, None)
        else:
            self._wholes.remember(name, whole, is_linear=key not in ("max", "min"))
        if whole.warning:
            self._namespace.warn(("outputs", name), *whole.warning)
        if whole.expression is None:
            # No error, since the groups' values are sound and stored results must still open.
            found.outputs[name] = Output(Measure.FORMULA, sympy.nan)
        else:
            found.outputs[name] = replace(found.outputs[name], expression=whole.expression)
        if whole.counted_once and whole.reading.is_amount:
            remark = f"with all of {whole.counted_once}"
            for flat_name in element_names(name, found.axes[name]):
                found.notes[flat_name] = _with_remark(found.notes[flat_name], remark)

    def _check_name(self, name: str) -> None:
        names = self._namespace.names
        if mistake := names.mistake(name):
            raise ExpressionError(*mistake)
        if name in RESERVED_AXES or name in self.found.outputs or names.state_names(name):
            raise ExpressionError(f"the name '{name}' is taken", "Rename the output.")

    def _window(self, key: str, written: WrittenOutput) -> Output:
        """Return the measure and its times, as an output that has no expression yet."""
        times = {
            word: self._namespace.constant(time, f"'{word}'")
            for word, time in written.times.items()
        }
        return Output(
            measure=_KEYS[key].measure,
            expression=sympy.S.Zero,
            start=times.get("from", sympy.S.Zero),
            end=times.get("at", times.get("until")),
        )

    def _earlier_results(self) -> dict[str, Value]:
        """Return what a formula may read. An output by group stands for the groups' values."""
        names = (*self._namespace.scalar_outcomes, *self.found.outputs)
        results: dict[str, Value] = {name: symbol(name) for name in names}
        for name, axes in self.found.axes.items():
            if axes:
                results[name] = on_axes(axes, map(symbol, element_names(name, axes)))
        return results

    def _formula(self, name: str, formula: WrittenExpression) -> Value:
        namespace, text = self._namespace, str(formula.source)
        failed = namespace.written.outputs.keys() - self.found.outputs.keys()
        if failed.intersection(names_in(text)):
            raise AlreadyReported
        value = namespace.evaluate(formula)
        if any(reads(x, TIME, *map(symbol, namespace.names.states)) for x in scalars(value)):
            fix = f"Say which number is meant, as in '{name}: {{max: {text}}}'. {_CHOICES}"
            raise ExpressionError(f"'{text}' changes with time", fix)
        for warning in self._wholes.double_counts(name, formula):
            namespace.warn(formula.path, *warning)
        return value

    def _note(self, key: str, written: WrittenOutput, value: Value) -> Note:
        """Return the output's own description and units, or else ones made from its keys."""
        text = str(written.measured[key].source)
        is_duration = key == "total" and not isinstance(scalars(value)[0], sympy.Expr)
        description = f"time for which {text}" if is_duration else _KEYS[key].words.format(text)
        for word, time in written.times.items():
            is_date = ISO_DATE.match(str(time.source))
            description += f" {word} {time.source}" if is_date else f" {word} time {time.source}"
        if is_duration or key in ("first", "time_of_max"):
            units = self._namespace.written.time_unit
        else:
            units = self._shared_units(text)
            if key == "total":
                units = _times_time(units, self._namespace.written.time_unit)
        return Note(written.description or description, written.units or units)

    def _shared_units(self, text: str) -> str:
        """Return the units that all terms of a plain sum of names have; else none."""
        notes = {**self._model_notes, **self.found.notes}
        units = set()
        for term in re.split("[-+]", text):
            name = re.sub(r"^sum\((.*)\)$", r"\1", term.strip())
            # A name by group has its notes under the flat names, of which the first will do.
            candidates = [name, *element_names(name, self._namespace.axes)[:1]]
            units.add(next((notes[x].units for x in candidates if x in notes), ""))
        return units.pop() if len(units) == 1 else ""


def _times_time(units: str, time_unit: str) -> str:
    """Return the units of an integral over time: `cases/day` gives `cases`."""
    if not (units and time_unit):
        return ""
    per_time = re.fullmatch(rf"(.*?) *(?:/|per) *{re.escape(time_unit.removesuffix('s'))}s?", units)
    return per_time[1] if per_time else f"{units} {time_unit}"


def _with_remark(note: Note, remark: str) -> Note:
    return replace(note, description=f"{note.description}, {remark}")


def _key_of(written: WrittenOutput) -> str:
    """Return the one key that says what is measured, if the times beside it suit it."""
    if len(written.measured) != 1:
        raise ExpressionError("an output measures exactly one thing", _CHOICES)
    [key] = written.measured
    if "at" in written.times and key != "value":
        raise ExpressionError(f"'at' does not suit '{key}'", "Write 'until', or 'value'.")
    if key in ("final", "value") and written.times.keys() & {"from", "until"}:
        fix = "For the value at one time, write {value: ..., at: ...}."
        raise ExpressionError(f"'from' and 'until' do not suit '{key}'", fix)
    return key


def _summed(value: Value, key: str) -> sympy.Basic:
    """Sum numbers over the groups. A condition holds for the whole if it does in any group."""
    parts = conditions_in(value, key) if key == "first" else scalars(value)
    if any(isinstance(part, sympy.Expr) for part in parts):
        return scalars(total(value))[0]
    return sympy.Or(*parts) if key == "first" else as_value(sympy.Or(*parts))
