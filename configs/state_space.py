"""The state-space assessment model, SAM, of Nielsen and Berg (2014), Fisheries Research 158: 96-101."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

import assess
from assess import InputError, Integer, MultivariateNormal, Normal, Number, Output, Parameter, Plan, Table, Text, Year

SHARE = Number(minimum=0, maximum=1, missing=True, optional=True, default=0)
BIOLOGY = ("weight", "maturity", "M", "F_before_spawning", "M_before_spawning")
MOST_F = 5.0


class StateSpace(assess.Model):
    stock_columns = {
        "year": Year(),
        "age": Integer(minimum=0),
        "catch": Number("in numbers", positive=True, missing=True),
        "catch_weight": Number(minimum=0, missing=True),
        "weight": Number("in the stock", minimum=0, missing=True),
        "maturity": Number(minimum=0, maximum=1, missing=True),
        "M": Number(minimum=0, missing=True),
        "F_before_spawning": SHARE,
        "M_before_spawning": SHARE,
    }
    survey_columns = {
        "fleet": Text(),
        "year": Year(),
        "age": Integer(minimum=0),
        "index": Number(positive=True, missing=True),
        "timing": Number("fraction of the year elapsed", minimum=0, maximum=1),
    }
    tables = {
        "stock": Table(stock_columns, key=["year", "age"]),
        "surveys": Table(survey_columns, key=["fleet", "year", "age"]),
    }
    stock_measure = "spawning_biomass"
    retrospective_measures = ("Fbar", "recruitment")
    self_contained = True

    class Settings(assess.Settings):
        fbar_ages: tuple[int, int]
        f_correlation: Literal["none", "equal", "ar1"] = "ar1"
        f_groups: list[int] | None = None  # one for each age; ages of a group have the same F
        recruitment: Literal["random_walk", "ricker", "beverton_holt"] = "random_walk"
        plus_group: bool = True
        scaled_catch_years: list[int] = []
        recent_years: int = 3  # a projection takes the mean biology of these

    def prepare(self) -> None:
        stock, surveys, settings = self.data["stock"], self.data["surveys"], self.settings
        self.catches = stock.select(np.isfinite(stock["catch"]))
        self.surveys = surveys.select(np.isfinite(surveys["index"]))
        self.ages = np.arange(stock["age"].min(), stock["age"].max() + 1)
        if not (len(self.catches) and len(self.surveys) and self.ages.size > 1):
            raise InputError("The model needs catches, a survey, and at least two ages.")
        self.surveys.refuse(~np.isin(self.surveys["age"], self.ages), "age", "the stock has no such age.")
        observed = np.append(self.catches["year"], self.surveys["year"])
        self.years = np.arange(observed.min(), observed.max() + 1)
        stock = stock.select(np.isin(stock["year"], self.years))
        self.at_age = {
            name: stock.matrix(name, {"year": self.years, "age": self.ages})[0] for name in (*BIOLOGY, "catch_weight")
        }
        self.catch_years = self.years[self.years <= self.catches["year"].max()]
        for name, values in self.at_age.items():
            if (blank := np.argwhere(np.isnan(values if name in BIOLOGY else values[: self.catch_years.size]))).size:
                raise InputError(
                    f"data.stock has no {name} for {self.years[blank[0, 0]]}, age {self.ages[blank[0, 1]]}."
                )
        groups = self.ages if settings.f_groups is None else settings.f_groups
        youngest, oldest = settings.fbar_ages
        for name, right, rule in [
            ("f_groups", len(groups) == self.ages.size, f"give a group for each of the {self.ages.size} ages"),
            ("fbar_ages", self.ages[0] <= youngest <= oldest <= self.ages[-1], "give the youngest and oldest age"),
            ("scaled_catch_years", set(settings.scaled_catch_years) <= set(self.catches["year"]), "one has no catch"),
            ("recent_years", settings.recent_years > 0, "must be 1 or more"),
        ]:
            if not right:
                raise InputError(f"settings.{name}: {rule}.")
        first, self.f_of_age = np.unique([list(groups).index(group) for group in groups], return_inverse=True)
        self.f_ages, self.in_fbar = self.ages[first], (self.ages >= youngest) & (self.ages <= oldest)
        series = self.surveys.frame.groupby(["fleet", "age"], sort=False)
        self.series, self.series_of_row = series["index"].median().reset_index(), series.ngroup().to_numpy()

    def parameters(self) -> dict[str, Parameter]:
        """Declare the parameters. A config's `tie` can change which ages share a value, as SAM's keys do."""
        years, ages, settings, series = self.years, self.ages, self.settings, self.series
        typical = self.catches.frame.groupby("age")["catch"].median().reindex(ages).bfill().ffill().to_numpy()
        log_N = np.log(np.maximum.accumulate(4 * typical[::-1])[::-1])
        by_series, ones = {"fleet": series["fleet"], "age": series["age"]}, np.ones(len(series))
        caught = np.isin(ages, self.catches["age"])
        p = {
            "log_N": Parameter(np.tile(log_N, (years.size, 1)), by={"year": years, "age": ages}, random=True),
            "log_F": Parameter(-1.0, by={"year": years, "age": self.f_ages}, random=True),
            "sd_N": Parameter(0.5, scale="log", by={"age": ages}, tie=np.minimum(ages, ages[1])),
            "sd_F": Parameter(0.3, scale="log", by={"age": self.f_ages}, tie=True),
            "sd_catch": Parameter(0.5, scale="log", by={"age": ages}, tie=True, fixed=~caught),
            "sd_survey": Parameter(0.5 * ones, scale="log", by=by_series, tie=series["fleet"]),
            "q": Parameter(series["index"] / np.exp(log_N[series["age"] - ages[0]]), scale="log", by=by_series),
            "q_power": Parameter(ones, scale="log", by=by_series, fixed=True),
        }
        if settings.f_correlation != "none" and self.f_ages.size > 1:
            least = -1 if settings.f_correlation == "ar1" else -1 / (self.f_ages.size - 1)
            p["rho"] = Parameter(0.5, lower=least, upper=1, scale="logit")
        if settings.recruitment != "random_walk":
            ssb = np.mean((np.exp(log_N) * self.at_age["weight"] * self.at_age["maturity"]).sum(1))
            p["a"], p["b"] = Parameter(2 * np.exp(log_N[0]) / ssb, scale="log"), Parameter(1 / ssb, scale="log")
        if scaled := sorted(set(settings.scaled_catch_years)):
            by_year = np.array(scaled)[:, None]
            p["catch_scale"] = Parameter(1.0, scale="log", by={"year": scaled, "age": ages}, tie=by_year)
        return p

    def next_F(self, p: dict, log_F: jax.Array) -> MultivariateNormal:
        """Return the distribution of next year's ln F [..., F group]: a random walk, perhaps correlated by age."""
        apart = np.abs(np.subtract.outer(*[np.arange(self.f_ages.size)] * 2))
        powers = apart if self.settings.f_correlation == "ar1" else np.minimum(apart, 1)
        correlation = jnp.array([p.get("rho", 0.0) ** power for power in range(powers.max() + 1)])[powers]
        return MultivariateNormal(log_F, correlation, scale=p["sd_F"])

    def next_N(self, p: dict, log_N: jax.Array, Z: jax.Array, parents: jax.Array) -> Normal:
        """Return the distribution of next year's ln N [..., age]: recruits from the SSB `parents`, then N exp(-Z)."""
        if self.settings.recruitment == "random_walk":
            recruits = log_N[..., 0]
        else:
            crowding = p["b"] * parents if self.settings.recruitment == "ricker" else jnp.log1p(p["b"] * parents)
            recruits = jnp.log(p["a"] * parents) - crowding
        alive = log_N - Z
        oldest = jnp.logaddexp(alive[..., -2], alive[..., -1]) if self.settings.plus_group else alive[..., -2]
        return Normal(jnp.concatenate([recruits[..., None], alive[..., :-2], oldest[..., None]], -1), p["sd_N"])

    def evaluate(self, p: dict, out: Output) -> None:
        log_N, F, at_age = p["log_N"], jnp.exp(p["log_F"])[:, self.f_of_age], self.at_age
        N, Z = jnp.exp(log_N), F + at_age["M"]
        ssb = spawning_biomass(N, F, at_age)
        parents = ssb[np.maximum(np.arange(1, self.years.size) - self.ages[0], 0)]
        out.process("log_F", self.next_F(p, p["log_F"][:-1]), at=np.s_[1:])
        out.process("log_N", self.next_N(p, log_N[:-1], Z[:-1], parents), at=np.s_[1:])

        C = reported = baranov(N, F, at_age["M"])
        if "catch_scale" in p:
            scaled = np.unique(self.settings.scaled_catch_years) - self.years[0]
            reported = C.at[scaled].set(C[scaled] / p["catch_scale"])
        rows = self.catches
        y, a, by = rows["year"] - self.years[0], rows["age"] - self.ages[0], {"year": rows["year"], "age": rows["age"]}
        out.observe("log_catch", np.log(rows["catch"]), Normal(jnp.log(reported[y, a]), p["sd_catch"][a]), by=by)

        rows, s = self.surveys, self.series_of_row
        y, a = rows["year"] - self.years[0], rows["age"] - self.ages[0]
        log_index = jnp.log(p["q"])[s] + p["q_power"][s] * (log_N[y, a] - Z[y, a] * rows["timing"])
        by = {label: rows[label] for label in ("fleet", "year", "age")}
        out.observe("log_index", np.log(rows["index"]), Normal(log_index, p["sd_survey"][s]), by=by)

        by, last = {"year": self.years}, self.catch_years.size
        out.derive("spawning_biomass", ssb, by=by, scale="log", description="SSB")
        out.derive("total_biomass", (N * at_age["weight"]).sum(1), by=by, scale="log")
        out.derive("Fbar", F[:, self.in_fbar].mean(1), by=by, scale="log")
        out.derive("recruitment", N[:, 0], by=by, scale="log")
        out.derive(
            "catch", (C[:last] * at_age["catch_weight"][:last]).sum(1), by={"year": self.catch_years}, scale="log"
        )

    def project(self, p: dict, plan: Plan, out: Output) -> None:
        """Project from the year after the last catch, with process error in N and F, and F scaled to meet the plan."""
        last, lag = self.catch_years.size - 1, max(self.ages[0], 1)
        recent = {
            name: values[: last + 1][-self.settings.recent_years :].mean(0) for name, values in self.at_age.items()
        }

        def yield_of(N: jax.Array, F: jax.Array) -> jax.Array:
            return baranov(N, F, recent["M"]) @ recent["catch_weight"]

        def year(state: tuple, step: tuple) -> tuple[tuple, tuple]:
            (log_N, log_F, ssb), (amount, keys) = state, step
            N, log_F = jnp.exp(log_N), self.next_F(p, log_F).draw(keys[0])
            selection = jnp.exp(log_F)[self.f_of_age] / jnp.exp(log_F)[self.f_of_age][self.in_fbar].mean()

            def newton(_: int, fbar: jax.Array) -> jax.Array:
                taken, slope = jax.value_and_grad(lambda fbar: yield_of(N, fbar * selection))(fbar)
                return jnp.minimum(fbar + (amount - taken) / slope, MOST_F)

            fbar = amount if plan.kind == "F" else jax.lax.fori_loop(0, 12, newton, jnp.zeros(()))
            F = fbar * selection
            ssb = jnp.append(ssb[1:], spawning_biomass(N, F, recent))
            log_N = self.next_N(p, log_N, F + recent["M"], ssb[0]).draw(keys[1])
            return (log_N, log_F, ssb), (yield_of(N, F), ssb[-1], fbar, N[0])

        F = jnp.exp(p["log_F"])[:, self.f_of_age]
        ssb = spawning_biomass(jnp.exp(p["log_N"]), F, self.at_age)[np.maximum(np.arange(1 - lag, 1) + last, 0)]
        keys = jax.random.split(plan.key, (len(plan.amounts) + 2, 2))
        if last + 1 < self.years.size:  # a survey has seen the stock since
            log_N = p["log_N"][last + 1]
        else:
            log_N = self.next_N(p, p["log_N"][last], F[last] + self.at_age["M"][last], ssb[0]).draw(keys[0, 0])
        steps = jnp.append(plan.amounts, plan.amounts[-1]), keys[1:]
        _, (catch, ssb, fbar, recruits) = jax.lax.scan(year, (log_N, p["log_F"][last], ssb), steps)
        years = self.catch_years[-1] + 1 + np.arange(len(ssb))
        out.derive("spawning_biomass", ssb, by={"year": years}, description="SSB")
        out.derive("recruitment", recruits, by={"year": years})
        out.derive("catch", catch[:-1], by={"year": years[:-1]})
        out.derive("Fbar", fbar[:-1], by={"year": years[:-1]})


def baranov(N: jax.Array, F: jax.Array, M: np.ndarray) -> jax.Array:
    """Return catch in numbers [..., age] by the Baranov equation, C = F/Z (1 - exp(-Z)) N, where Z = F + M."""
    return F / (F + M) * -jnp.expm1(-F - M) * N


def spawning_biomass(N: jax.Array, F: jax.Array, at_age: dict[str, np.ndarray]) -> jax.Array:
    """Return SSB, the sum over ages (the last axis) of numbers at spawning time × maturity × weight."""
    before = F * at_age["F_before_spawning"] + at_age["M"] * at_age["M_before_spawning"]
    return (N * jnp.exp(-before) * at_age["maturity"] * at_age["weight"]).sum(-1)
