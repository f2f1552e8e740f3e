"""Labels of array elements, shared by parameters, observations and derived quantities."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from assess.common.errors import InputError

By = Mapping[str, Collection[Any]]
Labels = dict[str, np.ndarray]

# Labels become columns beside these in the results.
_RESERVED = frozenset({"name", "kind", "status", "value", "se", "lower", "upper", "observed", "expected", "residual"})


def element_labels(name: str, shape: tuple[int, ...], by: By | None) -> Labels:
    """One flat array for each label, in the order of `ravel`.

    `by` labels the axes in order. If it has more entries than there are axes, the leading ones all label
    the first axis, as the columns of a long table do.
    """
    if not by:
        names = ["element"] if len(shape) == 1 else [f"axis{axis + 1}" for axis in range(len(shape))]
        by = {label: np.arange(1, size + 1) for label, size in zip(names, shape, strict=True)}
    surplus = len(by) - len(shape)
    if surplus < 0 or (by and not shape):
        raise InputError(f"'{name}' has shape {shape}, which does not fit its labels ({', '.join(by)}).")
    labels = {}
    for position, (label, values) in enumerate(by.items()):
        axis = max(position - surplus, 0)
        values = np.asarray(values)
        if label in _RESERVED:
            raise InputError(f"'{name}': '{label}' is a column of the results and cannot name a label.")
        if values.shape != (shape[axis],):
            raise InputError(f"'{name}' has {shape[axis]} elements along '{label}', but {values.size} labels for them.")
        if values.dtype.kind not in "iuf":
            values = values.astype(str).astype(object)
        along_axis = values.reshape([-1 if other == axis else 1 for other in range(len(shape))])
        labels[label] = np.broadcast_to(along_axis, shape).ravel()
    return labels


def grouped_bins(bins: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The groups and numbers of bins such as 'female 26', if all are of that form."""
    found = [re.fullmatch(r"(.+) (-?\d+(?:\.\d+)?)", str(name)) for name in bins]
    parts = [match for match in found if match]
    if len(parts) < len(found):
        return None
    return np.array([match[1] for match in parts], dtype=object), np.array([float(match[2]) for match in parts])


def label_text(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def element_keys(labels: Labels) -> list[str]:
    """How a config addresses each element: '2007', or 'male,2007'. A scalar has the empty key."""
    if not labels:
        return [""]
    return [",".join(map(label_text, row)) for row in zip(*labels.values(), strict=True)]


def element_names(name: str, labels: Labels) -> list[str]:
    return [f"{name}[{key}]" if labels else name for key in element_keys(labels)]
