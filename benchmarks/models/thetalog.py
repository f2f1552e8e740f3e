"""The theta-logistic state-space model of Pedersen et al. (2011), as a user would write it."""

import jax.numpy as jnp

from assess import Integer, Model, Normal, Number, Parameter, Table


class ThetaLogistic(Model):
    tables = {"series": Table({"t": Integer(), "y": Number()}, key=["t"])}

    def parameters(self):
        starts = {"logr0": 0.0, "logtheta": 0.0, "logK": 6.0, "logQ": 0.0, "logR": 0.0}
        states = Parameter(0.0, by={"t": self.data["series"]["t"]}, random=True)
        return {**{name: Parameter(start) for name, start in starts.items()}, "x": states}

    def evaluate(self, p, out):
        series, x = self.data["series"], p["x"]
        growth = jnp.exp(p["logr0"]) * (1 - jnp.exp(jnp.exp(p["logtheta"]) * (x[:-1] - p["logK"])))
        out.penalise("process", -Normal(x[:-1] + growth, jnp.exp(p["logQ"] / 2)).log_density(x[1:]))
        out.observe("y", series["y"], Normal(x, jnp.exp(p["logR"] / 2)), by={"t": series["t"]})
