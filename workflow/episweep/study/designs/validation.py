"""Mistakes in a design that no single field shows, each as key path, cause and fix."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from episweep.errors import did_you_mean
from episweep.study.designs import schema as spec
from episweep.study.designs.base import Design, GroupedDesign, RandomDesign
from episweep.study.designs.distributions import DISTRIBUTIONS
from episweep.study.designs.grid import DIGITS, Grid
from episweep.study.designs.lhs import Lhs
from episweep.study.designs.sobol import BITS, Sobol

Mistake = tuple[tuple[str | int, ...], str, str | None]


def distribution_name(entry: dict[str, Any]) -> str:
    """The distribution an entry means, whatever its case, hyphens and spaces."""
    name = str(entry.get("distribution", "choice" if "values" in entry else "uniform"))
    letters = re.sub(r"[-_ ]", "", name.lower())
    return next((known for known in DISTRIBUTIONS if known.replace("_", "") == letters), name)


def entry_form(name: str, entry: Any, method: str) -> Mistake | None:
    """Whether an entry of `vary` is of a kind that the method takes."""
    path = ("vary", name)
    if not isinstance(entry, dict):
        fix = "Write {min: ..., max: ...} or [..., ...]; a fixed value goes under 'parameters'."
        return path, f"'{name}' needs a range or a list of values", fix
    if method == "grid":
        if "distribution" in entry:
            fix = "Give min, max and n, or choose a sampled design such as 'design: sobol'."
            return path, f"a grid has no distributions, but '{name}' is given one", fix
        return None
    if "n" in entry:
        fix = f"Remove it, and set the size by design: {{method: {method}, n: ...}}."
        return (*path, "n"), f"'n' belongs to a grid's axis, and this design is {method}", fix
    if (law := distribution_name(entry)) not in DISTRIBUTIONS:
        fix = did_you_mean(law, DISTRIBUTIONS) or f"Use one of {', '.join(DISTRIBUTIONS)}."
        return (*path, "distribution"), f"'{law}' is not a distribution", fix
    return None


def correlations_refused(method: str) -> Mistake:
    reason = "assumes independent inputs"
    if method in ("grid", "table"):
        reason = "is not drawn at random"
    cause = f"the {method} design {reason}, so it cannot take correlations"
    return ("design", "correlations"), cause, "Use method: lhs, or remove the correlations."


def settings(design: Design) -> Iterator[Mistake]:
    """What can be told from the inputs' names alone."""
    if isinstance(design, GroupedDesign):
        yield from _groups(design)
    if isinstance(design, Sobol) and design.n.bit_count() > 1:
        below = 1 << (design.n.bit_length() - 1)
        options = (f"n: {n} ({n * design.runs_per_point} runs)" for n in (below, 2 * below))
        cause = f"a Sobol design needs n to be a power of two, and {design.n} is not"
        yield ("design", "n"), cause, f"Use {' or '.join(options)}."
    if isinstance(design, Lhs):
        yield from _correlations(design)


def extent(design: Design) -> Iterator[Mistake]:
    """Whether a design with no other mistakes is small enough, and has usable values."""
    is_grid = isinstance(design, Grid)
    most = spec.MAX_AXES if is_grid else spec.MAX_INPUTS
    limit = spec.MAX_POINTS
    if isinstance(design, Sobol):
        limit = min(limit, 2**BITS * design.runs_per_point)
    if design.size > limit:
        cause = f"the design is too large: {design.size:,} points, and the limit is {limit:,}"
        fix = "Use fewer values on each axis, or 'design: sobol'." if is_grid else "Lower n."
        yield ("vary",) if is_grid else ("design",), cause, fix
    elif len(design.inputs) > most:
        cause = f"the design is too large: {len(design.inputs)} parameters, and the limit is {most}"
        yield ("vary",), cause, "Vary fewer parameters."
    elif isinstance(design, Grid):
        for name, values in design.axes.items():
            if not (np.diff(values) > 0).all():
                cause = f"the values of '{name}' do not differ in their first {DIGITS} digits"
                yield ("vary", name), cause, "Widen the range or lower n."
    elif isinstance(design, RandomDesign):
        for name, law in zip(design.names, design.distributions, strict=True):
            with np.errstate(all="ignore"):
                ends = law.quantile(np.array([1e-12, 1 - 1e-12]))
            if not np.isfinite(ends).all():
                yield ("vary", name), f"'{name}' reaches values too large to compute with", None


def _not_varied(name: str, design: Design) -> tuple[str, str]:
    fix = did_you_mean(name, map(str, design.names)) or "Add it to 'vary'."
    return f"'{name}' is not varied", fix


def _groups(design: GroupedDesign) -> Iterator[Mistake]:
    seen = set()
    for group, members in design.groups.items():
        path = ("design", "groups", group)
        if group in design.inputs:
            yield path, f"the group '{group}' has the name of a varied parameter", "Rename it."
        if not members:
            yield path, f"the group '{group}' is empty", None
        for member in members:
            if member not in design.inputs:
                yield path, *_not_varied(member, design)
            elif member in seen:
                yield path, f"'{member}' is listed twice in the groups", None
            seen.add(member)
    if design.groups and len(design.factors) == 1:
        cause = "a single group holds every input, so there is nothing to compare it with"
        yield ("design", "groups"), cause, "Split the group, or leave an input out of it."


def _correlations(design: Lhs) -> list[Mistake]:
    mistakes: list[Mistake] = []
    seen = set()
    for place, (*names, rho) in enumerate(design.correlations):
        path = ("design", "correlations", place)
        pair = frozenset(names)
        mistakes += [(path, *_not_varied(n, design)) for n in names if n not in design.inputs]
        if len(pair) == 1 or pair in seen:
            mistakes.append((path, "a correlation needs two different inputs, given once", None))
        if abs(rho) >= 1:
            fix = "To tie one parameter to another, give its formula under 'parameters'."
            mistakes.append((path, f"a correlation lies between -1 and 1, not at {rho:g}", fix))
        seen.add(pair)
    if design.correlations and not mistakes:
        try:
            design.mixing()
        except np.linalg.LinAlgError:
            cause = "these correlations contradict each other (not positive definite)"
            fix = "Weaken them, or give the pairs that are left out: those count as 0."
            mistakes.append((("design", "correlations"), cause, fix))
    return mistakes
