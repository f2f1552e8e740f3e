"""What every command returns."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from assess.common.errors import InputError, suggestion
from assess.modelling.findings import VALUE_COLUMNS
from assess.report.sections import Contents
from assess.results.folder import read_folder, write_folder
from assess.results.folder_index import INDEX


@dataclass(repr=False)
class Results(Contents):
    """The result of any command: estimates, tables and warnings.

    Read estimates with `value`, `se` and `table`. `tables` holds every output table as a DataFrame. `converged` says
    whether the fit converged, and `ok` whether every analysis succeeded.
    """

    folder: Path | None = None
    """The folder that the results were last saved to or loaded from."""
    config_file: str | None = None
    """The config that was run, which saving must not overwrite."""

    def table(self, name: str) -> pd.DataFrame:
        """Return a parameter or derived quantity as a table: labels, value, se, and the 95% limits lower and upper."""
        if name not in self.quantities:
            advice = "Give labels apart, as in value('F', year=2007)." if "[" in name else ""
            raise InputError(f"There is no estimate called '{name}'. {advice or suggestion(name, self.quantities)}")
        rows = self.estimates.loc[self.estimates["name"] == name]
        labels = {label: pd.Series(rows[label].tolist()) for label in self.quantities[name]["labels"]}
        return pd.DataFrame({**labels, **{column: rows[column].to_numpy() for column in VALUE_COLUMNS}})

    def value(self, name: str, /, **labels: str | float) -> float:
        """Return one estimate, chosen by its labels, as in `value("F", year=2007)`."""
        return float(self._row(name, labels)["value"])

    def se(self, name: str, /, **labels: str | float) -> float:
        """Return the standard error of one estimate, chosen as in `value`."""
        return float(self._row(name, labels)["se"])

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the results to a folder that `assess.load` can open, with report.html unless `report` is false."""
        write_folder(self, Path(folder), report=report, config_file=self.config_file)
        self.folder = Path(folder)

    def _row(self, name: str, labels: dict[str, str | float]) -> pd.Series:
        rows = every = self.table(name)
        for label, wanted in labels.items():
            if label not in self.quantities[name]["labels"]:
                raise InputError(f"'{name}' has no label '{label}'.")
            rows = rows[rows[label] == wanted]
        if len(rows) != 1:
            first = ", ".join(f"{label}={every[label].tolist()[0]!r}" for label in self.quantities[name]["labels"])
            found = f"{len(rows)} elements" + (f" with {labels}" if labels else "")
            raise InputError(f"'{name}' has {found}. Choose one, as in ({name!r}, {first}), or use table({name!r}).")
        return rows.iloc[0]

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        return f"<Results of {self.model}: {verdict}, objective {self.objective}, tables {list(self.tables)}>"


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, or the results.json in one."""
    folder = Path(folder)
    if folder.name == INDEX and folder.is_file():
        folder = folder.parent
    return Results(**vars(read_folder(folder)), folder=folder)
