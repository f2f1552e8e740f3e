"""Counts over a Matérn field, as a Markov field on a triangular mesh (Lindgren, Rue and Lindström 2011)."""

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from assess import Integer, MarkovField, Model, Number, Parameter, Poisson, Table

SIDE = 45


def mesh_matrices():
    """The mass matrix C, the stiffness G and G C⁻¹ G, on a rhombus of equilateral triangles with sides of 1."""
    step, same = sparse.eye_array(SIDE, k=1), sparse.eye_array(SIDE)
    edges = sparse.kron(step, same) + sparse.kron(same, step) + sparse.kron(step, step)
    neighbours = (edges + edges.T).tocsr()
    neighbours.eliminate_zeros()
    area, stiffness = np.sqrt(3) / 2, (sparse.diags_array(neighbours.sum(1)) - neighbours) / np.sqrt(3)
    return area * sparse.eye_array(SIDE**2), stiffness, stiffness @ stiffness / area


class Counts(Model):
    tables = {"hauls": Table({"node": Integer(), "depth": Number(), "count": Number()})}

    def parameters(self):
        return {
            "beta": Parameter(np.zeros(2)),
            "kappa": Parameter(1.0, scale="log"),
            "tau": Parameter(1.0, scale="log"),
            "field": Parameter(np.zeros(SIDE**2), random=True),
        }

    def evaluate(self, p, out):
        hauls, kappa = self.data["hauls"], p["kappa"]
        precision = list(zip([kappa**4, 2 * kappa**2, 1.0], mesh_matrices(), strict=True))
        out.process("field", MarkovField(precision))
        log_mean = p["beta"][0] + p["beta"][1] * hauls["depth"] + p["field"][hauls["node"]] / p["tau"]
        out.observe("count", hauls["count"], Poisson(jnp.exp(log_mean)))
