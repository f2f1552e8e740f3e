"""What is done alike to the observed and expected proportions of a sample before they are compared."""

import jax
import jax.numpy as jnp
import numpy as np

from .parts import SampleSettings


class Pooling:
    def __init__(self, counts: np.ndarray, sexes: list[str], settings: SampleSettings) -> None:
        """`counts` is by sample, sex and bin. In the results, the sexes stand end to end."""
        samples, _, bins = counts.shape
        self.added = settings.added_proportion
        self.into: np.ndarray = np.tile(np.arange(len(sexes) * bins).reshape(-1, bins), (samples, 1, 1))
        """The column in which each one is counted."""
        if {"female", "male"} <= set(sexes) and (together := settings.sexes_together):
            female, male = sexes.index("female"), sexes.index("male")
            both = ~np.isnan(counts[:, [female, male]]).all(2).any(1)
            self.into[both, male, :together] = self.into[both, female, :together]
        self._observed = counts.reshape(samples, -1)
        if settings.pool_tails is not None or settings.pool_last:
            self._pool_tails(-1.0 if settings.pool_tails is None else settings.pool_tails, settings.pool_last)
        self.counts = self._pooled_counts()
        self._present = ~np.isnan(self.counts)
        if self.added:
            total = np.nansum(self.counts, axis=1, keepdims=True)
            self.counts = (self.counts + self.added * total) / (1 + self.added * self._present.sum(1, keepdims=True))

    def _pooled_counts(self) -> np.ndarray:
        sample, column = np.nonzero(~np.isnan(self._observed))
        into = sample, self.into.reshape(self._observed.shape)[sample, column]
        pooled = np.full(self._observed.shape, np.nan)
        pooled[into] = 0.0
        np.add.at(pooled, into, self._observed[sample, column])
        return pooled

    def _pool_tails(self, least: float, last: int) -> None:
        """Each sex by itself, unless all its animals are in one bin."""
        counts, bins = self._pooled_counts(), self.into.shape[-1]
        for sample, sex in np.ndindex(self.into.shape[:2]):
            own = counts[sample, sex * bins : (sex + 1) * bins]
            if (own > 0).sum() < 2:
                continue
            columns = sex * bins + np.flatnonzero(~np.isnan(own))
            shares = counts[sample, columns] / np.nansum(counts[sample])
            low = min((np.cumsum(shares) <= least).sum(), len(columns) - 1)
            high = max(len(columns) - 1 - max((np.cumsum(shares[::-1]) <= least).sum(), last), low)
            into = self.into[sample]
            into[:] = np.where(np.isin(into, columns), np.clip(into, columns[low], columns[high]), into)

    def expected(self, shares: jax.Array) -> jax.Array:
        shares, into = shares.reshape(self.counts.shape), self.into.reshape(self.counts.shape)
        if (into != np.arange(self.counts.shape[1])).any():
            sampled = jnp.where(np.isnan(self._observed), 0.0, shares)
            shares = jnp.zeros(into.shape).at[np.arange(len(into))[:, None], into].add(sampled)
        if not self.added:
            return shares
        return self._present * (shares + self.added * (shares * self._present).sum(1, keepdims=True))
