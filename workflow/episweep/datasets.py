"""Builds an xarray dataset from arrays that are known to fit together.

xarray's constructor aligns and merges its arguments, which takes longer than integrating a small
model. Copying a finished dataset takes a third as long, and cannot change a size or a coordinate.
So the parts are put together as xarray does for its own results. That way is not public, so it is
tried once, and the constructor serves if it fails.
"""

from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

Attributes = Mapping[str, object]
#: A variable as xarray's constructor takes it: its dimensions, its values and its attributes.
Labelled = tuple[tuple[str, ...], NDArray[Any], Attributes]


def dataset(data: Mapping[str, Labelled], coordinates: Mapping[str, Labelled]) -> xr.Dataset:
    """Returns `xr.Dataset(data, coordinates)`, which takes over the arrays without a copy.

    Variables must agree on the length of each dimension.
    """
    if data.keys().isdisjoint(coordinates) and _can_be_assembled():
        return _assembled(data, coordinates)
    return xr.Dataset(data, coordinates)


def _assembled(data: Mapping[str, Labelled], coordinates: Mapping[str, Labelled]) -> xr.Dataset:
    variables: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    shapes: dict[tuple[str, ...], tuple[int, ...]] = {}
    for name, (dimensions, values, attributes) in {**data, **coordinates}.items():
        shapes[dimensions] = values.shape
        if dimensions == (name,):
            indexes[name], variables[name] = _axis(name, values, attributes)
        elif values.dtype.kind in "OMm":
            variables[name] = xr.Variable(dimensions, values, attributes)
        else:
            variables[name] = _variable(xr.Variable, dimensions, values, attributes)
    sizes: dict[str, int] = {}
    for dimensions, shape in shapes.items():
        sizes.update(zip(dimensions, shape, strict=True))
    return xr.Dataset._construct_direct(variables, set(coordinates), dims=sizes, indexes=indexes)


def _variable(
    kind: type[xr.Variable], dimensions: tuple[str, ...], values: Any, attributes: Attributes
) -> xr.Variable:
    variable = object.__new__(kind)
    variable._dims, variable._data = dimensions, values
    variable._attrs, variable._encoding = {**attributes}, None
    return variable


def _axis(name: str, values: NDArray[Any], attributes: Attributes) -> tuple[xr.Index, xr.Variable]:
    """Returns the index of a dimension, and the coordinate that shows it."""
    if values.dtype.kind != "f":
        # xarray has its own rules for how pandas is to hold other values.
        index = PandasIndex(values, name, values.dtype)
        coordinate = index.create_variables()[name]
        coordinate.attrs = attributes
        return index, coordinate
    labels = pd.Index._simple_new(values, name=name)
    adapter = object.__new__(_adapter_type())
    adapter.array, adapter._dtype = labels, values.dtype
    index = PandasIndex(labels, name, values.dtype, fastpath=True)
    return index, _variable(xr.IndexVariable, (name,), adapter, attributes)


@cache
def _adapter_type() -> type[Any]:
    """The class through which a coordinate reads its index."""
    return type(xr.IndexVariable("x", [0.0])._data)


def _slots(kind: type) -> set[str]:
    return {name for base in kind.__mro__ for name in getattr(base, "__slots__", ())}


@cache
def _can_be_assembled() -> bool:
    """Whether these versions of xarray and pandas give the same dataset in both ways."""
    data: dict[str, Labelled] = {"y": (("x",), np.zeros(1), {"units": "a"})}
    coordinates: dict[str, Labelled] = {"x": (("x",), np.ones(1), {"units": "b"})}
    try:
        return (
            _slots(xr.IndexVariable) == {"_dims", "_data", "_attrs", "_encoding"}
            and _slots(_adapter_type()) == {"array", "_dtype"}
            and _assembled(data, coordinates).identical(xr.Dataset(data, coordinates))
        )
    except (AttributeError, TypeError):
        return False
