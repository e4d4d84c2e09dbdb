"""Cuts a grid into the lines and planes in which bifurcations are located."""

from collections.abc import Iterator
from dataclasses import dataclass

from episweep.dynamics.continuation.window import Window
from episweep.model.loading.load import model_from_document
from episweep.store.revisions import Index
from episweep.study.plan import Plan
from episweep.study.slices import choose_slices


@dataclass(frozen=True)
class GridSlice:
    """A line or a plane of one variant's grid."""

    variant: str
    window: Window
    #: Where it lies in the arrays of outcomes.nc. The window's own axes are whole slices.
    index: Index

    def index_of(self, point: tuple[int, ...]) -> Index:
        """Where a point, given by its indices on the window's axes, lies in outcomes.nc."""
        along_window = iter(point)
        return tuple(next(along_window) if isinstance(k, slice) else k for k in self.index)


def grid_slices(plan: Plan) -> Iterator[GridSlice]:
    """For each variant: the whole grid if it is a line or a plane, and any other drawn slices."""
    axes, has_variants = plan.design.axes, "variant" in plan.axes
    models = {variant: model_from_document(document) for variant, document in plan.models.items()}
    cuts = _cuts(plan, next(iter(models.values())).parameters)
    for place, (variant, model) in enumerate(models.items()):
        for held_at in cuts:
            free = {name: values for name, values in axes.items() if name not in held_at}
            held = {name: float(axes[name][held_at[name]]) for name in axes if name in held_at}
            index: Index = tuple(held_at.get(name, slice(None)) for name in axes)
            if has_variants:
                index = (place, *index)
            yield GridSlice(variant, Window(model, free, held), index)


def _cuts(plan: Plan, defaults: dict[str, float]) -> list[dict[str, int]]:
    """For each slice, the index of the value at which each parameter outside it is held."""
    axes = plan.design.axes
    varying = {name for name, values in axes.items() if len(values) > 1}
    choices = [plan.study.figures.axes]
    if len(varying) <= 2:
        choices.insert(0, None)
    cuts, seen = [], []
    for wanted in choices:
        slices = choose_slices(axes, wanted, defaults, "variant" in plan.axes)
        free = varying.intersection(slices.main)
        if free and free not in seen:
            cuts += [{x: at.get(x, 0) for x in axes if x not in free} for at in slices.indices]
        seen.append(free)
    return cuts
