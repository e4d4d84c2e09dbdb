"""Matches the columns of a table with parameters, as samplers and spreadsheets head them.

A heading may differ from a name in case and spacing, spell out a Greek letter, or add a unit, as in
"Beta (1/day)". It may also add an index, as in beta[1], beta.1 or beta[child], which picks one of a
*family*: the parameters that one name has for the groups.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from episweep.errors import Doubt
from episweep.text.syntax import fold
from episweep.text.tables.labels import places_of, plain

#: By the name of a parameter with a value for each group: each label's own parameter.
Families = Mapping[str, Mapping[str, str]]

#: As ArviZ writes a variable with a dimension: ('posterior', 'beta[0]', 'child').
_ARVIZ = re.compile(r"\((?:'posterior', )?'([^'\[]+)(\[.*\])?'(?:, '?([^']*)'?)?\)")
_WEIGHTS = ("weight", "weights", "logweight", "logweights")
#: A name and then its unit: in round or square brackets, as R mangles those, or after a mark.
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[([^]]*)\]|\.\.(.+)\.|(?:,| in| /) (.+))")
#: A name and then its index: beta[1], beta(1), beta.1 or beta_1.
_INDEXED = re.compile(r"(.+?)(?:\[([^]]+)\]|\((\d+)\)|\.(\d[\d.]*?)\.?|[ _]*(\d+))")


def _spelt(letter: str) -> str:
    """Spells out a Greek letter, and leaves any other as it is."""
    match = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(letter, ""))
    return match[1].replace("LAMDA", "LAMBDA") if match else letter


def loose(heading: str) -> str:
    """Drops a heading's case, spaces, LaTeX and the marks of exports, and spells out Greek."""
    text = "".join(map(_spelt, fold(heading))).casefold()
    return re.sub(r"[\s_.'\"#${}\\-]", "", text)


def _without_arviz(heading: str) -> str:
    """Rewrites ArviZ's heading as beta[child] or beta[0], and leaves any other as it is."""
    if not (match := _ARVIZ.fullmatch(heading)):
        return heading
    name, index, label = match.groups()
    return f"{name}[{label}]" if label and not label.isdigit() else name + (index or "")


def stems(heading: str) -> set[str]:
    """Returns the loose names that a heading may stand for, with or without a unit or an index."""
    heading = _without_arviz(heading)
    found = [fold(heading)]
    for form in (_UNIT, _INDEXED):
        found += [match[1] for text in found if (match := form.fullmatch(text))]
    return set(map(loose, found))


@dataclass
class Matching:
    """Matches the `headings` of a table with the `wanted` names, when it is made."""

    headings: Sequence[str]
    wanted: Sequence[str]
    families: Families
    #: By name: the columns that could be it, and the unit that its heading gives.
    columns: dict[str, list[int]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    #: What deserves a warning, and what must stop the reading.
    doubts: list[Doubt] = field(default_factory=list)
    mistakes: list[Doubt] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._texts = [fold(_without_arviz(heading)) for heading in self.headings]
        self._families = self._all_families()
        # The headings are tried as they stand, and those that are left again without a unit.
        self._match_indexed(self._texts)
        self._match_names(self._texts)
        split = [self._split_unit(text) for text in self._texts]
        self._match_indexed([name if unit else "" for name, unit in split])
        self._match_names([name for name, _ in split])
        units = [unit for _, unit in split]
        self.units = {
            name: units[found[0]] for name, found in self.columns.items() if units[found[0]]
        }

    @property
    def unused(self) -> list[int]:
        """The columns that match no name."""
        used = {column for columns in self.columns.values() for column in columns}
        return [column for column in range(len(self.headings)) if column not in used]

    def _split_unit(self, text: str) -> tuple[str, str]:
        """Splits a heading into its name and its unit, which is empty if it has none."""
        match = _UNIT.fullmatch(text)
        if not match:
            return text, ""
        name, *alternatives = match.groups()
        unit = next(filter(None, alternatives), "")
        # An index that could not be placed is no unit.
        is_in_square_brackets = bool(match[3])
        may_be_label = is_in_square_brackets and loose(name) in self._families and "/" not in unit
        if may_be_label or re.fullmatch(r"[\d, ]+", unit):
            return text, ""
        return name, unit

    def _all_families(self) -> dict[str, Mapping[str, str]]:
        """Returns the families by loose name, with those numbered by hand as beta1 and beta2."""
        numbered: dict[str, dict[str, str]] = defaultdict(dict)
        for name in self.wanted:
            if match := re.fullmatch(r"(.*?[^\d_])_?(\d+)", fold(name)):
                numbered[match[1]][match[2]] = name
        several = {stem: names for stem, names in numbered.items() if len(names) > 1}
        return {loose(stem): names for stem, names in {**several, **self.families}.items()}

    def _match_names(self, texts: list[str]) -> None:
        """Matches whole names. An exact heading wins, so that `N` and `n` can both be columns."""
        for key in (fold, loose):
            free = self.unused
            for name in self.wanted:
                if name in self.columns:
                    continue
                if found := [k for k in free if key(texts[k]) == key(name)]:
                    self.columns[name] = found

    def _match_indexed(self, texts: list[str]) -> None:
        """Matches headings such as beta[1] with the members of a family."""
        # By the name as it is written: the index in each column.
        indexed: dict[str, dict[int, str]] = defaultdict(dict)
        for column in self.unused:
            match = _INDEXED.fullmatch(texts[column])
            if match and loose(match[1]) in self._families:
                indexed[match[1]][column] = next(filter(None, match.groups()[1:])).strip("'\" ")
        for stem, indices in indexed.items():
            names = self._families[loose(stem)]
            # Of N[1] and n[1], only the one that is spelt as the model's names is theirs.
            has_rival = any(other != stem and loose(other) == loose(stem) for other in indexed)
            if has_rival and not any(fold(name).startswith(stem) for name in names.values()):
                continue
            labels = self._labels(stem, indices, list(names))
            for column, label in zip(indices, labels, strict=False):
                if label is None:
                    cause = f"the column '{self.headings[column]}' names no group, and is ignored"
                    self.doubts.append(Doubt(cause, f"The groups are: {', '.join(names)}."))
                elif names[label] in self.wanted:
                    self.columns.setdefault(names[label], []).append(column)

    def _labels(
        self, stem: str, indices: Mapping[int, str], labels: list[str]
    ) -> Sequence[str | None]:
        """Returns the group's label that each of the `indices`, which are by column, means.

        An index is a label itself, or counts the groups. It is None where it names no group.
        """
        texts = list(indices.values())
        if places := places_of(labels, texts):
            return [labels[places.index(place)] for place in range(len(texts))]
        if not all(text.isdigit() for text in texts):
            own = {plain(label): label for label in labels}
            return [own.get(plain(text)) for text in texts]
        numbers = [int(text) for text in texts]
        first_heading = self._texts[next(iter(indices))]
        # beta2 is a name, where beta[2], beta.2 and beta__2 are a sampler's count.
        if set(texts) <= set(labels) and not re.search(r"[\[.(]|__", first_heading):
            return texts
        return self._counted_labels(stem, numbers, labels, first_heading)

    def _counted_labels(
        self, stem: str, numbers: list[int], labels: list[str], first_heading: str
    ) -> list[str]:
        """Returns the labels that these numbers count, from 0 or from 1. A mistake gives none."""
        is_sure = 0 in numbers or len(labels) in numbers
        # Where neither end shows, a heading such as beta__1 is taken to count from 0.
        is_from_zero = 0 in numbers if is_sure else "__" in first_heading
        start = 0 if is_from_zero else 1
        if max(numbers) - start >= len(labels):
            cause = f"the columns of '{stem}' run from {min(numbers)} to {max(numbers)}"
            cause += f", but it has {len(labels)} values"
            self.mistakes.append(Doubt(cause, "Rename or remove some."))
            return []
        if all(map(str.isdigit, labels)) and stem not in self.families:
            labels = sorted(labels, key=int)
        counted = [labels[number - start] for number in numbers]
        if not is_sure:
            cause = f"'{first_heading}' is taken for '{counted[0]}', counting from {start}"
            fix = "If that is wrong, head it with the parameter's own name."
            self.doubts.append(Doubt(cause, fix))
        return counted

    def near_misses(self) -> Iterator[Doubt]:
        """Yields doubts about unused columns: weights, further chains, and misspelt names."""
        lacking = {loose(name): name for name in self._names_without_column()}
        matched = {loose(name): name for name in self.columns}
        already_told = set()
        for column in self.unused:
            heading = self.headings[column]
            if heading.endswith("__"):  # It is one of Stan's own.
                continue
            if loose(heading) in _WEIGHTS:
                cause = f"the column '{heading}' is ignored, so all rows count alike"
                yield Doubt(cause, "Resample them.")
            # R and pandas number a repeated heading, as where chains stand side by side.
            repeat = re.fullmatch(r"(.+)\.\d+", heading)
            if repeat and (name := matched.pop(loose(repeat[1]), None)):
                yield Doubt(
                    f"'{heading}' is ignored beside '{name}'", "Put chains below each other."
                )
            name = _resembled(heading, lacking)
            if name is not None and name not in already_told:
                already_told.add(name)
                cause = f"the column '{heading}' is ignored, and '{name}' keeps its default"
                yield Doubt(cause, f"If it is meant, head it '{name}'.")

    def _names_without_column(self) -> list[str]:
        """Lists the wanted names that have no column, and are in no family that has any."""
        served = set(self.columns)
        for stem, names in self.families.items():
            family = {stem, *names.values()}
            if family & self.columns.keys():
                served |= family
        return [name for name in self.wanted if name not in served]


def _resembled(heading: str, names: Mapping[str, str]) -> str | None:
    """Returns the name that is a word of the heading, or else close to it.

    `names` are by their loose form.
    """
    words = {loose(word) for word in re.split(r"[\W_]+", heading)} | stems(heading)
    if contained := words & names.keys():
        return names[min(contained)]
    long_enough = [name for name in names if len(name) > 2]
    close = get_close_matches(loose(heading), long_enough, n=1, cutoff=0.78)
    return names[close[0]] if close else None
