import jax.numpy as jnp
import numpy as np

from assess import Integer, MarkovField, Model, Number, Parameter, Table

COVARIATES = ["male", "age", "wbc", "tpi"]


class Survival(Model):
    tables = {
        "mesh": Table({"i": Integer(), "j": Integer(), **dict.fromkeys(["m0", "m1", "m2"], Number())}),
        "patients": Table({"node": Integer(), **dict.fromkeys(["patient", "time", "died", *COVARIATES], Number())}),
    }

    def parameters(self):
        return {
            "beta": Parameter([-5.0, 0, 0, 0, 0]),
            "log_tau": Parameter(-2.0),
            "log_kappa": Parameter(2.5),
            "log_omega": Parameter(-1.0),
            "x": Parameter(np.zeros(self.data["mesh"]["i"].max() + 1), random=True),
        }

    def evaluate(self, p, out):
        mesh, patients = self.data["mesh"], self.data["patients"]
        tau, kappa, omega = (jnp.exp(p[f"log_{name}"]) for name in ("tau", "kappa", "omega"))
        Q = kappa**4 * mesh["m0"] + 2 * kappa**2 * mesh["m1"] + mesh["m2"]
        out.process("x", MarkovField((Q, (mesh["i"], mesh["j"]))))
        eta = p["beta"][0] + patients.frame[COVARIATES].to_numpy() @ p["beta"][1:] + p["x"][patients["node"]] / tau
        H = jnp.exp(eta) * patients["time"] ** omega
        out.penalise("survival", H - patients["died"] * jnp.log(omega * H / patients["time"]))
