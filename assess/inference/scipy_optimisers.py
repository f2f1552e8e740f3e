"""SciPy's optimisers on a surface."""

import numpy as np
from scipy.optimize import Bounds, minimize

from assess.inference.surface import Stop, Surface


def simplex(surface: Surface, x: np.ndarray, iterations: int) -> Stop:
    """Nelder-Mead, restarted until a fresh simplex finds nothing better, since one can collapse on a ridge."""

    def value(z: np.ndarray) -> float:
        return float(np.nan_to_num(surface.value_and_gradient(surface.moved(x, z))[0], nan=np.inf))

    z, best, used = x[surface.free], np.inf, 0
    while used < iterations:
        edge = np.minimum(0.1 * surface.layout.typical(x)[surface.free], (surface.upper - surface.lower) / 2)
        edge = np.where(z + edge > surface.upper, -edge, edge)
        options = {"maxiter": iterations - used, "xatol": 1e-9, "fatol": 1e-12, "adaptive": z.size > 2}
        result = minimize(
            value,
            z,
            method="Nelder-Mead",
            bounds=Bounds(surface.lower, surface.upper),
            options={**options, "initial_simplex": np.vstack([z, z + np.diag(edge)])},
        )
        z, used = result.x, used + max(result.nit, 1)
        if not result.fun < best - 1e-10:
            break
        best = result.fun
    return Stop(surface.moved(x, z), used)


def host_lbfgsb(surface: Surface, x: np.ndarray, iterations: int) -> Stop:
    """For surfaces that are not one JAX function, as with random effects."""

    def value_and_gradient(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = surface.value_and_gradient(surface.moved(x, z))
        return (value, gradient) if np.isfinite(value) else (1e20, np.zeros_like(z))

    result = minimize(
        value_and_gradient,
        x[surface.free],
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(surface.lower, surface.upper),
        options={"maxiter": iterations, "ftol": 1e-14, "gtol": 1e-7},
    )
    return Stop(surface.moved(x, result.x), result.nit)
