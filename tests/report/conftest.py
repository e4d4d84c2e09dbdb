import json

import numpy as np
import pytest
import xarray as xr

from episweep.model.loading.load import load_model
from episweep.outcomes import OUTCOMES, meanings


def _variable(name, dims, values):
    kind = OUTCOMES[name]
    attrs = {"long_name": kind.long_name}
    if kind.labels:
        codes = np.arange(len(kind.labels), dtype=np.int8)
        attrs |= {"flag_values": codes, "flag_meanings": " ".join(meanings(kind.labels))}
    return (
        dims + ([kind.axis] if kind.axis else []),
        np.asarray(values, np.int8 if kind.labels else float),
        attrs,
    )


def _store(folder, model, axes, outcomes, *, log=(), variants=None, description=""):
    """Writes a grid's outcomes.nc. `outcomes` maps the mesh of the axes to arrays by name."""
    model = load_model(model)
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    dims = (["variant"] if variants else []) + list(axes)
    shape = ((len(variants),) if variants else ()) + mesh[0].shape
    variables = {}
    for name, values in ({"status": 0} | outcomes(*mesh)).items():
        extra = np.shape(values)[-1:] if OUTCOMES[name].axis else ()
        variables[name] = _variable(name, dims, np.broadcast_to(values, shape + extra))
    scales = {name: {"scale": "log" if name in log else "linear"} for name in axes}
    coords = {name: (name, np.asarray(axes[name], float), scales[name]) for name in axes}
    inputs = [[name, {"values": list(map(float, axes[name])), **scales[name]}] for name in axes]
    attrs = {
        "format_version": 1,
        "study": json.dumps({"description": description, "horizon": 10}),
        "models": json.dumps(dict.fromkeys(variants or [""], model.document)),
        "sampling": json.dumps({"method": "grid", "inputs": inputs}),
    }
    folder.mkdir(parents=True, exist_ok=True)
    data = xr.Dataset(variables, coords | ({"variant": variants} if variants else {}), attrs)
    data.to_netcdf(folder / "outcomes.nc")
    return folder


@pytest.fixture(scope="session")
def store():
    return _store
