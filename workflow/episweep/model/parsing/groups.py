"""Reads the `groups` of a model file as its axes."""

from episweep.errors import InputError
from episweep.model.axes import Axes, Axis
from episweep.model.symbolic import MAX_STATES
from episweep.text.document import Document

#: The name of the axis that a list or a count under `groups` declares.
GROUP = "group"


def read_axes(document: Document) -> Axes:
    """Return the one axis that `groups` declares, or none.

    A `groups` that is neither a list nor a count gives none, and is left for the schema to report.
    """
    given = document.data.get("groups")
    if not isinstance(given, list | int):
        return ()
    count = len(given) if isinstance(given, list) else given
    if not 1 <= count <= MAX_STATES:
        cause = f"a model can have 1 to {MAX_STATES} groups, not {count}"
        raise InputError(document.problem(("groups",), cause))
    labels = given if isinstance(given, list) else range(1, count + 1)
    axis = Axis(GROUP, tuple(map(str, labels)))
    if len(set(axis.suffixes) - {""}) < count:
        cause = "each group needs a name of its own, with letters or digits"
        raise InputError(document.problem(("groups",), cause))
    return (axis,)


def group_labels(axes: Axes) -> tuple[str, ...]:
    """Return the labels by which a table names the groups; empty for a model without any."""
    if not axes:
        return ()
    [axis] = axes
    return axis.labels
