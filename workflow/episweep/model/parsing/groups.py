"""Groups, such as age classes: their names and the names of their states and parameters."""

import re
from dataclasses import dataclass

from episweep.errors import InputError
from episweep.model.symbolic import Model
from episweep.text.document import Document

MAX_STATES = 1000


@dataclass(frozen=True)
class Groups:
    """The labels of a model's groups; empty for a model without groups."""

    labels: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    def elements(self, name: str) -> list[str]:
        """The name in each group: `S` gives `S_child`, `S_adult`."""
        return [f"{name}_{suffix(label)}" for label in self.labels]


def suffix(label: str) -> str:
    """A label as the end of a name: `0-4` is `0_4` and `75+` is `75plus`."""
    return re.sub(r"\W+", "_", label.replace("+", "plus")).strip("_")


def read_groups(document: Document) -> Groups:
    """The groups of a model's document. Validation reports a `groups` of the wrong kind."""
    given = document.data.get("groups")
    if not isinstance(given, list | int):
        return Groups()
    count = len(given) if isinstance(given, list) else given
    if not 1 <= count <= MAX_STATES:
        cause = f"a model can have 1 to {MAX_STATES} groups, not {count}"
        raise InputError(document.problem(("groups",), cause))
    labels = tuple(map(str, given if isinstance(given, list) else range(1, count + 1)))
    if len({suffix(label) for label in labels} - {""}) < count:
        cause = "each group needs a name of its own, with letters or digits"
        raise InputError(document.problem(("groups",), cause))
    return Groups(labels)


def groups_of(model: Model) -> Groups:
    """The groups of a model that has been built."""
    return read_groups(Document(dict(model.document), model.name))
