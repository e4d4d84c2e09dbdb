"""The names that a model declares, and what each spelling refers to."""

from dataclasses import dataclass

from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.parsing.groups import MAX_STATES, read_groups
from episweep.model.parsing.schema import ModelFile
from episweep.model.symbolic import SECTIONS
from episweep.outcomes import RESERVED_OUTCOMES
from episweep.text.document import Document
from episweep.text.syntax import KEYWORDS, NAME, fold, plain_signs

_DIMENSIONS = ("sample", "state", "time", "variant")
#: Names that a model cannot declare, with what has them.
RESERVED = (
    dict.fromkeys(RESERVED_OUTCOMES, "the name of an outcome")
    | dict.fromkeys(_DIMENSIONS, "the name of a dimension of the results")
    | dict.fromkeys(KEYWORDS, "an operator")
    | {"t": "the time"}
)


@dataclass(frozen=True)
class Declared:
    """A declared name, with the section of the file that it stands in."""

    name: str
    section: str
    #: Set where a name such as `S_child` picks one group of `name`.
    group: int | None = None


class Declarations:
    """The declared names of a model. Look-alike spellings, such as µ and μ, are one name."""

    def __init__(self, document: Document, spec: ModelFile) -> None:
        self.groups = read_groups(document)
        self.problems: list[Problem] = []
        self.entries: dict[str, Declared] = {}
        for section in (*SECTIONS, "series"):
            for name in getattr(spec, section):
                if mistake := self.mistake(name):
                    self.problems.append(document.problem((section, name), *mistake))
                self.entries.setdefault(fold(name), Declared(name, section))
        self._shared = {fold(name) for name in spec.shared}
        for name in spec.shared:
            if name not in spec.states:
                cause, fix = f"'{name}' is not a state", did_you_mean(name, spec.states)
                self.problems.append(document.problem(("shared",), cause, fix))
        if len(spec.states) * len(self.groups) > MAX_STATES**2 // 10:
            raise self._too_many(document)
        self._elements = {
            fold(element): Declared(entry.name, entry.section, group)
            for entry in self.entries.values()
            if fold(entry.name) not in self._shared
            if entry.section != "series" or spec.series[entry.name].is_by_group
            for group, element in enumerate(self.groups.elements(entry.name))
        }
        outputs = (x for name in spec.outputs for x in (name, *self.groups.elements(name)))
        self.taken = frozenset((*self.entries, *self._elements, *map(fold, outputs)))
        whole = [name for name in spec.states if self.find(name) == Declared(name, "states")]
        self.states = [element for name in whole for element in self.state_names(name)]
        if len(self.states) > MAX_STATES:
            raise self._too_many(document)
        for state in self.states:
            if (entry := self.entries.get(fold(state))) and entry.section != "states":
                cause = f"'{state}' is already the name of a state in one group"
                self.problems.append(document.problem((entry.section, entry.name), cause))

    def find(self, name: str) -> Declared | None:
        """What a name refers to. Except for states, a declared `N_child` wins over that of N."""
        element = self._elements.get(fold(name))
        if element and element.section == "states":
            return element
        return self.entries.get(fold(name), element)

    def is_grouped(self, state: str) -> bool:
        """Whether a state exists once for each group."""
        return bool(self.groups) and fold(state) not in self._shared

    def state_names(self, name: str) -> list[str]:
        """The states that a name stands for: one, one per group, or none if it is no state."""
        entry = self.find(name)
        if entry is None or entry.section != "states":
            return []
        names = self.groups.elements(entry.name) if self.is_grouped(entry.name) else [entry.name]
        return names if entry.group is None else [names[entry.group]]

    def mistake(self, name: str) -> tuple[str, str] | None:
        """The cause and the fix, if `name` cannot be declared beside these."""
        if not NAME.fullmatch(name) or plain_signs(name) != name:
            fix = "Use letters, digits and '_', and put a space after the ':' that follows."
            if "=" in name:
                fix = "Write '{}: {}'.".format(*map(str.strip, name.split("=", 1)))
            elif NAME.fullmatch(plain := name.replace(".", "_")):
                fix = f"A name has no '.': write {plain}."
            elif name.isdigit():
                fix = (
                    "A comma ends a value: write numbers as 0.2 or 1000000, with no comma in them."
                )
            return f"'{name}' cannot be a name", fix
        if name in RESERVED:
            return f"'{name}' collides with {RESERVED[name]}", f"Rename it, say to '{name}_'."
        if other := self.entries.get(fold(name)):
            return f"'{name}' is declared twice: it is also under '{other.section}'", "Rename one."
        return None

    @staticmethod
    def _too_many(document: Document) -> InputError:
        cause = f"the model has more states than the limit of {MAX_STATES}"
        return InputError(document.problem(("states",), cause))
