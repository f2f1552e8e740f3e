"""Select the catch and effort records that the GLM can use, and note why the others are left out."""

import numpy as np
import pandas as pd

from assess import Data, InputError

from ..common.messages import listed, rows_of
from ..common.survey_results import found_in
from .design import level_text
from .settings import CpueGlmSettings


class Records:
    def __init__(self, settings: CpueGlmSettings, table: Data) -> None:
        self.settings = settings
        self.table = table
        self.notes: list[str] = []
        self.warnings: list[str] = []
        formula = settings.parsed
        for column in dict.fromkeys([formula.response, *filter(None, [settings.effort]), *formula.columns]):
            blank = pd.isna(self.table[column]) | (self.table.frame[column] == "").to_numpy()
            self._leave_out(blank, f"a blank '{column}'")
        if settings.effort:
            no_effort = self.effort == 0
            self.table.refuse(no_effort & (self.catch > 0), settings.effort, "a catch needs effort above zero.")
            self._leave_out(no_effort, "having no effort")
        self.categorical = [name for name in formula.factors if self._is_categorical(name)]
        self.empty_levels: list[pd.DataFrame] = []
        """For each term, the combinations of levels that caught nothing."""
        if settings.counts:
            self._leave_out_empty_levels()
        self.delta = settings.delta or settings.delta_fraction * float(np.mean(self.catch / self.effort))
        if not settings.counts and not self.delta:
            self.table.refuse(
                self.catch == 0,
                formula.response,
                f"the {settings.family} family cannot take a zero. Give settings.delta or settings.delta_fraction, "
                "or choose poisson or negative_binomial.",
            )

    @property
    def catch(self) -> np.ndarray:
        return self.table[self.settings.parsed.response]

    @property
    def effort(self) -> np.ndarray:
        return self.table[self.settings.effort] if self.settings.effort else np.ones(len(self.table))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {column: self.table[column] for column in self.settings.parsed.columns}

    def _leave_out(self, rows: np.ndarray, why: str) -> None:
        if rows.all():
            raise InputError(f"{self.table.source}: no record is left once those with {why} are left out.")
        if rows.any():
            self.notes.append(f"Left out for {why}: {rows_of(self.table, rows)}.")
            self.table = self.table.select(~rows)

    def _is_categorical(self, name: str) -> bool:
        factor = self.settings.parsed.factors[name]
        table = self.table
        if factor.kind == "arithmetic":
            with np.errstate(all="ignore"):
                table.refuse(~np.isfinite(factor.compute(self.columns)), factor.columns[0], f"{name} is not finite.")
            return False
        if factor.kind != "column" or name in (self.settings.year_column, self.settings.region):
            return True
        if table[name].dtype.kind in "iuf":
            return False
        # One mistyped number must not turn a covariate into a factor with hundreds of levels.
        codes, levels = pd.factorize(table[name])
        text = pd.to_numeric(pd.Series(levels.astype(str)), errors="coerce").isna().to_numpy()[codes]
        table.refuse(text & (text.mean() < 0.5), name, f"text among numbers. Correct it, or write C({name}).")
        return True

    def _leave_out_empty_levels(self) -> None:
        """A level that caught nothing has an effect of minus infinity; the other estimates do not depend on it."""
        formula = self.settings.parsed
        empty = np.zeros(len(self.table), dtype=bool)
        named = []
        values = pd.DataFrame({name: formula.factors[name].compute(self.columns) for name in self.categorical})
        for term in formula.terms:
            if term and set(term) <= set(self.categorical):
                no_catch = pd.Series(self.catch).groupby([values[name] for name in term]).transform("sum") == 0
                self.empty_levels.append(values.loc[no_catch, list(term)].drop_duplicates())
                levels = values.loc[no_catch & ~empty, list(term)].drop_duplicates().itertuples(index=False)
                named += [f"{':'.join(term)} {':'.join(map(level_text, level))}" for level in levels]
                empty |= no_catch.to_numpy()
        self._leave_out(empty | (not self.catch.any()), "a level that caught nothing")
        if named:
            self.warnings.append(
                f"Nothing was caught in {listed(named)}. No finite effect fits that, so their records are left out of "
                "the fit, and their CPUE is 0."
            )

    def in_empty_level(self, rows: pd.DataFrame) -> np.ndarray:
        """Return which rows lie in a level that caught nothing."""
        empty = np.zeros(len(rows), dtype=bool)
        columns = {column: rows[column].to_numpy() for column in rows}
        for levels in self.empty_levels:
            if len(levels):
                own = pd.DataFrame({name: self.settings.parsed.factors[name].compute(columns) for name in levels})
                empty |= found_in(own, levels, list(levels)) >= 0
        return empty
