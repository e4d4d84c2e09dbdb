"""The names that a model declares, and what each spelling refers to."""

from dataclasses import dataclass

from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.axes import Axes, element_names, flat_names
from episweep.model.symbolic import MAX_STATES, TOO_MANY_STATES
from episweep.model.written import WrittenModel
from episweep.outcomes import RESERVED_OUTCOMES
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
    #: Where a name such as `S_child` picks one group of `name`: its place among the flat names.
    group: int | None = None

    @property
    def whole(self) -> "Declared":
        """The same name with all its groups."""
        return Declared(self.name, self.section)


class NameTable:
    """The declared names of a model. Look-alike spellings, such as µ and μ, are one name."""

    def __init__(self, written: WrittenModel) -> None:
        self._written = written
        self.problems: list[Problem] = []
        #: By folded name, what the file declares.
        self.entries: dict[str, Declared] = {}
        self._declare_entries()
        #: By folded name, the single groups' shares that those entries may have.
        self._elements = {
            fold(element): Declared(entry.name, entry.section, group)
            for entry in self.entries.values()
            for group, element in enumerate(element_names(entry.name, self._possible_axes(entry)))
        }
        outputs = [
            x for name in written.outputs for x in (name, *element_names(name, written.axes))
        ]
        #: Every folded name that the model may mean something by.
        self.taken = frozenset((*self.entries, *self._elements, *map(fold, outputs)))
        # An entry such as `I_child` under `states` only replaces one initial value of `I`.
        whole = [name for name in written.states if self.find(name) == Declared(name, "states")]
        #: The axes of each written state.
        self.state_axes = {name: written.states[name].axes for name in whole}
        #: The flat states.
        self.states = [state for name in whole for state in self.state_names(name)]
        self._check_states()

    def _declare_entries(self) -> None:
        written = self._written
        for section, entries in written.sections.items():
            for name in entries:
                if mistake := self.mistake(name):
                    self.problems.append(written.document.problem((section, name), *mistake))
                self.entries.setdefault(fold(name), Declared(name, section))
        for name in written.shared:
            if name not in written.states:
                fix = did_you_mean(name, written.states)
                cause = f"'{name}' is not a state"
                self.problems.append(written.document.problem(("shared",), cause, fix))

    def _possible_axes(self, entry: Declared) -> Axes:
        """Return the axes that an entry may be on. For a formula, only its value will tell."""
        if entry.section in ("states", "series"):
            return self._written.sections[entry.section][entry.name].axes
        return self._written.axes

    def _check_states(self) -> None:
        document = self._written.document
        if len(self.states) > MAX_STATES:
            raise InputError(document.problem(("states",), TOO_MANY_STATES))
        for state in self.states:
            entry = self.entries.get(fold(state))
            if entry and entry.section != "states":
                cause = f"'{state}' is already the name of a state in one group"
                self.problems.append(document.problem((entry.section, entry.name), cause))

    def find(self, name: str) -> Declared | None:
        """Return what a name refers to. Except for states, a declared `N_child` wins over N's."""
        element = self._elements.get(fold(name))
        if element and element.section == "states":
            return element
        return self.entries.get(fold(name), element)

    def axes_of_state(self, entry: Declared) -> Axes:
        """Return the axes of a state as it is named: `S_child` has none, though `S` has one."""
        return self._written.states[entry.name].axes if entry.group is None else ()

    def state_names(self, name: str) -> list[str]:
        """Return the states that a name stands for: one, one per group, or else none."""
        entry = self.find(name)
        if entry is None or entry.section != "states":
            return []
        names = flat_names(entry.name, self.axes_of_state(entry.whole))
        return names if entry.group is None else [names[entry.group]]

    def mistake(self, name: str) -> tuple[str, str] | None:
        """Return the cause and the fix, if `name` cannot be declared beside these."""
        if not NAME.fullmatch(name) or plain_signs(name) != name:
            return f"'{name}' cannot be a name", _fix_for_bad_name(name)
        if name in RESERVED:
            return f"'{name}' collides with {RESERVED[name]}", f"Rename it, say to '{name}_'."
        if other := self.entries.get(fold(name)):
            return f"'{name}' is declared twice: it is also under '{other.section}'", "Rename one."
        return None


def _fix_for_bad_name(name: str) -> str:
    if "=" in name:
        key, _, value = name.partition("=")
        return f"Write '{key.strip()}: {value.strip()}'."
    if NAME.fullmatch(plain := name.replace(".", "_")):
        return f"A name has no '.': write {plain}."
    if name.isdigit():
        return "A comma ends a value: write numbers as 0.2 or 1000000, with no comma in them."
    return "Use letters, digits and '_', and put a space after the ':' that follows."
