"""Reads a grid's regimes from outcomes.nc, and writes a new file in which some points differ."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np

from episweep.arrays import Integers, Numbers
from episweep.store.atomic import replacing, share
from episweep.store.netcdf import SEARCHED_AGAIN
from episweep.study.plan import Plan

#: A point of the stored arrays, or with slices a line or a plane of them.
Index = tuple[int | slice, ...]
#: The new values of some variables, by the index of each point that has changed.
Revisions = Mapping[Index, Mapping[str, Numbers]]


def read_regimes(outcomes: Path, index: Index) -> Integers:
    """The codes of `regime` in one line or plane of a grid."""
    with netCDF4.Dataset(outcomes) as file:
        file.set_auto_mask(False)
        return np.array(file["regime"][index])


def write_revised(plan: Plan, source: Path, revisions: Revisions, target: Path) -> None:
    """Writes the outcomes at `source` to `target`, with the revisions and their differences.

    Without revisions the new file is a link, and takes no space.
    """
    with replacing(target) as aside:
        if not revisions:
            share(source, aside)
            return
        shutil.copyfile(source, aside)
        with netCDF4.Dataset(aside, "a") as file:
            file.set_auto_mask(False)
            if "regime" in plan.variables:
                file["regime"].setncattr(SEARCHED_AGAIN, np.int32(len(revisions)))
            for index, values in revisions.items():
                for name in values.keys() & file.variables.keys():
                    file[name][index] = values[name]
            # Only once all values are in, since the baseline may have been revised too.
            for index, values in revisions.items():
                _update_differences(plan, file, index, values)


def _update_differences(
    plan: Plan, file: netCDF4.Dataset, index: Index, changed: Mapping[str, Numbers]
) -> None:
    """Takes the differences from the baseline again, for every variant at one point."""
    all_variants = (slice(None), *index[1:])
    for name, variable in plan.differences.items():
        if variable.difference_of in changed:
            values = file[variable.difference_of][all_variants]
            file[name][all_variants] = variable.difference(values, values[plan.baseline_place])
