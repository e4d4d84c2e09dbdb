"""Records what is known of one part of a formula, and gives it a whole in one of two ways.

Either the groups' values are added up (`summed`), or the same operation is applied to the wholes of
its operands (`rebuilt`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from episweep.model.expansion.wholes.trees import shown, sum_of
from episweep.text.syntax import Node


class Nature(Enum):
    """What sort of value a part of a formula is."""

    #: One value for all groups.
    SINGLE = auto()
    #: Made of parameters by group, which may be prices or amounts: only their use tells.
    FACTOR = auto()
    #: A condition that each group meets or not, or a number that is paid where it does.
    TALLY = auto()
    #: Made of states, outputs or the groups' sizes, so that its `degree` is known.
    SIZED = auto()


@dataclass(frozen=True)
class Ambiguity:
    """Why a whole may not be the one that was meant."""

    reason: str
    #: A part of the whole's tree, and what else could stand there. Without them it has no value,
    #: and the tree is only a suggestion.
    choice: tuple[Node, Node] | None = None


@dataclass(frozen=True)
class Reading:
    """A part of a formula as it is written, and its whole."""

    node: Node
    #: The tree of a single value, for all groups together.
    whole: Node
    nature: Nature
    #: The power of a group's size that it grows with: 1 for an amount, 0 for a share; NaN if none.
    degree: float = 0
    #: The single terms that the whole holds once, though each group's value holds them too.
    once: tuple[Node, ...] = ()
    #: Whether it reads parameters only.
    is_fixed: bool = False
    #: Whether it sets each group against a number of its own, as `cases - observed` does.
    is_paired: bool = False
    #: Whether all that differs by group in it are outputs that have a whole.
    is_stored: bool = False
    doubt: Ambiguity | None = None
    #: Of a ratio, its factors with their signs. A product that holds the ratio takes them over.
    factors: tuple[tuple[str, "Reading"], ...] = ()

    @property
    def is_single(self) -> bool:
        return self.nature is Nature.SINGLE

    @property
    def is_share(self) -> bool:
        """Whether it is a ratio or a time, whose sum over groups would mean nothing."""
        return self.nature is Nature.SIZED and self.degree <= 0

    @property
    def is_amount(self) -> bool:
        return self.nature is Nature.SIZED and self.degree > 0

    @property
    def adds_up(self) -> bool:
        """Whether its whole is the sum of the groups' values."""
        return self.whole.text == "sum" and self.whole.arguments == (self.node,)

    @property
    def has_whole(self) -> bool:
        return self.doubt is None or self.doubt.choice is not None

    def doubted(self, reason: str, other: Node) -> "Reading":
        """Return the same, noting that its whole could also be `other`. An earlier doubt stays."""
        return replace(self, doubt=self.doubt or Ambiguity(reason, (self.whole, other)))


def single(node: Node) -> Reading:
    """Return the reading of a value that does not differ by group."""
    return Reading(node, node, Nature.SINGLE)


def by_group(parts: Sequence[Reading]) -> list[Reading]:
    """Return the parts that differ by group."""
    return [part for part in parts if not part.is_single]


def on_wholes(node: Node, parts: Sequence[Reading]) -> Node:
    """Return the operation of `node` on the wholes of its operands."""
    return replace(node, arguments=tuple(part.whole for part in parts))


def rebuilt(node: Node, parts: Sequence[Reading], nature: Nature, degree: float = 0) -> Reading:
    """Return the reading whose whole is `on_wholes`, with its operands' gravest doubt."""
    grouped = by_group(parts)
    doubts = sorted((x.doubt for x in grouped if x.doubt), key=lambda x: x.choice is not None)
    return Reading(
        node=node,
        whole=on_wholes(node, parts),
        nature=nature,
        degree=degree,
        once=tuple(
            term for part in grouped if part.nature is not Nature.FACTOR for term in part.once
        ),
        is_fixed=all(part.is_fixed for part in grouped),
        is_paired=any(part.is_paired for part in grouped),
        is_stored=all(part.is_stored for part in grouped),
        doubt=doubts[0] if doubts else None,
    )


def summed(node: Node, parts: Sequence[Reading], nature: Nature, degree: float = 0) -> Reading:
    """Return the reading whose whole is the sum of the groups' values.

    That counts a single term inside it once for each group, which is noted as a doubt.
    """
    other = rebuilt(node, parts, nature, degree)
    found = replace(other, whole=sum_of(node), once=(), is_stored=False, doubt=None)
    if other.once:
        reason = f"it counts {shown(other.once[0])} for each group"
        return found.doubted(reason, other_than_sum(found, parts))
    return found


def other_than_sum(found: Reading, parts: Sequence[Reading]) -> Node:
    """Return the whole to offer beside a sum: the operation on the operands' wholes.

    If one of them has none worth offering, it is the sum itself.
    """
    if all(part.nature is Nature.SIZED and part.has_whole for part in by_group(parts)):
        return on_wholes(found.node, parts)
    return found.whole


def of_parameters(node: Node) -> Reading:
    """Return the reading of parameters by group: a sum, which suits only an amount."""
    found = Reading(node, sum_of(node), Nature.FACTOR, is_fixed=True)
    return found.doubted(f"it adds up {shown(node)}, which suits only an amount", found.whole)
