"""ADMB's catch-at-age example, from its equations, as a user would write it."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Integer, Model, Number, Parameter, Table, Year

M = 0.3


class CatchAtAge(Model):
    tables = {
        "catch": Table({"year": Year(), "age": Integer(), "catch": Number(minimum=0)}, key=["year", "age"]),
        "effort": Table({"year": Year(), "effort": Number(positive=True)}, key=["year"]),
    }

    def prepare(self):
        self.catch = self.data["catch"].frame.pivot(index="year", columns="age", values="catch")

    def parameters(self):
        years, ages = self.catch.shape
        return {
            "log_q": Parameter(-1.0),
            "log_popscale": Parameter(5.0),
            "log_sel_coff": Parameter(np.zeros(ages - 1), lower=-15, upper=15, sum_to_zero=True, phase=2),
            "log_relpop": Parameter(np.zeros(years + ages - 1), lower=-15, upper=15, sum_to_zero=True, phase=2),
            "effort_devs": Parameter(np.zeros(years), lower=-5, upper=5, sum_to_zero=True, phase=3),
        }

    def evaluate(self, p, out):
        observed, years = self.catch.to_numpy(), len(self.catch)
        selectivity = jnp.append(p["log_sel_coff"], p["log_sel_coff"][-1])
        f = self.data["effort"]["effort"][:, None] * jnp.exp(p["log_q"] + p["effort_devs"][:, None] + selectivity)
        survival, entering = jnp.exp(-f - M), jnp.exp(p["log_popscale"] + p["log_relpop"])

        def year(older, inputs):
            numbers = jnp.append(inputs[0], older)
            return (numbers * inputs[1])[:-1], numbers

        next_year, numbers = jax.lax.scan(year, entering[years:], (entering[:years], survival))
        catch = f / (f + M) * (1 - survival) * numbers
        squares = ((catch - observed) ** 2 / (0.01 + catch)).sum() + 0.1 * (p["effort_devs"] ** 2).sum()
        out.penalise("fit", (observed.size + years) / 2 * jnp.log(squares))
        out.penalise("population", 0.01 * p["log_relpop"] ** 2)
        out.penalise("mean_f", jnp.where(out.last_phase, 0.001, 1000.0) * jnp.log(f.mean() / 0.2) ** 2)
        out.derive("avg_F", f.mean())
        out.derive("predicted_N", next_year)
        out.derive("ratio_N", next_year / numbers[0, 1:])
