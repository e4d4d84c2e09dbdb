"""Lays a study, a variant or a caller's arguments over a model's document, and builds it.

Overrides work on the document, before it is parsed, so that the result is again a model file that
can be stored and loaded alone.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from episweep.errors import InputError, Problem
from episweep.model.analysis.infection import inferred_new_infections
from episweep.model.axes import element_names
from episweep.model.loading.build import build_model
from episweep.model.loading.dates import PROSE_KEYS, ModelDates
from episweep.model.loading.sources import is_sbml, read_model
from episweep.model.parsing.arrows import parse_arrow
from episweep.model.parsing.dating import Dating
from episweep.model.parsing.files.by_group import inline_files
from episweep.model.parsing.files.series import inline_series
from episweep.model.parsing.groups import group_labels, read_axes
from episweep.model.parsing.schema import SeriesEntry
from episweep.model.parsing.series import doubt_about_end, samples_of
from episweep.model.symbolic import NAMING_KEYS, SECTIONS, Model
from episweep.model.written import Scheme
from episweep.text.calendar import Calendar, unit_named
from episweep.text.document import Document
from episweep.text.syntax import fold, names_in
from episweep.text.yaml_tree import KeyPath

#: A study's key for each section of a model.
OVERRIDE_KEYS = {key: key for key in NAMING_KEYS} | {"states": "initial"}
#: Where a name may move, from the section that the model has it in.
_MOVES = {
    "parameters": ("definitions", "series"),
    "definitions": ("series",),
    "series": ("parameters", "definitions"),
}
#: A layer replaces these as a whole.
_WHOLE_KEYS = ("infected", "new_infections", "observe", "population", "transmission", "start")
#: These hold no expressions.
_PLAIN_KEYS = ("name", "time_unit", "start", "groups", "transmission", "series")


class LayeredDocument:
    """A model's document with layers of overrides laid over it, from which the model is built.

    A layer is a study, one of its variants or a caller's arguments. Every value keeps the file and
    line that it came from.
    """

    def __init__(self, document: Document, folder: Path) -> None:
        self.document = document
        self._is_sbml = is_sbml(Path(document.name))
        #: No layer can change these. Data files and overrides need them before the model is parsed.
        self.axes = read_axes(document)
        inline_files(document, folder, group_labels(self.axes))
        #: The series that are yet to be read, each with the folder that its file is relative to.
        #: They wait for the last layer, which may move time 0.
        self._unread = dict.fromkeys(self.entries("series"), folder)
        #: The series that were read from files.
        self._in_files: list[str] = []
        #: Where the layers name what the model does not have under that key.
        self.additions: list[KeyPath] = []
        #: The names that a layer has made something else, as a series of a parameter.
        self.moved: set[str] = set()

    @classmethod
    def read(cls, path: Path) -> "LayeredDocument":
        """Read a model file, with no layers yet."""
        return cls(read_model(path), path.parent)

    def respell(self) -> None:
        """Spell its names as a result will; see `Document.respell`."""
        folders = self._unread.values()
        self.document.respell()
        self.axes = read_axes(self.document)  # The labels are respelt too.
        self._unread = dict(zip(self.entries("series"), folders, strict=True))

    def entries(self, section: str) -> dict[str, Any]:
        """Return the mapping under `section`; empty if it is missing or not a mapping."""
        entries = self.document.data.get(section)
        return entries if isinstance(entries, dict) else {}

    def find(self, name: str) -> tuple[str, str] | None:
        """Return the section that declares `name`, and the spelling there."""
        places = ((section, key) for section in NAMING_KEYS for key in self.entries(section))
        return next((place for place in places if fold(place[1]) == fold(name)), None)

    def find_grouped(self, name: str) -> tuple[str, str] | None:
        """Return the section and name of the `N` of which `name` is a share, as `N_child` is."""
        places = ((section, key) for section in SECTIONS for key in self.entries(section))
        return next((place for place in places if name in element_names(place[1], self.axes)), None)

    def apply(self, origin: Document, layer: KeyPath, folder: Path = Path()) -> None:
        """Lay the overrides at `layer` of `origin` over the model. Their files are in `folder`."""
        for section, key in OVERRIDE_KEYS.items():
            entries = origin.get((*layer, key))
            if isinstance(entries, dict):
                # Shortest first: setting `N` drops an earlier `N_child`, but not this layer's own.
                for name in sorted(entries, key=len):
                    self._set(section, name, origin, (*layer, key, name))
        for key in _WHOLE_KEYS:
            if origin.get((*layer, key)) not in (None, [], {}):
                self.document.put((key,), origin, (*layer, key))
        # An empty list of these removes the model's own.
        for key in ("events", "domain"):
            if origin.get((*layer, key)) is not None:
                self.document.put((key,), origin, (*layer, key))
        self._add_claims(origin, (*layer, "claims"))
        self._set_unit(origin, (*layer, "time_unit"))
        inline_files(self.document, folder, group_labels(self.axes))
        series = origin.get((*layer, "series"))
        if isinstance(series, dict):
            for _, name in filter(None, map(self.find, series)):
                self._unread[name] = folder

    def _add_claims(self, origin: Document, path: KeyPath) -> None:
        claims = origin.get(path)
        if not (claims and isinstance(claims, list)):
            return
        own = self.document.data.setdefault("claims", [])
        if not isinstance(own, list):
            return  # The schema will refuse it.
        for index in range(len(claims)):
            own.append(None)
            self.document.put(("claims", len(own) - 1), origin, (*path, index))

    def _set_unit(self, origin: Document, path: KeyPath) -> None:
        """Let a layer name the unit of time of a model that does not. Nothing is converted."""
        if (unit := origin.get(path)) is None:
            return
        own = self.document.data.get("time_unit")
        if own and unit_named(own) != unit_named(unit):
            cause = f"the model's rates are per {unit_named(own)}, and are not converted"
            raise InputError(origin.problem(path, cause, "Remove 'time_unit' here."))
        self.document.put(("time_unit",), origin, path)

    def calendar(self) -> Calendar | None:
        """Return the model's calendar, once all layers are laid. This reads its series."""
        entries = self.entries("series")
        unread = {name: folder for name, folder in self._unread.items() if name in entries}
        for name in unread:
            if isinstance(entries[name], dict) and "file" in entries[name]:
                self._in_files.append(name)
        inline_series(self.document, unread, group_labels(self.axes))
        self._unread = {}
        return Dating(self.document).calendar

    def short_series(self, horizon: float) -> Iterator[Problem]:
        """Warn of files that end before the horizon. A typed last value is meant to hold."""
        dating = Dating(self.document)
        for name in self._in_files:
            entry = self.document.validate(SeriesEntry, ("series", name))
            calendar = dating.calendar_of(name)
            samples = samples_of(name, entry, self.axes, calendar)
            doubts = (doubt_about_end(entry, each, calendar, horizon) for each in samples)
            if doubt := next(filter(None, doubts), None):
                yield self.document.problem(("series", name), *doubt)

    def declare_varied(self, varied: Mapping[str, float]) -> None:
        """Declare each varied name as a parameter if it is new, in the study's spelling."""
        for name, value in varied.items():
            place = self.find(name)
            if place is None and self.find_grouped(name) is None:
                self._section("parameters")[name] = float(value)
            elif place and place[0] == "parameters" and place[1] != name:
                self.document.put(("parameters", name), self.document, place)
                del self.entries("parameters")[place[1]]

    def build(self) -> Model:
        """Build the model. For SBML, new infections that its reactions hide are inferred."""
        ModelDates(self.document, self.axes).respell(self.calendar())
        model = build_model(self.document)
        if not self._is_sbml or model.written.new_infections:
            return model
        # Many published files have rate rules, or a separate reaction for each term.
        inferred = inferred_new_infections(model) if model.infected else {}
        if not inferred:
            return model
        self.document.data["new_infections"] = inferred
        model = build_model(self.document)
        listed = "; ".join(f"{state}: {rate}" for state, rate in inferred.items())
        cause = f"the new infections were inferred from the rates as {listed}"
        fix = "If that is wrong, give 'new_infections' in the study or in a converted model file."
        warning = Problem(cause, self.document.name, fix=fix)
        return model.retold([*model.warnings, warning])

    def mentioned(self) -> set[str]:
        """Return every name that an expression holds, even if the model has mistakes."""
        data = {key: value for key, value in self.document.data.items() if key not in _PLAIN_KEYS}
        texts = [*_texts(data), *_coefficients(data.get("flows"))]
        return {fold(name) for text in texts for name in names_in(text)}

    def _section(self, section: str) -> dict[str, Any]:
        """Return the entries of a section, which is added if it is missing."""
        if self.document.data.get(section) is None:
            self.document.data[section] = {}
        return self.entries(section)

    def _set(self, section: str, name: str, origin: Document, path: KeyPath) -> None:
        """Give one name the value at `path` of `origin`, where it may have one.

        What cannot be set is left in `additions`, for the study to report.
        """
        place = self.find(name)
        own_section, own_name = place or (None, name)
        if own_section and section in _MOVES.get(own_section, ()):
            self.moved.add(fold(name))
            self._section(section)[own_name] = self.entries(own_section).pop(own_name)
            if self.document.data.get("transmission") == own_name:
                del self.document.data["transmission"]
        elif own_section != section:
            self.additions.append(path)
            if own_section:
                return
            # A layer can add no state, but can give one group of a state its own initial value.
            whole = self.find_grouped(name)
            if section == "states" and not (whole and whole[0] == "states"):
                return
        self._replace(section, own_name, origin, path)

    def _replace(self, section: str, name: str, origin: Document, path: KeyPath) -> None:
        """Replace a value, but keep its description and units."""
        entries = self._section(section)
        if self.document.data.get(section) is not entries:
            return  # The section is no mapping, which the schema will refuse.
        old = entries.get(name)
        self.document.put((section, name), origin, path)
        if isinstance(old, dict) and section != "outputs":
            new = entries[name] if isinstance(entries[name], dict) else {"value": entries[name]}
            entries[name] = {key: old[key] for key in old if key in PROSE_KEYS} | new
        if section == "states" or isinstance(origin.get(path), list):
            # A value for all groups overrules earlier ones for single groups.
            for element in element_names(name, self.axes):
                entries.pop(element, None)


def _coefficients(flows: Any) -> Iterator[str]:
    """Yield the text of each coefficient in the arrows, which are keys and not values."""
    lines = flows if isinstance(flows, list) else []
    for arrow in (arrow for line in lines if isinstance(line, dict) for arrow in line):
        scheme = parse_arrow(str(arrow), ())
        if isinstance(scheme, Scheme):
            participants = (*scheme.reactants, *scheme.products)
            yield from (str(each.coefficient.source) for each in participants if each.coefficient)


def _texts(value: Any) -> Iterator[str]:
    """Yield every text in some data, apart from prose."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, dict):
        yield from _texts([item for key, item in value.items() if key not in PROSE_KEYS])
