"""The `moult_growth` model."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Multinomial, Output, Parameter

from . import moult_summary
from .increments import increment_shares
from .least_squares import SquaredProportions, typical_variance
from .moult_samples import MoultSamples
from .moult_settings import MoultGrowthSettings
from .polynomials import polynomial
from .tags import TagModel, Tags


class MoultGrowth(TagModel):
    """The probabilities of moving between length classes at a moult, from tag returns (McGarvey et al.)."""

    self_contained = True
    Settings = MoultGrowthSettings
    settings: MoultGrowthSettings

    def prepare(self) -> None:
        settings = self.settings
        self.tags = tags = Tags(self.data["tags"], settings)
        self.samples = samples = MoultSamples(tags, settings)
        released = [samples.released(group) for group in range(tags.groups.count)]
        terms = max(settings.mean_degree, settings.sd_degree) + 1
        for name, numbers in zip(tags.groups.names, released, strict=True):
            if (found := np.count_nonzero(numbers)) < terms:
                raise InputError(
                    f"{tags.source}: the usable returns ({name}) were released in {found} classes, and a polynomial "
                    f"of degree {terms - 1} needs {terms}. Lower settings.mean_degree and settings.sd_degree, or "
                    f"change settings.classes or settings.by. {tags.left_out()}"
                )
        self.polynomials = {
            name: [polynomial(samples.midpoints, numbers, degree) for numbers in released]
            for name, degree in (("mu", settings.mean_degree), ("sigma", settings.sd_degree))
        }
        self.shape = (tags.groups.count, len(samples.matrices))
        classes, jumps = np.arange(len(samples.edges)), np.arange(samples.jump + 1)
        target = classes[:, None] + jumps
        self.possible = target < len(classes)
        self.cuts = np.append(samples.edges, np.full(samples.jump, np.inf))[target[:, 1:]] - samples.midpoints[:, None]
        self.placement = (target[..., None] == classes).astype(float)
        """Class by jump by class: 1 where that jump ends."""

    def parameters(self) -> dict[str, Parameter]:
        samples, unit, gamma = self.samples, self.tags.unit, self.settings.distribution == "gamma"
        width = np.diff(samples.edges).mean()
        grown, moults = (
            np.bincount(samples.group[samples.sample], values)
            for values in (samples.increment, samples.moults[samples.sample])
        )
        mean = np.maximum(grown / moults, width / 4)

        def at_nodes(name: str, starts: np.ndarray, **about: Any) -> Parameter:
            nodes = np.array([each.nodes for each in self.polynomials[name]])
            group, matrix, node = np.indices((*self.shape, nodes.shape[1])).reshape(3, -1)
            by = {**self._labels(group, matrix), "length": nodes[group, node]}
            return Parameter(starts[group], by=by, unit=unit, **about)

        # Classes say nothing of a spread far below their width, so there the fit ends on a bound and says so.
        floor: Any = {"scale": "log", "lower": width / 1000}
        parameters = {
            "mu": at_nodes("mu", mean, description="Mean of the increment's distribution", **floor if gamma else {}),
            "sigma": at_nodes(
                "sigma",
                np.maximum(mean / 2, width / 2),
                scale="log",
                lower=width / 20,
                description="SD of the increment's distribution",
            ),
        }
        if self.settings.free_last_transition:
            by = self._labels(*np.indices(self.shape).reshape(2, -1))
            parameters["last_transition"] = Parameter(
                np.full(np.prod(self.shape), 0.3) if by else 0.3,
                scale="logit",
                by=by,
                description="Probability of entering the open class from the one below",
            )
        return parameters

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        samples, edges, unit = self.samples, self.samples.edges, self.tags.unit
        by_jump = self._jump_probabilities(p)
        after = _products(jnp.einsum("gmij,ijk->gmik", by_jump, self.placement), samples.steps)

        expected = after[samples.moults - 1, samples.group, samples.first, samples.start]
        distribution = Multinomial(expected)
        if self.settings.objective == "sum_of_squares":
            distribution = SquaredProportions(expected, variance=np.array([typical_variance(samples.counts)]))
        by = self._labels(samples.group, samples.first, "first_moult")
        by |= {"moults": samples.moults, "from_class": edges[samples.start], "to_class": edges}
        out.observe("recaptures", samples.counts, distribution, by=by, unit=unit, description="recapture classes")

        group, matrix, start, jump = np.nonzero(np.broadcast_to(self.possible, by_jump.shape))
        by = {**self._labels(group, matrix), "from_class": edges[start], "to_class": edges[start + jump]}
        about: Any = {"description": "Transition probability", "plot": False}
        out.derive("transition", by_jump[group, matrix, start, jump], by=by, **about)

        mean_length = (after[: samples.curve_moults] @ samples.midpoints)[..., :-1]
        group, matrix, start = np.indices(mean_length.shape[1:]).reshape(3, -1)
        by = {**self._labels(group, matrix), "from_class": edges[start]}
        about = {"unit": unit, "plot": False}
        increment = (mean_length[0] - samples.midpoints[:-1]).ravel()
        out.derive("mean_increment", increment, by=by, description="Mean increment at one moult", **about)
        by = self._labels(group, matrix, "first_moult")
        by |= {"from_class": edges[start], "moults": np.arange(1, samples.curve_moults + 1)}
        curves = mean_length.reshape(samples.curve_moults, -1).T
        out.derive("mean_length", curves, by=by, description="Mean length after each moult", **about)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        self.tags.report(out)
        moult_summary.warn(self.tags, self.samples, self.settings, out)
        moult_summary.transitions(fit, self.tags, self.samples, out)
        moult_summary.increments(fit, self.tags, self.samples, out)
        moult_summary.growth_curves(fit, self.tags, self.samples, len(self.settings.moults), out)

    def _jump_probabilities(self, p: Mapping[str, Any]) -> jax.Array:
        """By group, matrix, class and the number of classes gained."""

        def in_classes(name: str, values: Any) -> jax.Array:
            basis = np.array([each.basis for each in self.polynomials[name]])
            return jnp.einsum("gcn,gmn->gmc", basis, values.reshape(*self.shape, -1))

        distribution = self.settings.distribution
        mean = jnp.exp(in_classes("mu", jnp.log(p["mu"]))) if distribution == "gamma" else in_classes("mu", p["mu"])
        shares = increment_shares(distribution, mean, jnp.exp(in_classes("sigma", jnp.log(p["sigma"]))), self.cuts)
        if "last_transition" in p:
            moved = p["last_transition"].reshape(self.shape)
            shares = shares.at[:, :, -2, :2].set(jnp.stack([1 - moved, moved], axis=-1))
        return shares

    def _labels(self, group: np.ndarray, matrix: np.ndarray, name: str = "moult") -> dict[str, np.ndarray]:
        moults = {name: np.array(self.samples.matrices)[matrix]} if self.settings.matrices == "separate" else {}
        return {**self.tags.groups.of(group), **moults}


def _products(matrices: jax.Array, steps: int) -> jax.Array:
    """The transitions over 1 to `steps` moults, by group and by the matrix that comes first."""

    def one_more(later: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        product = matrices @ jnp.roll(later, -1, axis=1)
        return product, product

    return jax.lax.scan(one_more, jnp.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape), length=steps)[1]
