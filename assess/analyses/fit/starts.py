"""Starting values from earlier results."""

import os
from pathlib import Path

import numpy as np

from assess.analyses.fit.admb import read_par
from assess.common.errors import InputError
from assess.common.wording import listed
from assess.modelling.labels import element_names
from assess.programs.layout import Layout
from assess.results.results import Results, load

Start = str | os.PathLike[str] | Results


def starting_point(start: Start, layout: Layout) -> tuple[np.ndarray, list[str]]:
    """Elements are matched by name and label; fixed ones keep the config's value. Also returns notes."""
    if not isinstance(start, Results) and Path(start).is_file() and Path(start).suffix != ".json":
        values = read_par(Path(start), layout)
    else:
        if not isinstance(start, Results):
            if not Path(start).exists():
                raise InputError(f"--start: there is no file or folder {start}.")
            start = load(Path(start) if Path(start).is_dir() else Path(start).parent)
        values = parameter_values(start)
    estimated = [name for name, free in zip(layout.names, layout.estimated, strict=True) if free]
    if estimated and not values.keys() & estimated:
        raise InputError(f"--start gives none of the parameters to be estimated ({listed(estimated)}).")
    notes = []
    if absent := [name for name in estimated if name not in values]:
        notes.append(f"--start has no value for {listed(absent)}; the config's were used.")
    if unused := sorted(values.keys() - set(layout.names)):
        notes.append(f"--start has values that the model does not use: {listed(unused)}.")
    return layout.starting_from(values), notes


def parameter_values(results: Results) -> dict[str, float]:
    values: dict[str, float] = {}
    for name in results.estimates.loc[results.estimates["kind"] == "parameter", "name"].unique():
        table = results.table(name)
        labels = {label: table[label].to_numpy() for label in results.quantities[name]["labels"]}
        values |= zip(element_names(name, labels), table["value"], strict=True)
    return values
