"""Works out what the findings say of a study's borders, its rates and its horizon."""

from itertools import product

import numpy as np

from episweep.api import no_limit, without_limit
from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.bifurcations.borders import borders
from episweep.dynamics.bifurcations.of_equilibria.signatures import is_large
from episweep.dynamics.system.system import system_of
from episweep.model.symbolic import Model
from episweep.outcomes import END
from episweep.report.stored import StoredStudy, rows_of
from episweep.store.figure_data import Diagnostics
from episweep.study.runs import horizon_warning
from episweep.study.slices import choose_slices


def diagnose(stored: StoredStudy, figure_axes: list[str] | None) -> Diagnostics:
    """The diagnostics of a study whose maps are drawn over `figure_axes`, if it chose any."""
    has_atlas = (stored.folder / "bifurcations.csv").exists()
    is_explained = np.zeros(0, bool)
    if has_atlas and "regime" in stored.data and stored.points > 1:
        is_explained = _explained_borders(stored, figure_axes)
    is_beyond_limit = has_atlas and any(map(is_large, stored.models.values()))
    # Only the sentence on R0 needs to know, and a periodic model's clock takes a while to build.
    asked = stored.models if "r0" in stored.data else {}
    return Diagnostics(
        borders=len(is_explained),
        explained_borders=int(is_explained.sum()),
        exceeded_state_limit=th.MOST_MAPPED_STATES if is_beyond_limit else None,
        changing_variants=tuple(name for name, model in asked.items() if _rates_change(model)),
        horizon_warnings=tuple(_horizon_warnings(stored)),
    )


def _explained_borders(stored: StoredStudy, figure_axes: list[str] | None) -> Mask:
    """For each border between neighbours of different regimes: whether it lies on a curve.

    A line or a plane is counted whole, and a larger grid in the slices that are drawn.
    """
    axes = {name: stored.data[name].values for name in stored.dims}
    is_whole = sum(len(values) > 1 for values in axes.values()) <= 2
    defaults = stored.models[stored.variants[0]].parameters
    slices = choose_slices(axes, None if is_whole else figure_axes, defaults, stored.has_variants)
    columns = [f"at {name}" for name in slices.main]
    table, found = stored.bifurcations(), []
    for variant, at in product(stored.variants, slices.indices):
        rows = rows_of(table, variant, {name: axes[name][k] for name, k in at.items()})
        curves = [curve[columns].to_numpy(float).T for _, curve in rows.groupby("curve")]
        regime = stored.of_variant(variant)["regime"].isel(at).transpose(*slices.main).values
        main_axes = [axes[name] for name in slices.main]
        found.append(borders(regime, main_axes, curves, stored.models[variant]).is_explained)
    return np.concatenate(found)


def _rates_change(model: Model) -> bool:
    """Whether a model's first rates differ from its last, seasons aside."""
    if not model.is_periodic:
        return model.has_interventions
    return bool(system_of(model, ()).clock.last_switch(model.parameter_values({}), 1) > 0)


def _horizon_warnings(stored: StoredStudy) -> list[str]:
    """Sentences on outbreaks that a finite horizon cuts short, or on outputs without an end value.

    For the former, a sample of the design's points is followed beyond the horizon.
    """
    names = [name for name in stored.scalars if stored.reaches_horizon(name)]
    if not names:
        return []
    if stored.horizon != END:
        found = horizon_warning(stored.models.values(), stored.design, stored.horizon, names)
        return [f"{found.cause[0].upper()}{found.cause[1:]}. {found.fix}"] if found else []
    lacking: set[str] = set()
    for variant, model in stored.models.items():
        for block in stored.blocks(variant):
            lacking.update(name for name in without_limit(block) if name in model.outputs)
    return [no_limit(name) for name in stored.outputs if name in lacking]
