"""posterior.nc: labelled draws in the groups that ArviZ reads, written with xarray so that any version of it can."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from assess.modelling.labels import Labels, element_keys
from assess.version import __version__

POSTERIOR_FILE = "posterior.nc"
_SAMPLE_AXES = ("chain", "draw")


class Variable(NamedTuple):
    values: np.ndarray
    """By chain and draw, except in observed_data, and then in its own shape."""
    shape: tuple[int, ...]
    labels: Labels
    unit: str = ""


def write_groups(groups: Mapping[str, Mapping[str, Variable]]) -> bytes:
    """In memory: HDF5 crashes the process when a disk fills."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for group, variables in groups.items():
            if variables:
                dataset = _dataset(variables)
                # Draws hardly compress, but what is constant among them does.
                encoding = {name: {"zlib": True, "complevel": 1} for name, array in dataset.items() if array.ndim}
                dataset.dump_to_store(H5NetCDFStore(file, group=group, mode="w"), encoding=encoding)
    return content.getvalue()


def read_draws(content: bytes, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Each variable of the posterior, with a row for each draw, chain after chain."""
    import h5netcdf

    with h5netcdf.File(io.BytesIO(content), "r") as file:
        arrays = {name: file["posterior"][_legal(name)][...] for name in names}
    return {name: values.reshape(values.shape[0] * values.shape[1], -1) for name, values in arrays.items()}


def _legal(name: str) -> str:
    """Names may come from a user's file, and in netCDF a slash would start a group."""
    name = re.sub(r"[^\w.+-]|^[.+-]", lambda found: f"%{ord(found[0]):02X}", name)
    return f"{name}%" if name in ("", *_SAMPLE_AXES) else name


def _axes(variable: Variable) -> list[tuple[str, tuple[Any, ...]]]:
    """The label and coordinates of each axis. Several labels of one axis are joined, as in 'first,1994'."""
    if not variable.shape:
        return []
    names, rank = list(variable.labels), len(variable.shape)
    shared = len(names) - rank + 1
    axes = []
    for axis, labels in enumerate([names[:shared], *([name] for name in names[shared:])]):
        along = tuple(slice(None) if other == axis else 0 for other in range(rank))
        values = {label: variable.labels[label].reshape(variable.shape)[along] for label in labels}
        coordinates = element_keys(values) if len(labels) > 1 else values[labels[0]].tolist()
        axes.append((_legal("_".join(labels)), tuple(coordinates)))
    return axes


def _dataset(variables: Mapping[str, Variable]) -> Any:
    import xarray

    variables = {_legal(name): variable for name, variable in variables.items() if variable.values.size}
    axes = {name: _axes(variable) for name, variable in variables.items()}
    # A dimension has one set of coordinates, so the commonest keeps the plain name and others are, say, F_year.
    coordinates: dict[str, Any] = {}
    for (label, values), _ in Counter(axis for own in axes.values() for axis in own).most_common():
        if label not in variables:
            coordinates.setdefault(label, values)
    arrays = {}
    for name, variable in variables.items():
        leading = _SAMPLE_AXES[: variable.values.ndim - len(variable.shape)]
        coordinates |= {label: range(size) for label, size in zip(leading, variable.values.shape, strict=False)}
        dimensions = list(leading)
        for label, values in axes[name]:
            dimension = label if coordinates.get(label) == values else f"{name}_{label}"
            while dimension in variables or coordinates.setdefault(dimension, values) != values:
                dimension += "_"
            dimensions.append(dimension)
        arrays[name] = (dimensions, variable.values, {"units": variable.unit} if variable.unit else {})
    about = {"inference_library": "blackjax", "created_by": f"assess {__version__}"}
    return xarray.Dataset(arrays, {name: list(values) for name, values in coordinates.items()}, about)
