"""Which column of a table is which parameter, as samplers and spreadsheets head them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from episweep.text.syntax import fold
from episweep.text.tables.labels import places_of, plain

#: By the name of a parameter with a value for each group: each label's own parameter.
Families = Mapping[str, Mapping[str, str]]

#: As ArviZ writes a variable with a dimension: ('posterior', 'beta[0]', 'child').
_ARVIZ = re.compile(r"\((?:'posterior', )?'([^'\[]+)(\[.*\])?'(?:, '?([^']*)'?)?\)")
_WEIGHTS = ("weight", "weights", "logweight", "logweights")
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[([^]]*)\]|\.\.(.+)\.|(?:,| in| /) (.+))")
_INDEXED = re.compile(r"(.+?)(?:\[([^]]+)\]|\((\d+)\)|\.(\d[\d.]*?)\.?|[ _]*(\d+))")


def _spelt(letter: str) -> str:
    match = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(letter, ""))
    return match[1].replace("LAMDA", "LAMBDA") if match else letter


def loose(heading: str) -> str:
    """A heading without case, spaces, LaTeX or the marks that exports add; Greek is spelt out."""
    text = "".join(map(_spelt, fold(heading))).casefold()
    return re.sub(r"[\s_.'\"#${}\\-]", "", text)


def _without_arviz(heading: str) -> str:
    if not (match := _ARVIZ.fullmatch(heading)):
        return heading
    name, index, label = match.groups()
    return f"{name}[{label}]" if label and not label.isdigit() else name + (index or "")


def stems(heading: str) -> set[str]:
    """The loose names that a heading may stand for, with or without a unit or an index."""
    heading = _without_arviz(heading)
    found = [fold(heading)]
    for form in (_UNIT, _INDEXED):
        found += [match[1] for text in found if (match := form.fullmatch(text))]
    return set(map(loose, found))


@dataclass
class Matching:
    """The `headings` of a table matched with the `wanted` names."""

    headings: Sequence[str]
    wanted: Sequence[str]
    families: Families
    #: By name: the columns that could be it, and the unit that its heading gives.
    columns: dict[str, list[int]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    #: Each a cause and a fix.
    doubts: list[tuple[str, str]] = field(default_factory=list)
    mistakes: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._texts = [fold(_without_arviz(heading)) for heading in self.headings]
        self._families = self._all_families()
        self._match_indexed(self._texts)
        self._match_names(self._texts)
        bare = [self._without_unit(text) for text in self._texts]
        self._match_indexed([name if unit else "" for name, unit in bare])
        self._match_names([name for name, _ in bare])
        self.units = {name: bare[k][1] for name, (k, *_) in self.columns.items() if bare[k][1]}

    @property
    def unused(self) -> list[int]:
        """The columns that are no name's."""
        used = {column for columns in self.columns.values() for column in columns}
        return [column for column in range(len(self.headings)) if column not in used]

    def _without_unit(self, text: str) -> tuple[str, str]:
        match = _UNIT.fullmatch(text)
        unit = next(filter(None, match.groups()[1:]), "") if match else ""
        # An index that could not be placed is no unit.
        is_index = match and (
            re.fullmatch(r"[\d, ]+", unit)
            or (match[3] and loose(match[1]) in self._families and "/" not in unit)
        )
        return (match[1], unit) if match and not is_index else (text, "")

    def _all_families(self) -> dict[str, Mapping[str, str]]:
        """Also those that a model numbers itself, such as beta1 and beta2."""
        numbered: dict[str, dict[str, str]] = defaultdict(dict)
        for name in self.wanted:
            if match := re.fullmatch(r"(.*?[^\d_])_?(\d+)", fold(name)):
                numbered[match[1]][match[2]] = name
        several = {stem: names for stem, names in numbered.items() if len(names) > 1}
        return {loose(stem): names for stem, names in {**several, **self.families}.items()}

    def _match_names(self, texts: list[str]) -> None:
        """An exact heading wins, so that `N` and `n` can both be columns."""
        for key in (fold, loose):
            free = self.unused
            for name in (name for name in self.wanted if name not in self.columns):
                if found := [k for k in free if key(texts[k]) == key(name)]:
                    self.columns[name] = found

    def _match_indexed(self, texts: list[str]) -> None:
        indexed: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        for column in self.unused:
            match = _INDEXED.fullmatch(texts[column])
            if match and loose(match[1]) in self._families:
                index = next(filter(None, match.groups()[1:])).strip("'\" ")
                indexed[match[1], loose(match[1])][column] = index
        for (written, stem), indices in indexed.items():
            names = self._families[stem]
            rivals = {other for other, alike in indexed if alike == stem} - {written}
            if rivals and not any(fold(name).startswith(written) for name in names.values()):
                continue
            labels = self._labels(written, indices, list(names))
            for column, label in zip(indices, labels, strict=False):
                if label is None:
                    cause = f"the column '{self.headings[column]}' names no group, and is ignored"
                    self.doubts.append((cause, f"The groups are: {', '.join(names)}."))
                if label is not None and names[label] in self.wanted:
                    self.columns.setdefault(names[label], []).append(column)

    def _labels(
        self, stem: str, indices: Mapping[int, str], labels: list[str]
    ) -> Sequence[str | None]:
        """The group that each index means: by its label, or counted from 0 or from 1."""
        texts = list(indices.values())
        if places := places_of(labels, texts):
            return [labels[places.index(place)] for place in range(len(texts))]
        own = {plain(label): label for label in labels}
        if not all(text.isdigit() for text in texts):
            return [own.get(plain(text)) for text in texts]
        numbers, is_named = list(map(int, texts)), {*texts} <= {*labels}
        first = self._texts[next(iter(indices))]
        if is_named and not re.search(r"[\[.(]|__", first):
            return texts
        start = 0 if 0 in numbers else 1 if len(labels) in numbers else int("__" not in first)
        if max(numbers) - start >= len(labels):
            cause = f"the columns of '{stem}' run from {min(numbers)} to {max(numbers)}"
            self.mistakes.append(
                (f"{cause}, but it has {len(labels)} values", "Rename or remove some.")
            )
            return []
        ordered = (
            sorted(labels, key=int)
            if all(map(str.isdigit, labels)) and stem not in self.families
            else labels
        )
        if not {0, len(labels)} & {*numbers}:
            cause = f"'{first}' is taken for '{ordered[numbers[0] - start]}', counting from {start}"
            self.doubts.append((cause, "If that is wrong, head it with the parameter's own name."))
        return [ordered[number - start] for number in numbers]

    def near_misses(self) -> Iterator[tuple[str, str]]:
        """Doubts about unused headings that look like a name which has no column."""
        served = {
            x
            for stem, names in self.families.items()
            for x in (stem, *names.values())
            if self.columns.keys() & {stem, *names.values()}
        }
        lacking = {
            loose(name): name
            for name in self.wanted
            if name not in self.columns and name not in served
        }
        told, taken = set(), {loose(name): name for name in self.columns}
        for heading in (
            self.headings[k] for k in self.unused if not self.headings[k].endswith("__")
        ):
            if loose(heading) in _WEIGHTS:
                yield (
                    f"the column '{heading}' is ignored, so all rows count alike",
                    "Resample them.",
                )
            if (copy := re.fullmatch(r"(.+)\.\d+", heading)) and (
                name := taken.pop(loose(copy[1]), None)
            ):
                yield f"'{heading}' is ignored beside '{name}'", "Put chains below each other."
            words = {loose(word) for word in re.split(r"[\W_]+", heading)} | stems(heading)
            close = get_close_matches(loose(heading), [x for x in lacking if len(x) > 2], 1, 0.78)
            for name in [lacking[x] for x in [*sorted(words & lacking.keys()), *close]][:1]:
                if name not in told:
                    told.add(name)
                    cause = f"the column '{heading}' is ignored, and '{name}' keeps its default"
                    yield cause, f"If it is meant, head it '{name}'."
