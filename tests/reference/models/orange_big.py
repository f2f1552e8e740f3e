import jax.numpy as jnp
import numpy as np

from assess import Integer, Model, Normal, Number, Parameter, Table


class Orange(Model):
    tables = {"trees": Table({"tree": Integer(), "age": Number(), "size": Number()})}

    def parameters(self):
        return {
            "beta": Parameter(np.zeros(3)),
            "log_sigma": Parameter(1.0),
            "log_sigma_u": Parameter(2.0),
            "u": Parameter(np.zeros(self.data["trees"]["tree"].max()), random=True),
        }

    def evaluate(self, p, out):
        trees, (asymptote, midpoint, width) = self.data["trees"], p["beta"] + np.array([192, 726, 356])
        size = (asymptote + p["u"][trees["tree"] - 1]) / (1 + jnp.exp((midpoint - trees["age"]) / width))
        out.process("u", Normal(0.0, jnp.exp(p["log_sigma_u"])))
        out.observe("size", trees["size"], Normal(size, jnp.exp(p["log_sigma"])))
