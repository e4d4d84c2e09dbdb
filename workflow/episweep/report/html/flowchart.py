"""Lays out a flow diagram: compartments in a row, with arcs above and below. Units are pixels."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from html import unescape
from typing import NamedTuple

import sympy

from episweep.model.printing.latex import latex
from episweep.model.symbolic import Model, symbol
from episweep.report.html.equations import compartments, group_count, mathml
from episweep.report.html.flows import Link, joint_reactions, links, without_flows

MOST_COMPARTMENTS = 30
MOST_JOINT_REACTIONS = 6
#: A rate longer than this is labelled with names of definitions, or not at all.
LABEL_LETTERS = 14
#: The room between two boxes, and half the height of one.
GAP = 100
HALF_HEIGHT = 20

Point = tuple[float, float]


@dataclass(frozen=True)
class Compartment:
    """A compartment's box. `label` is MathML, and `x` is its middle."""

    label: str
    x: float
    width: float
    is_infected: bool


@dataclass(frozen=True)
class Arrow:
    """An arrow between boxes; None is the outside. `label` is MathML, centred on `x` and `y`."""

    source: str | None
    target: str | None
    is_infection: bool
    #: The SVG path, and the transform that places the head.
    path: str
    head: str
    label: str
    x: float
    y: float


class ViewBox(NamedTuple):
    """The rectangle that an SVG shows."""

    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class Flowchart:
    """A flow diagram, ready for the template."""

    states: list[Compartment]
    arrows: list[Arrow]
    box: ViewBox
    remark: str


def flowchart(model: Model) -> Flowchart | None:
    """Lay out the flow diagram of a model; None if it has no compartments, or too many."""
    compartment_of = compartments(model)
    names = list(dict.fromkeys(compartment_of.values()))
    if not 0 < len(names) <= MOST_COMPARTMENTS:
        return None
    rates = links(model)
    infected = {compartment_of[state] for state in model.infected}
    receiving = {compartment_of[state] for state in model.new_infections}
    infections = [link for link in rates if link[0] not in infected and link[1] in receiving]
    order = best_order(names, list(rates), infections)
    boxes = {}
    right = 0.0
    for name in order:
        width = max(46, 16 + 9 * len(name))
        label = mathml(latex(symbol(name), model))
        boxes[name] = Compartment(
            label, x=right + width / 2, width=width, is_infected=name in infected
        )
        right += width + GAP
    arrows = []
    for (source, target), rate in rates.items():
        curve, (x, y) = _route(source, target, boxes, order, is_paired=(target, source) in rates)
        start, *rest = (f"{point[0]:.0f},{point[1]:.0f}" for point in curve)
        arrow = Arrow(
            source=source,
            target=target,
            is_infection=(source, target) in infections,
            path=f"M{start} C{' '.join(rest)}",
            head=_head(curve),
            label=_label(rate, model),
            x=x,
            y=y,
        )
        arrows.append(arrow)
    heights = [-HALF_HEIGHT, HALF_HEIGHT, *(arrow.y for arrow in arrows)]
    top, bottom = int(min(heights)) - 16, int(max(heights)) + 16
    view = ViewBox(left=-24, top=top, width=int(right) - GAP + 48, height=bottom - top)
    return Flowchart(states=list(boxes.values()), arrows=arrows, box=view, remark=_remark(model))


def best_order(names: list[str], pairs: list[Link], infections: Collection[Link] = ()) -> list[str]:
    """Return an order of the compartments in which arrows are short and point rightwards.

    It is a local search, which moves one compartment at a time while that helps.
    """
    inner = [(source, target) for source, target in pairs if source and target]

    def cost(order: list[str]) -> float:
        place = {name: index for index, name in enumerate(order)}
        spans = {(source, target): place[target] - place[source] for source, target in inner}
        leftwards = [3 if link in infections else 0.9 for link, span in spans.items() if span < 0]
        return sum(map(abs, spans.values())) + sum(leftwards)

    while True:
        neighbours = []
        for name in names:
            rest = [other for other in names if other != name]
            neighbours += [[*rest[:index], name, *rest[index:]] for index in range(len(names))]
        best = min(neighbours, key=cost)
        if cost(best) > cost(names) - 1e-9:
            return names
        names = best


def _route(
    source: str | None,
    target: str | None,
    boxes: dict[str, Compartment],
    order: list[str],
    is_paired: bool,
) -> tuple[list[Point], Point]:
    """Return the four points of an arrow's cubic curve, and the middle of its label.

    Inflows come from above and outflows leave below. Neighbours are joined by a line, which makes
    room if it `is_paired` with one the other way. Any other arrow is an arc: above the row if it
    points rightwards, and else below.
    """
    edge = HALF_HEIGHT
    if source is None or target is None:
        x = boxes[source or target or ""].x
        if source is None:
            return _straight((x, -edge - 28), (x, -edge)), (x, -edge - 40)
        return _straight((x, edge), (x, edge + 28)), (x, edge + 40)
    start, end = boxes[source], boxes[target]
    span = order.index(target) - order.index(source)
    direction = math.copysign(1, span)
    if abs(span) == 1:
        y = -6 * direction if is_paired else 0.0
        a, b = start.x + direction * start.width / 2, end.x - direction * end.width / 2
        return _straight((a, y), (b, y)), ((a + b) / 2, y - 13 * direction)
    # Arcs clear the labels of births and deaths, and a longer one starts nearer the middle.
    inset = direction * max(6, 22 - 3 * abs(span))
    y = -direction * edge
    rise = -direction * (40 + 26 * abs(span))
    a, b = start.x + inset, end.x - inset
    lean = 45 * direction
    curve = [(a, y), (a + lean, y + rise), (b - lean, y + rise), (b, y)]
    return curve, ((a + b) / 2, y + 0.75 * rise)


def _straight(start: Point, end: Point) -> list[Point]:
    return [start, start, start, end]


def _head(curve: list[Point]) -> str:
    """Return the SVG transform that puts an arrowhead at the end of a curve."""
    (x0, y0), (x, y) = curve[-2:]
    return f"translate({x:.0f},{y:.0f}) rotate({math.degrees(math.atan2(y - y0, x - x0)):.0f})"


def _label(rate: sympy.Expr, model: Model) -> str:
    """Return a rate as MathML, if it is short as it is or with the names of definitions."""
    if model.axes:
        return ""
    names = {value: symbol(name) for name, value in model.definitions.items() if value.args}
    for form in (rate, rate.xreplace(names)):
        if sympy.count_ops(form) < LABEL_LETTERS and not form.has(sympy.Piecewise):
            form = sympy.collect(form, [symbol(state) for state in model.states])
            markup = mathml(latex(form, model))
            letters = unescape(re.sub("<[^>]*>", "", markup))
            if len(letters) <= LABEL_LETTERS and "<mfrac" not in markup:
                return markup
    return ""


def _remark(model: Model) -> str:
    remarks = ["Infected compartments and new infections are red."] if model.infected else []
    if without_flows(model):
        remarks.append("Arrows are read from the equations.")
    if joint := joint_reactions(model):
        listed = "; ".join(joint[:MOST_JOINT_REACTIONS])
        more = "; and more" if len(joint) > MOST_JOINT_REACTIONS else ""
        remarks.append(f"Not one for one: {listed}{more}.")
    if model.axes:
        remarks.append(f"Each box stands for {group_count(model)} groups.")
    return " ".join(remarks)
