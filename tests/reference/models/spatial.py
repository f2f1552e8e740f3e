import jax.numpy as jnp
import numpy as np

from assess import Model, MultivariateNormal, Number, Parameter, Poisson, Table


class Spatial(Model):
    tables = {"sites": Table(dict.fromkeys(["site", "east", "north", "x1", "x2", "count"], Number()))}

    def parameters(self):
        return {
            "b": Parameter(np.zeros(2)),
            "a": Parameter(1.43, lower=0.01),
            "log_sigma": Parameter(np.log(0.5)),
            "u": Parameter(0.0, by={"site": self.data["sites"]["site"]}, random=True),
        }

    def evaluate(self, p, out):
        sites = self.data["sites"]
        distance = np.hypot(*(sites[axis][:, None] - sites[axis] for axis in ("east", "north")))
        eta = p["b"][0] * sites["x1"] + p["b"][1] * sites["x2"] + jnp.exp(p["log_sigma"]) * p["u"]
        out.process("u", MultivariateNormal(0.0, jnp.exp(-p["a"] * distance)))
        out.observe("count", sites["count"], Poisson(jnp.exp(eta)))
