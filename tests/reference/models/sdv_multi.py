import jax.numpy as jnp
import numpy as np

from assess import AR1, Integer, Model, MultivariateNormal, Number, Parameter, Table


class Volatility(Model):
    tables = {"obs": Table({"day": Integer(), "series": Integer(), "y": Number()})}

    def prepare(self):
        self.y, self.by = self.data["obs"].matrix("y", ["day", "series"])

    def parameters(self):
        return {
            "phi": Parameter(np.full(3, 0.97), lower=-0.99, upper=0.99),
            "log_sigma": Parameter(np.full(3, -1.7)),
            "mu_x": Parameter(np.full(3, -0.5)),
            "off_diag_x": Parameter(np.zeros(3)),
            "h": Parameter(0.0, by=self.by, random=True),
        }

    def evaluate(self, p, out):
        L = jnp.eye(3).at[np.tril_indices(3, -1)].set(p["off_diag_x"])
        L = L / jnp.linalg.norm(L, axis=1, keepdims=True)
        out.process("h", AR1(p["phi"], jnp.exp(p["log_sigma"]) / jnp.sqrt(1 - p["phi"] ** 2)))
        out.observe("y", self.y, MultivariateNormal(0.0, L @ L.T, scale=jnp.exp((p["mu_x"] + p["h"]) / 2)), by=self.by)
