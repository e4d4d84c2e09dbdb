"""Takes a grid's regimes out of outcomes.nc, and puts back those that its atlas has revised."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np

from episweep.arrays import Integers
from episweep.dynamics.batch import Found
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.formulas import with_formulas
from episweep.model.analysis.offered import behind_outputs
from episweep.model.symbolic import Measure, Model
from episweep.store.atomic import replacing
from episweep.store.netcdf import SEARCHED_AGAIN
from episweep.study.plan import Plan
from episweep.study.runs import own_values

#: A point of the stored arrays, or with slices a line or a plane of them.
Index = tuple[int | slice, ...]
_REVISABLE = frozenset({"regime", "orbit_low", "orbit_high"})


def formulas_of_regime(plan: Plan, model: Model) -> list[str]:
    """The stored outputs that read `regime`."""
    stored = (name for name in plan.variables if name in model.outputs)
    return [name for name in stored if "regime" in behind_outputs(model, [name])]


def regimes_to_revise(plan: Plan, window: Window, index: Index, path: Path) -> Integers | None:
    """Those on the window's axes; None if nothing that is stored follows from them.

    They are computed if they are not stored, so that no outcome depends on whether they are.
    """
    if "regime" in plan.variables:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            return np.array(file["regime"][index])
    if not (_REVISABLE & plan.variables.keys() or formulas_of_regime(plan, window.model)):
        return None
    grid = np.array(np.meshgrid(*window.axes.values(), indexing="ij"))
    values = own_values(window.model, window.named(grid.reshape(len(grid), -1)))
    regime = evaluate_points(window.model, values, outcomes=["regime"])["regime"]
    return np.resize(regime, grid.shape[1:]).astype(int)


def with_its_formulas(plan: Plan, window: Window, point: tuple[int, ...], found: Found) -> Found:
    """The revised outcomes of a point of the window, and the stored formulas that read them."""
    model = window.model
    if not (formulas := formulas_of_regime(plan, model)):
        return found
    place = np.array([[axis[k]] for axis, k in zip(window.axes.values(), point, strict=True)])
    given, needed = own_values(model, window.named(place)), behind_outputs(model, formulas)
    is_formula = {name for name, x in model.outputs.items() if x.measure is Measure.FORMULA}
    read = needed - is_formula - model.parameter_rules.keys()
    values = evaluate_points(model, given, plan.study.horizon, sorted(read))
    values = with_formulas(model, given, values | {"regime": found["regime"][None]}, needed)
    return found | {name: values[name][0] for name in formulas}


def revise(plan: Plan, path: Path, revised: dict[Index, Found]) -> None:
    """Writes them into a copy, since the file is a link to that of the stage before."""
    with replacing(path) as copy:
        shutil.copyfile(path, copy)
        with netCDF4.Dataset(copy, "a") as file:
            file.set_auto_mask(False)
            if "regime" in plan.variables:
                file["regime"].setncattr(SEARCHED_AGAIN, np.int32(len(revised)))
            for index, found in revised.items():
                for name in found.keys() & file.variables.keys():
                    file[name][index] = found[name]
            for index, found in revised.items():
                _revise_differences(plan, file, (slice(None), *index[1:]), found)


def _revise_differences(plan: Plan, file: netCDF4.Dataset, variants: Index, found: Found) -> None:
    for name, variable in plan.differences.items():
        if variable.difference_of in found:
            values = file[variable.difference_of][variants]
            baseline = values[list(plan.models).index(str(plan.study.baseline))]
            file[name][variants] = variable.difference(values, baseline)
