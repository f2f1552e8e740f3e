"""Surplus production in continuous time, after SPiCT: Pedersen and Berg (2017), Fish and Fisheries 18: 226-243."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

import assess
from assess import InputError, Normal, Number, Output, Parameter, Plan, RandomWalk, Table, Text, Year

Quantity = Literal[
    "n", "alpha", "beta", "first_depletion", "first_F", "r", "K", "m", "q", "sd_B", "sd_F", "sd_index", "sd_catch"
]
MOST_F = 5.0
LABELS = {"msy": "MSY", "Bmsy": "B_MSY", "Fmsy": "F_MSY", "B_over_Bmsy": "B/B_MSY", "F_over_Fmsy": "F/F_MSY"}


class NormalInLogs(assess.Settings):
    median: float = Field(gt=0)
    sd: float = Field(gt=0)


DEFAULT_PRIORS = {
    "n": NormalInLogs(median=2, sd=2),
    "alpha": NormalInLogs(median=1, sd=2),
    "beta": NormalInLogs(median=1, sd=2),
    "first_depletion": NormalInLogs(median=0.8, sd=10),
    "first_F": NormalInLogs(median=0.8, sd=10),
}


class SurplusProduction(assess.Model):
    index_columns = {
        "series": Text(optional=True, default="index"),
        "year": Year(fraction="timing"),
        "timing": Number("fraction of the year elapsed", optional=True, missing=True, minimum=0, maximum=1),
        "index": Number(positive=True, missing=True),
    }
    tables = {
        "catch": Table({"year": Year(), "catch": Number(positive=True, missing=True)}, key=["year"]),
        "index": Table(index_columns, key=["series", "year", "timing"]),
    }
    stock_measure = "biomass"
    retrospective_measures = ("F",)
    kobe_measures = ("B_over_Bmsy", "F_over_Fmsy")
    self_contained = True

    class Settings(assess.Settings):
        steps_per_year: int = Field(16, ge=1, le=365)
        forecast_years: int = Field(1, ge=0, le=100)
        priors: dict[Quantity, NormalInLogs | None] = {}  # beside DEFAULT_PRIORS; null removes one

    def prepare(self) -> None:
        self.catch, self.index = (table.select(np.isfinite(table[name])) for name, table in sorted(self.data.items()))
        if not (len(self.catch) and len(self.index)):
            raise InputError("The model needs at least one catch and one value of an index.")
        observed, steps = np.append(self.catch["year"], self.index["year"]), self.settings.steps_per_year
        self.years = np.arange(observed.min(), observed.max() + self.settings.forecast_years + 2)
        self.dt, self.time = 1 / steps, self.years[0] + np.arange((self.years.size - 1) * steps + 1) / steps
        self.timing = np.nan_to_num(self.index["timing"]) if "timing" in self.index else np.zeros(len(self.index))
        self.index_step = np.searchsorted(self.time, self.index["year"] + self.timing + 1e-9) - 1
        self.series, self.series_of_row = np.unique(self.index["series"], return_inverse=True)
        last = self.catch["year"][-1]  # later years are forecasts
        stock, fishing = [f"biomass[{last + 1}]", f"B_over_Bmsy[{last + 1}]"], [f"F[{last}]", f"F_over_Fmsy[{last}]"]
        self.status_measures = [*stock, *fishing, "msy"]

    def parameters(self) -> dict[str, Parameter]:
        K, by_series = 4 * self.catch["catch"].max(), {"series": self.series}
        q = self.index.frame.groupby("series")["index"].max().to_numpy() / K
        return {
            "m": Parameter(self.catch["catch"].mean(), scale="log", description="deterministic MSY"),
            "K": Parameter(K, scale="log", description="carrying capacity"),
            "n": Parameter(2.0, scale="log", description="Pella-Tomlinson shape; 2 is the Schaefer model"),
            "q": Parameter(q, scale="log", by=by_series),
            "sd_B": Parameter(0.2, scale="log"),
            "sd_F": Parameter(0.2, scale="log"),
            "sd_index": Parameter(0.2, scale="log", by=by_series),
            "sd_catch": Parameter(0.2, scale="log"),
            "log_B": Parameter(np.log(K / 2), by={"time": self.time}, random=True),
            "log_F": Parameter(np.log(2 * self.catch["catch"].mean() / K), by={"time": self.time}, random=True),
        }

    def next_B(self, p: dict, log_B: jax.Array, F: jax.Array) -> Normal:
        """One Euler step of d ln B = (γm/K (1 - (B/K)^(n - 1)) - F - σ²/2) dt + σ dW."""
        n = shape(p)
        growth = n ** (n / (n - 1)) / (n - 1) * p["m"] / p["K"] * -jnp.expm1((n - 1) * (log_B - jnp.log(p["K"])))
        return Normal(log_B + (growth - F - p["sd_B"] ** 2 / 2) * self.dt, p["sd_B"] * self.dt**0.5)

    def evaluate(self, p: dict, out: Output) -> None:
        B, F, steps = jnp.exp(p["log_B"]), jnp.exp(p["log_F"]), self.settings.steps_per_year
        out.process("log_F", RandomWalk(p["sd_F"] * self.dt**0.5))
        out.process("log_B", self.next_B(p, p["log_B"][:-1], F[:-1]), at=np.s_[1:])

        catch, year = (F * B)[:-1].reshape(-1, steps).mean(1), self.catch["year"]
        expected = Normal(jnp.log(catch[year - self.years[0]]), p["sd_catch"])
        out.observe("log_catch", np.log(self.catch["catch"]), expected, by={"year": year})
        s, by = self.series_of_row, {"series": self.index["series"], "year": self.index["year"]}
        by |= {"time": self.index["year"] + self.timing} if self.timing.any() else {}
        expected = Normal(jnp.log(p["q"])[s] + p["log_B"][self.index_step], p["sd_index"][s])
        out.observe("log_index", np.log(self.index["index"]), expected, by=by)

        n = shape(p)
        r, alpha, beta = p["m"] / p["K"] * n ** (n / (n - 1)), p["sd_index"] / p["sd_B"], p["sd_catch"] / p["sd_F"]
        values = p | {"r": r, "alpha": alpha, "beta": beta, "first_depletion": B[0] / p["K"], "first_F": F[0]}
        for name, prior in (DEFAULT_PRIORS | self.settings.priors).items():
            if prior:
                out.penalise(
                    f"prior_{name}", -Normal(np.log(prior.median), prior.sd).log_density(jnp.log(values[name]))
                )
        # SPiCT has a prior on the SD of effort even with no effort data. With that constant, the objectives agree.
        out.penalise("spict_constant", -Normal(np.log(0.4), 10.0).log_density(np.log(0.2)))

        msy, Bmsy, Fmsy = reference_points(p)
        for name, value in {"r": r, "msy": msy, "Bmsy": Bmsy, "Fmsy": Fmsy}.items():
            out.derive(name, value, scale="log", description=LABELS.get(name, ""))
        B, F = B[::steps], F[:-1].reshape(-1, steps).mean(1)
        for name, value in {
            "biomass": B,
            "B_over_Bmsy": B / Bmsy,
            "F": F,
            "F_over_Fmsy": F / Fmsy,
            "catch": catch,
        }.items():
            out.derive(
                name, value, by={"year": self.years[: value.size]}, scale="log", description=LABELS.get(name, "")
            )

    def project(self, p: dict, plan: Plan, out: Output) -> None:
        """From the end of the last year with a catch. A planned catch is taken evenly through its year."""
        steps, years = self.settings.steps_per_year, self.catch["year"][-1] + 1 + np.arange(len(plan.amounts) + 1)

        def step(log_B: jax.Array, inputs: tuple) -> tuple[jax.Array, tuple]:
            (amount, key), B = inputs, jnp.exp(log_B)
            F = amount if plan.kind == "F" else jnp.where(amount < MOST_F * B, amount / B, MOST_F)
            return self.next_B(p, log_B, F).draw(key), (B, F)

        inputs = jnp.repeat(plan.amounts, steps), jax.random.split(plan.key, len(plan.amounts) * steps)
        last, (B, F) = jax.lax.scan(step, p["log_B"][(years[0] - self.years[0]) * steps], inputs)
        biomass = jnp.append(B[::steps], jnp.exp(last))
        out.derive("biomass", biomass, by={"year": years})
        out.derive("B_over_Bmsy", biomass / reference_points(p)[1], by={"year": years}, description="B/B_MSY")
        out.derive("catch", (F * B).reshape(-1, steps).mean(1), by={"year": years[:-1]})
        out.derive("F", F.reshape(-1, steps).mean(1), by={"year": years[:-1]})


def shape(p: dict) -> jax.Array:
    """Return the shape n, moved just off 1: the formulas reach the Fox model, n = 1, only as a limit."""
    return jnp.where(jnp.abs(p["n"] - 1) < 1e-5, p["n"] + 2e-5, p["n"])


def reference_points(p: dict) -> tuple[jax.Array, jax.Array, jax.Array]:
    """MSY, Bmsy and Fmsy, with Bordet and Rivest's (2014) correction for process noise, which holds for n > 1."""
    n = shape(p)
    B, variance = p["K"] * n ** (1 / (1 - n)), jnp.where(n > 1, p["sd_B"] ** 2, 0.0)
    F = p["m"] / B
    return (
        p["m"] * (1 - n / 2 * variance / (1 - (1 - F) ** 2)),
        B * (1 - (1 + F * (n - 2) / 2) * variance / (F * (2 - F) ** 2)),
        F - (n - 1) * (1 - F) * variance / (2 - F) ** 2,
    )
