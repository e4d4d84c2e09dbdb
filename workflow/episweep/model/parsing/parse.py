"""Parses the document of a model file into a `WrittenModel`.

The schema checks the keys, and every expression becomes a syntax tree. No name is looked up here:
that is left to `expansion/`.
"""

import re
from collections.abc import Mapping

import numpy as np

from episweep.arrays import Floats
from episweep.errors import InputError, Problem
from episweep.model import products
from episweep.model.axes import Axes
from episweep.model.parsing.arrows import parse_arrow
from episweep.model.parsing.dating import Dating
from episweep.model.parsing.groups import read_axes
from episweep.model.parsing.schema import (
    ClaimEntry,
    EventEntry,
    GeometricEntry,
    ModelFile,
    OutputEntry,
    Quantity,
    SeriesEntry,
)
from episweep.model.parsing.series import doubt_about_start, samples_of
from episweep.model.parsing.trees import parse_expression
from episweep.model.symbolic import MAX_STATES, TOO_MANY_STATES
from episweep.model.written import (
    Assignment,
    WrittenClaim,
    WrittenEvent,
    WrittenExpression,
    WrittenGeometric,
    WrittenModel,
    WrittenOutput,
    WrittenQuantity,
    WrittenReaction,
    WrittenSeries,
)
from episweep.text.document import Document, in_file_order
from episweep.text.syntax import ExpressionError, fold
from episweep.text.yaml_tree import KeyPath

#: The keys `dS/dt` and `S'` of an equation.
_DERIVATIVE = re.compile(r"d(\w+)/dt|(\w+)['′]")
_MEASURING_KEYS = ("final", "value", "max", "min", "mean", "time_of_max", "total", "first")


def parse_model(document: Document) -> WrittenModel:
    """Parse a document whose data files have been read into it.

    Only mistakes that leave nothing to check, such as a section of the wrong shape, raise an
    InputError here. The others are kept in the result, for `expand` to report with its own.
    """
    spec, problems = document.repair(ModelFile)
    if spec is None:
        raise InputError(*in_file_order(problems))
    axes = read_axes(document)
    # Expansion counts the states exactly. This spares it listing a number far beyond the limit.
    if any(len(spec.states) * len(axis) > MAX_STATES**2 // 10 for axis in axes):
        raise InputError(document.problem(("states",), TOO_MANY_STATES))
    return _ModelParser(document, axes).model(spec, problems)


class _ModelParser:
    """Turns the entries of the schema into the parts of a `WrittenModel`."""

    def __init__(self, document: Document, axes: Axes) -> None:
        self._document = document
        self._axes = axes
        self._dating = Dating(document)
        self._warnings = [*document.warnings, *self._dating.warnings]

    def model(self, spec: ModelFile, problems: list[Problem]) -> WrittenModel:
        series = {name: self._series(name, entry) for name, entry in spec.series.items()}
        return WrittenModel(
            name=spec.name or "model",
            description=spec.description.strip(),
            source=spec.source.strip(),
            time_unit=spec.time_unit,
            calendar=self._dating.calendar,
            axes=self._axes,
            states=self._states(spec),
            shared=tuple(spec.shared),
            parameters=self._quantities("parameters", spec.parameters),
            definitions=self._quantities("definitions", spec.definitions),
            series=series,
            reactions=tuple(
                self._reaction(("flows", index, arrow), arrow, rate)
                for index, line in enumerate(spec.flows)
                for arrow, rate in line.items()
            ),
            equations=tuple(self._equation(key, rate) for key, rate in spec.equations.items()),
            events=tuple(self._event(("events", k), x) for k, x in enumerate(spec.events)),
            infected=tuple(spec.infected),
            new_infections=self._assignments(("new_infections",), spec.new_infections),
            observe=self._optional(spec.observe, "observe"),
            population=self._optional(spec.population, "population"),
            transmission=spec.transmission,
            forcing_period=self._optional(spec.forcing_period, "forcing_period"),
            domain=tuple(self._expression(x, "domain", k) for k, x in enumerate(spec.domain)),
            outputs={name: self._output(name, entry) for name, entry in spec.outputs.items()},
            claims=tuple(self._claim(("claims", k), x) for k, x in enumerate(spec.claims)),
            geometric=self._geometric(spec.geometric) if spec.geometric else None,
            document=self._document,
            problems=tuple(problems),
            warnings=tuple(self._warnings),
        )

    def _expression(self, source: object, *path: str | int) -> WrittenExpression:
        return parse_expression(source, path, self._axes)

    def _optional(self, source: object, *path: str | int) -> WrittenExpression | None:
        return None if source is None else self._expression(source, *path)

    def _states(self, spec: ModelFile) -> dict[str, WrittenQuantity]:
        shared = set(map(fold, spec.shared))
        states = {}
        for name, entry in spec.states.items():
            states[name] = WrittenQuantity(
                axes=() if fold(name) in shared else self._axes,
                value=self._expression(entry.value, "states", name),
                description=entry.description.strip(),
                units=entry.units,
            )
        return states

    def _quantities(
        self, section: str, entries: Mapping[str, Quantity]
    ) -> dict[str, WrittenQuantity]:
        quantities = {}
        for name, entry in entries.items():
            axes = self._axes_of_lists(entry.value)
            numbers = _large_matrix(entry.value, axes)
            quantities[name] = WrittenQuantity(
                axes=axes,
                value=self._expression(entry.value, section, name) if numbers is None else numbers,
                description=entry.description.strip(),
                units=entry.units,
            )
        return quantities

    def _axes_of_lists(self, source: object) -> Axes:
        """Return the model's axis once for a list, and twice for a list of lists."""
        if not (isinstance(source, list) and source):
            return ()
        return self._axes + self._axes_of_lists(source[0])

    def _series(self, name: str, entry: SeriesEntry) -> WrittenSeries:
        axes = self._axes if entry.is_by_group else ()
        description = entry.description.strip()
        calendar = self._dating.calendar_of(name)
        try:
            samples = samples_of(name, entry, self._axes, calendar)
        except ExpressionError as error:
            return WrittenSeries(axes, error, description, entry.units)
        # One group's doubt stands for all.
        doubts = (doubt_about_start(entry, each, calendar) for each in samples)
        if doubt := next(filter(None, doubts), None):
            self._warnings.append(self._document.problem(("series", name), *doubt))
        return WrittenSeries(axes, tuple(samples), description, entry.units)

    def _reaction(self, path: KeyPath, arrow: str, rate: object) -> WrittenReaction:
        return WrittenReaction(
            path=path,
            arrow=arrow,
            scheme=parse_arrow(arrow, path),
            rate=self._expression(rate, *path),
        )

    def _equation(self, key: str, rate: object) -> Assignment:
        derivative = _DERIVATIVE.fullmatch(key)
        state = (derivative[1] or derivative[2]) if derivative else key
        return Assignment(state, self._expression(rate, "equations", key))

    def _assignments(self, path: KeyPath, entries: Mapping[str, object]) -> tuple[Assignment, ...]:
        return tuple(
            Assignment(state, self._expression(value, *path, state))
            for state, value in entries.items()
        )

    def _event(self, path: KeyPath, entry: EventEntry) -> WrittenEvent:
        return WrittenEvent(
            path=path,
            at=self._optional(entry.at, *path, "at"),
            every=self._optional(entry.every, *path, "every"),
            start=self._optional(entry.start, *path, "from"),
            until=self._optional(entry.until, *path, "until"),
            when=self._optional(entry.when, *path, "when"),
            assignments=self._assignments((*path, "set"), entry.set),
        )

    def _output(self, name: str, entry: OutputEntry) -> WrittenOutput:
        measured = {}
        for key in _MEASURING_KEYS:
            # A formula is most often written without its key.
            is_formula = key == "value" and entry.at is None
            path = ("outputs", name) if is_formula else ("outputs", name, key)
            if expression := self._optional(getattr(entry, key), *path):
                measured[key] = expression
        times = {
            key: self._expression(time, "outputs", name, key)
            for key, time in (("at", entry.at), ("from", entry.start), ("until", entry.until))
            if time is not None
        }
        return WrittenOutput(measured, times, entry.description.strip(), entry.units)

    def _claim(self, path: KeyPath, entry: ClaimEntry) -> WrittenClaim:
        return WrittenClaim(
            source=entry.source,
            when=self._expression(entry.when, *path, "when"),
            then=self._expression(entry.then, *path, "then"),
        )

    def _geometric(self, entry: GeometricEntry) -> WrittenGeometric:
        return WrittenGeometric(
            states=tuple(entry.states),
            weights=tuple(self._expression(x, "geometric", "weights") for x in entry.weights or ()),
            norm="1" if str(entry.norm) == "1" else "inf",
        )


def _large_matrix(source: object, axes: Axes) -> Floats | None:
    """Return a matrix as an array (row, column), if it is large and holds only finite numbers."""
    if len(axes) != 2 or not isinstance(source, list):
        return None
    height, width = map(len, axes)
    if width <= products.FEW_TERMS or len(source) != height:
        return None
    if not all(isinstance(row, list) and len(row) == width for row in source):
        return None
    if not all(type(x) in (int, float) and abs(x) < 10**308 for row in source for x in row):
        return None
    return np.array(source, float)
