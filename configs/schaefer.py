"""A Schaefer surplus-production model, B[y+1] = B[y] + r B[y] (1 - B[y]/K) - C[y], starting from B = K."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from assess import Index, Model, Number, OperatingModel, Output, Parameter, RelativeIndex, Step, Table, Year


class Schaefer(Model):
    columns = {"year": Year(consecutive=True), "catch": Number(minimum=0), "cpue": Number(positive=True, missing=True)}
    tables = {"fishery": Table(columns, key=["year"])}
    stock_measure = "biomass"
    kobe_measures = ("B_over_Bmsy", "F_over_Fmsy")
    status_measures = ("biomass", *kobe_measures, "msy")

    def parameters(self) -> dict[str, Parameter]:
        return {"r": Parameter(0.2, scale="log"), "K": Parameter(self.data["fishery"]["catch"].sum(), scale="log")}

    def history(self, p: dict) -> tuple[jax.Array, jax.Array]:
        """Return biomass [year + 1] at the start of each year, and the shortfall [year] of B/K below 0.01."""

        def year(biomass: jax.Array, catch: ArrayLike) -> tuple[jax.Array, tuple]:
            left = (biomass + production(p, biomass) - catch) / p["K"]
            below = jnp.maximum(0.01 - left, 0.0)  # like ADMB's posfun: stay positive, and pay for it
            return p["K"] * jnp.where(below > 0, 0.01 / (1 + below / 0.01), left), (biomass, below)

        last, (biomass, below) = jax.lax.scan(year, p["K"], self.data["fishery"]["catch"])
        return jnp.append(biomass, last), below

    def evaluate(self, p: dict, out: Output) -> None:
        table, (biomass, below) = self.data["fishery"], self.history(p)
        index = out.observe("cpue", table["cpue"], RelativeIndex(biomass[:-1]), by={"year": table["year"]})
        out.penalise("collapse", 1000 * below**2)
        years, f = table["year"][0] + np.arange(len(biomass)), table["catch"] / biomass[:-1]
        out.derive("biomass", biomass, by={"year": years}, scale="log", unit="t")
        b_ratio, f_ratio = biomass / (p["K"] / 2), f / (p["r"] / 2)
        out.derive("B_over_Bmsy", b_ratio, by={"year": years}, scale="log", plot=False, description="B/B_MSY")
        out.derive("F_over_Fmsy", f_ratio, by={"year": years[:-1]}, scale="log", plot=False, description="F/F_MSY")
        out.derive("msy", p["r"] * p["K"] / 4, scale="log", unit="t", description="MSY")
        # These two are in closed form, so their own sampling variance is added.
        q, sigma, n = jnp.asarray(index.q)[0], jnp.asarray(index.sd)[0], np.isfinite(table["cpue"]).sum()
        out.derive("q", q, scale="log", added_variance=(q * sigma) ** 2 / n)
        out.derive("sigma", sigma, scale="log", added_variance=sigma**2 / (2 * n))

    def operating_model(self, p: dict, key: jax.Array, years: int) -> OperatingModel:
        """Return the stock after the last year of data and its one-year step, which `project` and `mse` both use."""

        def step(biomass: jax.Array, year: Step, out: Output) -> jax.Array:
            there = biomass + year.recruitment * production(p, biomass)
            taken = jnp.clip(there - 0.01 * p["K"], 0.0, year.amount * (biomass if year.kind == "F" else 1.0))
            out.derive("catch", taken, unit="t")
            out.derive("biomass", biomass, unit="t")
            out.derive("F", taken / biomass, unit="per year")
            return there - taken

        table, now = self.data["fishery"], self.history(p)[0][-1]
        cpue = Index("biomass", table["year"], table["cpue"])
        levels = {"unfished": p["K"], "target": p["K"] / 2, "f_target": p["r"] / 2}
        return OperatingModel(step, now, table["year"], table["catch"], indices={"cpue": cpue}, **levels)


def production(p: dict, biomass: jax.Array) -> jax.Array:
    return p["r"] * biomass * (1 - biomass / p["K"])
