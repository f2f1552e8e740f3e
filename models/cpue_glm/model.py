"""Standardised CPUE from a generalised linear model of raw records (the appendix of Müller et al.)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Model, Output, Parameter

from ..common.messages import listed, remark
from .design import Design, LinearPredictor, find_aliases
from .families import DISTRIBUTIONS, deviance, dispersion_parameter, starting_coefficients
from .index import YearlyIndex
from .records import Records
from .settings import TABLES, CpueGlmSettings, tables_for

_OVERDISPERSED = 1.5


class CpueGlm(Model):
    """A GLM with a log link over catch and effort records, and the area-weighted yearly index that it gives."""

    Settings = CpueGlmSettings
    settings: CpueGlmSettings
    tables = TABLES
    tables_for = staticmethod(tables_for)

    def prepare(self) -> None:
        settings = self.settings
        if "bridge_index" in self.data and "other_index" not in self.data:
            raise InputError("data.bridge_index: it serves only to calibrate data.other_index, which is not given.")
        if not settings.year_column and len(self.data) > 1:
            raise InputError("Areas and calibration need a yearly index. Name the formula's years in settings.year.")
        self.records = records = Records(settings, self.data["records"])
        count = len(records.table)
        self.observed = records.catch if settings.counts else records.catch / records.effort + records.delta
        self.offset = np.log(records.effort) if settings.counts else np.zeros(count)

        self.design = design = Design(settings.parsed, records.columns, count, records.categorical, settings.reference)
        sparse = design.matrix.sparse()
        self.aliases = aliases = find_aliases(sparse)
        self.matrix = design.matrix.keeping(aliases.kept)
        self.freedom = count - int(aliases.kept.sum())
        self.predictor = LinearPredictor(self.matrix)
        self.coefficients = design.cells[design.cells["place"] >= 0]
        self.index = YearlyIndex(settings, self.data, records, design, aliases) if settings.year_column else None
        self.start = starting_coefficients(settings.family, sparse[:, aliases.kept], self.observed, self.offset)
        if settings.family != "poisson" and np.allclose(self._mean(self.start), self.observed, rtol=1e-9, atol=0):
            raise InputError("settings.formula: it fits every record exactly, which leaves no variance to estimate.")

    def _mean(self, coefficients: np.ndarray) -> np.ndarray:
        return np.exp(self.predictor(np.append(coefficients, 0.0)) + self.offset)

    def parameters(self) -> dict[str, Parameter]:
        named = self.coefficients[self.aliases.kept]
        by = {"term": named["term"].to_numpy(), "level": named["level"].to_numpy()}
        coefficient = Parameter(self.start, by=by, mean=True, description="Effect on ln(CPUE)")
        dispersion = dispersion_parameter(self.settings.family, self.observed, self._mean(self.start))
        return {"coefficient": coefficient, **dispersion}

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        padded = jnp.append(p["coefficient"], 0.0)
        year = self.settings.year_column
        dispersion = [p[name] for name in ("sigma", "shape", "size") if name in p]
        out.observe(
            "records",
            self.observed,
            DISTRIBUTIONS[self.settings.family](jnp.exp(self.predictor(padded) + self.offset), *dispersion),
            by={**({"year": self.records.table[year]} if year else {}), "row": self.records.table.lines},
            description="the catch of each record" if self.settings.counts else "the CPUE of each record",
        )
        if self.index:
            self.index.derive(padded, self.records.delta, out)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        records = self.records
        mean = self._mean(fit.value("coefficient"))
        size = float(fit.value("size")) if "size" in fit else np.inf
        about = "Residual sum of squares" if self.settings.family == "lognormal" else "Residual deviance"
        out.estimate("deviance", deviance(self.settings.family, self.observed, mean, size), description=about)
        if self.settings.family == "poisson" and self.freedom:
            dispersion = np.sum((self.observed - mean) ** 2 / mean) / self.freedom
            out.estimate("dispersion", dispersion, description="Overdispersion: Pearson's χ²/degrees of freedom")
            if dispersion > _OVERDISPERSED:
                out.warn(
                    f"The catches vary {dispersion:.3g} times as much as the Poisson allows, so the standard errors "
                    f"are about {np.sqrt(dispersion):.2g} times too small. Try settings.family: negative_binomial."
                )
        if self.index:
            self.index.summarise(fit, out)
        else:
            out.note("The formula has no 'year', so there is no index. settings.year names another column.")
        self._report_coefficients(fit, out)
        out.note(f"{len(mean):,} records and {self.matrix.width:,} coefficients.")
        if records.delta:
            out.note(f"delta is {records.delta:.6g}.")
        factors = self.settings.parsed.factors.items()
        if slopes := [name for name, f in factors if f.kind == "column" and name not in records.categorical]:
            out.note(f"Fitted as a slope: {listed(slopes)}. For an effect of each level, write C({slopes[0]}).")
        remark(out, records.notes, records.warnings + (self.index.warnings if self.index else []))

    def _report_coefficients(self, fit: Estimates, out: Findings) -> None:
        kept = self.aliases.kept
        rows = self.coefficients.index
        table = self.design.cells.drop(columns="place").assign(value=0.0, se=np.nan, status="reference")
        table.loc[rows[kept], ["value", "se"]] = fit.table("coefficient")[["value", "se"]].to_numpy()
        table.loc[rows[kept], "status"] = np.where(fit.status("coefficient") == "fixed", "fixed", "estimated")
        table.loc[rows[~kept], ["value", "status"]] = np.nan, "aliased"
        out.table("coefficients", table, title="Coefficients")
        if not kept.all():
            names = (self.coefficients["term"] + " " + self.coefficients["level"]).str.strip().to_numpy()
            pairs = zip(names[~kept], self.aliases.involved.T, strict=True)
            aliased = (f"{name} (with {listed(names[involved & kept], 4) or 'zero'})" for name, involved in pairs)
            out.warn(f"Aliased, and so held at zero: {listed(aliased, 12, '; ')}. The records cannot tell them apart.")
