"""A linear Gaussian approximation to a model about its fitted random effects, from Hessian-vector products."""

import hashlib
from collections.abc import Collection

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from assess.inference.data_sets import inputs_without
from assess.inference.fit import Fit
from assess.inference.laplace import LaplaceSurface
from assess.inference.one_step.conditionals import predictor
from assess.inference.one_step.kalman import Unavailable
from assess.programs.arguments import Inputs
from assess.programs.compilation import Program
from assess.programs.derivatives import scatter_columns
from assess.programs.jaxprs.gauss_newton import gauss_newton

_MOST_NUMBERS = 20_000_000


class Linearisation:
    def __init__(self, fit: Fit) -> None:
        assert isinstance(fit.surface, LaplaceSurface)
        self._fit, self._effects, problem = fit, fit.surface.integrated, fit.problem
        self._pattern = fit.surface.inner_hessian.entries(fit.x)[0].pattern
        declared = problem.trace.observations
        if len(self._pattern.seeds) * (fit.x.size + sum(d.values.size for d in declared.values())) > _MOST_NUMBERS:
            raise Unavailable("the random effects are too many, and too closely linked")

        def products(x: jax.Array, direction: jax.Array, inputs: Inputs) -> tuple[jax.Array, dict[str, jax.Array]]:
            def predictors(x: jax.Array) -> dict[str, jax.Array]:
                fields = problem.trace.evaluate(x, inputs).distributions
                return {
                    name: predictor(data.make(**fields[name]), inputs.observed[name][0], data.weight > 0).ravel()
                    for name, data in declared.items()
                }

            slope = jax.grad(gauss_newton(lambda inner: problem.inner.split(inner, x, inputs), x))
            values, changes = jax.jvp(predictors, (x,), (direction,))
            changes = {name: jnp.where(jnp.isnan(values[name]), jnp.nan, changes[name]) for name in changes}
            return jax.jvp(slope, (x,), (direction,))[1], changes

        masks = (data.weight > 0 for data in declared.values())
        digest = hashlib.sha256(b"".join(mask.tobytes() for mask in (problem.layout.integrated, *masks)))
        families = [(name, data.family.__qualname__) for name, data in declared.items()]
        identity = f"{problem.trace.identity} {families} {digest.hexdigest()}"
        self._program = Program(identity, products, fit.x, fit.x, problem.inputs, quick=True)
        # Weighting each effect by its number shows which one of a colour it was that moved a predictor.
        numbered = self._pattern.seeds * np.arange(1, self._effects.size + 1)
        self._changes = self._products(np.vstack([numbered, self._pattern.directions]), problem.inputs)[1]

    def _products(self, directions: np.ndarray, inputs: Inputs) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        x = self._fit.x
        found = [self._program(x, scatter_columns(row[None], self._effects, x.size)[0], inputs) for row in directions]
        curvatures, changes = jax.tree.map(lambda *rows: np.array(rows), *found)
        return curvatures[:, self._effects], changes

    def slopes(self, name: str, rows: np.ndarray, scale: np.ndarray) -> sparse.csr_array | None:
        """Of these predictors of a data set, times `scale`; None if they do not show how it depends on the effects.

        The effects behind one observation are all neighbours in the Hessian, so no two of them share a colour.
        """
        changes, size = self._changes[name][:, rows] * scale, self._effects.size
        if not np.isfinite(changes).all():
            return None
        (numbered, plain), check = np.split(changes[:-1], 2), changes[-1]
        rounding = 1e-12 * np.abs(plain).max()
        colour, row = np.nonzero(np.abs(plain) > rounding)
        column = np.rint(numbered[colour, row] / plain[colour, row]).clip(1, size).astype(int) - 1
        slopes = sparse.csr_array((plain[colour, row], (row, column)), shape=(rows.size, size))
        error = np.abs(slopes @ self._pattern.directions[-1] - check)
        explained = error <= 1e-6 * np.abs(plain).sum(axis=0) + 1e3 * rounding
        others = set(self._fit.problem.trace.components) - {name}
        return slopes if explained.all() and (slopes.nnz or not self.gradient(others).any()) else None

    def precision(self, without: Collection[str]) -> sparse.csr_array:
        """Of the effects, from all but these components."""
        pattern = self._pattern
        products = self._products(pattern.directions, inputs_without(self._fit.problem, without))[0]
        entries = pattern.entries(products)
        if not (np.isfinite(entries).all() and pattern.explains(entries, products[-1])):
            raise Unavailable("without the data, the random effects have no normal approximation")
        upper = sparse.csr_array((entries, (pattern.rows, pattern.columns)), shape=(pattern.size, pattern.size))
        precision = sparse.csr_array(upper + sparse.triu(upper, k=1).T)
        precision.eliminate_zeros()
        return precision

    def gradient(self, without: Collection[str]) -> np.ndarray:
        problem = self._fit.problem
        return problem.objective.value_and_gradient(self._fit.x, inputs_without(problem, without))[1][self._effects]
