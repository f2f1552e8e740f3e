"""The yearly index of a GLM and the calibration of another to it (Müller et al., A2, A4 and Table A6)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, Estimates, Findings, InputError, Output

from ..common.messages import listed
from ..common.observations.indices import ERRORS, standard_errors, warn_of_wrong_scale
from ..common.survey_results import index_table
from .design import Aliases, Design, Levels, level_text
from .records import Records
from .settings import CpueGlmSettings


class YearlyIndex:
    """The index is Σ area × (exp(Xβ) - delta) over regions, with other variables at their standard values."""

    def __init__(
        self, settings: CpueGlmSettings, data: Mapping[str, Data], records: Records, design: Design, aliases: Aliases
    ) -> None:
        self.settings = settings
        self.warnings = list[str]()
        year = str(settings.year_column)
        region = settings.region
        for key, column in (("year", year), ("region", region)):
            if column and column not in design.levels:
                raise InputError(f"settings.{key}: the index needs '{column}' in the formula as a factor of its own.")
        years = design.levels[year].values
        regions, self.areas = _areas(design.levels[region] if region else None, data.get("areas"), records)
        others = [column for column in records.columns if column not in (year, region)]
        self.standard = {column: _standard(column, settings, records.columns[column], design) for column in others}
        grid = pd.DataFrame({year: np.repeat(years, len(regions)), **self.standard})
        if region:
            grid[region] = np.tile(regions, len(years))
        with np.errstate(all="ignore"):
            matrix, unseen = design.for_rows({column: grid[column].to_numpy() for column in grid}, len(grid))
        if not np.isfinite(matrix.sparse().data).all():
            raise InputError(f"settings.standard: the formula is not finite at {self._conditions()}.")

        # [year, region, aliased coefficient]: how each prediction depends on a coefficient that is held at zero.
        aliasing = (matrix.sparse() @ aliases.null_space).reshape(len(years), len(regions), -1)
        # A region that caught nothing adds 0 to its year, so it needs no coefficient.
        empty = records.in_empty_level(grid).reshape(len(years), -1)
        aliasing = np.where(empty[..., None], aliasing[np.arange(len(years)), empty.argmin(axis=1)][:, None], aliasing)
        lacking = unseen.reshape(empty.shape) & ~empty
        self.known = self._comparable(years, aliasing, lacking | empty.all(axis=1, keepdims=True))
        self.area_with_catch = np.where(empty, 0.0, self.areas)[self.known]
        """[year, region]: the area, or 0 where nothing was caught."""
        self.years = years[self.known]
        self.matrix = matrix.keeping(aliases.kept)
        self.base = int(np.argmax(self.years == years[design.levels[year].reference]))
        self.calibration = Calibration(data, self.years) if "other_index" in data else None
        partners = {name for term in design.formula.terms if year in term for name in term} - {year, region}
        if partners:
            self.warnings.append(
                f"{year} interacts with {listed(sorted(partners))}, so the trend is that at the standard value alone."
            )

    def _conditions(self) -> str:
        return listed((f"{column} {level_text(value)}" for column, value in self.standard.items()), 20)

    def _comparable(self, years: np.ndarray, aliasing: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """Choose the largest set of years whose ratios do not depend on which aliased coefficients are dropped."""
        aliasing = aliasing.round(5) + 0.0
        usable = ~unseen.any(axis=1) & (aliasing == aliasing[:, :1]).all(axis=(1, 2))
        if not usable.any():
            raise InputError(
                "The records cannot give the index of any year: it needs a combination of levels that they lack, or "
                "regions that are aliased with another factor. Simplify settings.formula or change settings.standard."
            )
        kinds = pd.factorize(np.array([row.tobytes() for row in aliasing], dtype=object))[0]
        known = usable & (kinds == np.bincount(kinds[usable]).argmax())
        if not known.all():
            self.warnings.append(
                f"There is no index for {listed(years[~known], 20)}: the effect of such a year is aliased with "
                "another, or it lacks a combination of levels that the index needs."
            )
        if aliasing[known].any():
            self.warnings.append(
                "The standard conditions mix aliased levels, so the scale of the index is arbitrary. Its trend is not."
            )
        return known

    def derive(self, padded: Any, delta: float, out: Output) -> None:
        by = {"year": self.years}
        rates = jnp.exp(self.matrix.times(padded).reshape(len(self.known), -1)[self.known])
        total = (rates * self.area_with_catch).sum(axis=1)
        index = total - np.array([delta * self.areas.sum()])
        index = index / index.mean() if self.settings.relative else index
        unit = "" if self.settings.relative else self.settings.unit
        out.derive("index", index, by=by, scale="log", unit=unit, description="Standardised CPUE")
        about = f"Year effect on ln(CPUE), relative to {self.years[self.base]}"
        out.derive("year_effect", jnp.log(total) - jnp.log(total[self.base]), by=by, description=about, plot=False)
        if self.calibration:
            about = "Calibration factor, which puts the other index on the scale of this one"
            out.derive("calibration_factor", self.calibration.weights @ index, scale="log", description=about)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        index = fit.table("index")
        if (index["value"] <= 0).any():
            out.warn(f"Taking off delta leaves no positive index in {listed(index['year'][index['value'] <= 0])}.")
        if self.calibration:
            for column in ERRORS:
                warn_of_wrong_scale(self.calibration.other, column, "data.other_index", out)
            calibrated = self.calibration.scaled(float(fit.value("calibration_factor")))
            index = pd.concat([calibrated.assign(series="calibrated"), index.assign(series="glm")])
        out.table("index", index_table(index), title="Standardised CPUE")
        effects = fit.table("year_effect")[["year", "value", "se"]].rename(columns={"value": "effect"})
        corrected = np.exp(effects["effect"] + effects["se"] ** 2 / 2)
        out.table("year_effects", effects.assign(relative=corrected / corrected.mean()))
        if self.standard:
            out.note(f"The index is predicted at {self._conditions()}.")


class Calibration:
    """The calibration factor is mean(this index)/mean(bridge index), both over the years that the two share."""

    def __init__(self, data: Mapping[str, Data], years: np.ndarray) -> None:
        self.other = data["other_index"]
        bridge = data.get("bridge_index", data["other_index"])
        shared = np.isin(bridge["year"], years)
        if not shared.any():
            raise InputError(
                f"{bridge.source}: none of its years is in the GLM's index, so it cannot be calibrated. Give "
                "data.bridge_index: years of this index, standardised as the other was."
            )
        self.weights = np.isin(years, bridge["year"]) / bridge["value"][shared].sum()

    def scaled(self, factor: float) -> pd.DataFrame:
        return self.other.frame.assign(value=factor * self.other["value"], se=factor * standard_errors(self.other))


def _areas(regions: Levels | None, table: Data | None, records: Records) -> tuple[np.ndarray, np.ndarray]:
    if regions is None and table is None:
        return np.zeros(1), np.ones(1)
    if regions is None or table is None:
        raise InputError("settings.region and data.areas go together: give both, or neither.")
    no_catch = [levels[regions.column] for levels in records.empty_levels if list(levels) == [regions.column]]
    table = table.select(~np.isin(table["region"], [level_text(value) for values in no_catch for value in values]))
    place = pd.Index(regions.labels).get_indexer(table["region"])
    table.refuse((place < 0) & (table["area"] > 0), "region", f"no usable record has this {regions.column}.")
    if absent := sorted(set(regions.labels) - set(table["region"])):
        raise InputError(f"{table.source}: no area for {listed(absent)}. An area of 0 leaves a region out.")
    if not (weighted := table["area"] > 0).any():
        raise InputError(f"{table.source}: every area is zero.")
    return regions.values[place[weighted]], table["area"][weighted]


def _standard(column: str, settings: CpueGlmSettings, values: np.ndarray, design: Design) -> Any:
    factors = [levels for levels in design.levels.values() if levels.column == column]
    given = settings.standard.get(column, settings.reference.get(column))
    for levels in factors:
        level = np.bincount(levels.codes).argmax() if given is None else levels.find(given, "standard")
        if given is None or isinstance(given, str) or levels.factor.upper_edge is None:
            # A value that a record has lies in some level of every factor that is made from the column.
            within = np.sort(values[levels.codes == level])
            return within[len(within) // 2]
    if isinstance(given, str):
        raise InputError(f"settings.standard.{column}: it is a covariate, so give a number, not '{given}'.")
    return float(values.mean()) if given is None else given
