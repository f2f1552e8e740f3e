"""Metropolis proposals for SMC, built from other particles. Each returns new points and the log Hastings ratio."""

import numpy as np
from scipy.special import logsumexp

_MOST_PARTS = 8
_EM_STEPS = 12
_WIDE_SHARE = 0.1
_WIDE_SCALE = 2.0


def differences(u: np.ndarray, others: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Differential evolution (ter Braak 2006). Short steps suit a thin ridge, and a whole difference crosses modes."""
    count, size = u.shape
    first, second = rng.integers(len(others), size=(2, count))
    scale = 2.38 / np.sqrt(2 * size) * 10 ** rng.uniform(-1, 0.2, count)
    scale[rng.random(count) < 0.1] = 1.0
    # Without this, particles could never leave the span of those that were resampled.
    jitter = 1e-4 * others.std(axis=0) * rng.normal(size=u.shape)
    return u + scale[:, None] * (others[first] - others[second] + jitter), np.zeros(count)


def _clusters(z: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each point's nearest centre. Centres are drawn far apart, as in k-means++, so that a small mode gets one."""
    distances = [((z - rng.choice(z)) ** 2).sum(axis=1)]
    for _ in range(count - 1):
        odds = np.min(distances, axis=0) ** 2 + 1e-300
        distances.append(((z - rng.choice(z, p=odds / odds.sum())) ** 2).sum(axis=1))
    return np.argmin(distances, axis=0)


class Mixture:
    """A Gaussian mixture fitted to particles by EM, used as an independence proposal."""

    _shares: np.ndarray
    _means: np.ndarray
    _roots: np.ndarray
    """Of each part's covariance. Like the means, they are of whitened points."""

    def __init__(self, points: np.ndarray, rng: np.random.Generator) -> None:
        count, size = points.shape
        self._mean = points.mean(axis=0)
        covariance = np.atleast_2d(np.cov(points.T))
        self._root = np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance) + 1e-300))
        z = self._whitened(points)
        parts = int(np.clip(count // (5 * (size + 1) * (size + 2) // 2), 1, _MOST_PARTS))
        membership = np.eye(parts)[_clusters(z, parts, rng)].T
        for _ in range(_EM_STEPS if parts > 1 else 1):
            self._fit(z, membership[membership.sum(axis=1) > 1])
            logs = self._log_parts(z)
            membership = np.exp(logs - logsumexp(logs, axis=0))
        # Small parts are offered more often than their size, or a minor mode would trade particles slowly.
        self._shares = np.sqrt(self._shares) / np.sqrt(self._shares).sum()
        # Wider copies, so that a particle in a tail is not stuck there.
        self._shares = np.append((1 - _WIDE_SHARE) * self._shares, _WIDE_SHARE * self._shares)
        self._means = np.concatenate([self._means, self._means])
        self._roots = np.concatenate([self._roots, _WIDE_SCALE ** (1 / np.sqrt(size)) * self._roots])

    def propose(self, u: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        part = rng.choice(len(self._shares), len(u), p=self._shares)
        z = self._means[part] + np.einsum("nij,nj->ni", self._roots[part], rng.normal(size=u.shape))
        back, forth = (logsumexp(self._log_parts(points), axis=0) for points in (self._whitened(u), z))
        return self._mean + z @ self._root.T, back - forth

    def _whitened(self, u: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._root, (u - self._mean).T).T

    def _fit(self, z: np.ndarray, membership: np.ndarray) -> None:
        counts, size = membership.sum(axis=1), z.shape[1]
        self._shares, self._means = counts / counts.sum(), membership @ z / counts[:, None]
        away = z - self._means[:, None]
        covariances = (membership[..., None] * away).mT @ away / counts[:, None, None]
        # A part with few points, or with copies of one, is widened in proportion to its own size.
        floor = np.trace(covariances, axis1=1, axis2=2) / counts**2 + 1e-12
        self._roots = np.linalg.cholesky(covariances + floor[:, None, None] * np.eye(size))

    def _log_parts(self, z: np.ndarray) -> np.ndarray:
        standard = (z - self._means[:, None]) @ np.linalg.inv(self._roots).mT
        heights = np.log(self._shares) - np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return heights[:, None] - (standard**2).sum(axis=2) / 2
