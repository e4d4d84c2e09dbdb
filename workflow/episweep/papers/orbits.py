"""Integrates the orbits that a paper's figure shows, and stores them for it to be drawn from."""

from pathlib import Path

import netCDF4
import numpy as np

from episweep.dynamics.integration.simulate import simulate_points
from episweep.papers.point import Point
from episweep.papers.spec import Drawing
from episweep.store.atomic import replacing
from episweep.store.layout import add_axis, add_variable, file_attributes

#: So many times are enough to follow an outbreak that lasts a thousandth of the time shown.
_TIMES = 20_000


def write_orbits(drawing: Drawing, point: Point, path: Path) -> None:
    """Writes a netCDF file with `orbit` on (start, time, state) and `equilibrium` on (state,)."""
    model = point.model
    # Denser at the start, where orbits move fastest.
    times = drawing.until * np.linspace(0, 1, _TIMES) ** 1.5
    orbits, _ = simulate_points(model, point.given, times, initial=np.array(drawing.starts))
    time_units = {"units": model.time_unit} if model.time_unit else {}
    with replacing(path) as aside, netCDF4.Dataset(aside, "w") as file:
        file.setncatts(file_attributes(path.stem))
        add_axis(file, "start", range(len(orbits)), {"long_name": "number of the initial state"})
        add_axis(file, "time", times, {"long_name": "time", **time_units})
        add_axis(file, "state", model.states, {"long_name": "state"})
        title = {"long_name": "the states along each orbit"}
        add_variable(file, "orbit", "<f8", ["start", "time", "state"], title)[:] = orbits
        title = {"long_name": "the largest endemic equilibrium, or else the disease-free state"}
        add_variable(file, "equilibrium", "<f8", ["state"], title)[:] = point.equilibrium
