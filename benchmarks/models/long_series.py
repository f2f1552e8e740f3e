"""Counts of a population with Gompertz density dependence: a random effect and a derived quantity for each time."""

import jax.numpy as jnp
import numpy as np

from assess import Integer, Model, Normal, Number, Parameter, Poisson, Table


class LongSeries(Model):
    tables = {"counts": Table({"t": Integer(), "count": Number()}, key=["t"])}

    def parameters(self):
        return {
            "mean": Parameter(0.0),
            "rho": Parameter(0.5, scale="logit"),
            "sd": Parameter(1.0, scale="log"),
            "state": Parameter(np.zeros(len(self.data["counts"])), random=True),
        }

    def evaluate(self, p, out):
        state = p["state"]
        out.penalise("process", -Normal(p["rho"] * jnp.append(0.0, state[:-1]), p["sd"]).log_density(state))
        abundance = jnp.exp(p["mean"] + state)
        out.observe("count", self.data["counts"]["count"], Poisson(abundance))
        out.derive("abundance", abundance, scale="log")
        out.derive("mean_abundance", abundance.mean(), scale="log")
