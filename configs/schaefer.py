"""A Schaefer surplus-production model: a whole model in one file."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from assess import Model, Number, Output, Parameter, RelativeIndex, Table, Year


class Schaefer(Model):
    columns = {"year": Year(consecutive=True), "catch": Number(minimum=0), "cpue": Number(positive=True, missing=True)}
    tables = {"fishery": Table(columns, key=["year"])}
    stock_measure = "biomass"

    def parameters(self) -> dict[str, Parameter]:
        return {"r": Parameter(0.2, scale="log"), "K": Parameter(self.data["fishery"]["catch"].sum(), scale="log")}

    def evaluate(self, p: dict, out: Output) -> None:
        table, r, K = self.data["fishery"], p["r"], p["K"]

        def year(biomass: jax.Array, catch: ArrayLike) -> tuple[jax.Array, tuple]:
            left = (biomass + r * biomass * (1 - biomass / K) - catch) / K
            below = jnp.maximum(0.01 - left, 0.0)  # like ADMB's posfun: stay positive, and pay for it
            return K * jnp.where(below > 0, 0.01 / (1 + below / 0.01), left), (biomass, below)

        last, (biomass, below) = jax.lax.scan(year, K, table["catch"])
        out.observe("cpue", table["cpue"], RelativeIndex(biomass), by={"year": table["year"]})
        out.penalise("collapse", 1000 * below**2)
        years = np.append(table["year"], table["year"][-1] + 1)
        out.derive("biomass", jnp.append(biomass, last), by={"year": years}, scale="log", unit="t")
        out.derive("msy", r * K / 4, scale="log", unit="t")
