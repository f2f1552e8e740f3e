"""A statistical catch-at-age model with a survey, as a user would write it."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Integer, Model, Normal, Number, Parameter, Table, Year

M = 0.2


class CatchAtAge(Model):
    tables = {
        "at_age": Table({"year": Year(), "age": Integer(), "catch": Number(), "survey": Number()}, key=["year", "age"])
    }

    def prepare(self):
        table = self.data["at_age"]
        self.years, self.ages = np.unique(table["year"]), np.unique(table["age"])
        self.logs = {name: np.log(table[name]).reshape(len(self.years), -1) for name in ("catch", "survey")}

    def parameters(self):
        return {
            "recruits": Parameter(1e4, scale="log", by={"year": self.years}),
            "initial": Parameter(1e3, scale="log", by={"age": self.ages[1:]}),
            "F": Parameter(0.2, scale="log", by={"year": self.years}),
            "age50": Parameter(3.0),
            "width": Parameter(1.0, scale="log"),
            "q": Parameter(0.01, scale="log"),
            "sd": Parameter(1.0, scale="log", by={"series": ["catch", "survey"]}),
        }

    def evaluate(self, p, out):
        f = p["F"][:, None] * jax.nn.sigmoid((self.ages - p["age50"]) / p["width"])
        z = M + f

        def year(older, inputs):
            log_numbers = jnp.append(inputs[0], older)
            return (log_numbers - inputs[1])[:-1], log_numbers

        _, log_numbers = jax.lax.scan(year, jnp.log(p["initial"]), (jnp.log(p["recruits"]), z))
        log_catch = log_numbers + jnp.log(f / z * (1 - jnp.exp(-z)))
        by = {"year": self.years, "age": self.ages}
        out.observe("catch", self.logs["catch"], Normal(log_catch, p["sd"][0]), by=by)
        out.observe("survey", self.logs["survey"], Normal(jnp.log(p["q"]) + log_numbers, p["sd"][1]), by=by)
        out.derive("numbers", jnp.exp(log_numbers).sum(1), by={"year": self.years}, scale="log")
