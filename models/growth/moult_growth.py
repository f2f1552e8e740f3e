"""The `moult_growth` model: recapture classes are multinomial, given a size-transition matrix for each moult."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Multinomial, Output, Parameter

from . import moult_summary, transitions
from .likelihoods import SquaredProportions, typical_variance
from .moult_inputs import MoultGrowthSettings, MoultHistories, MoultSamples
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
            name: [transitions.polynomial(samples.midpoints, numbers, degree) for numbers in released]
            for name, degree in (("mu", settings.mean_degree), ("sigma", settings.sd_degree))
        }
        self.shape = (tags.groups.count, len(samples.matrices))
        self.cuts = transitions.cuts_above(samples, np.arange(len(samples.edges)), samples.jump)
        if settings.own_linf:
            for group, name in enumerate(tags.groups.names):
                if len(np.unique(samples.moults[samples.group == group])) < 2:
                    raise InputError(
                        f"{tags.source}: settings.own_linf needs animals that passed different numbers of moults, and "
                        f"the usable returns ({name}) all passed the same."
                    )

    def parameters(self) -> dict[str, Parameter]:
        samples = self.samples
        gamma = self.settings.distribution == "gamma"
        width = np.diff(samples.edges).mean()
        group = samples.group[samples.sample]
        per_moult = np.bincount(group, samples.increment) / np.bincount(group, samples.moults[samples.sample])
        mean = np.maximum(per_moult, width / 4)
        sd = np.maximum(mean / 2, width / 2)

        def at_nodes(name: str, starts: np.ndarray, **about: Any) -> Parameter:
            nodes = np.array([each.nodes for each in self.polynomials[name]])
            group, matrix, node = np.indices((*self.shape, nodes.shape[1])).reshape(3, -1)
            by = {**self._labels(group, matrix), "length": nodes[group, node]}
            return Parameter(starts[group], by=by, unit=self.tags.unit, **about)

        # Classes say nothing of a spread far below their width, so there the fit ends on a bound and says so.
        floor: Any = {"scale": "log", "lower": width / 1000}
        sd_floor: Any = {"scale": "log", "lower": width / 20}
        parameters = {
            "mu": at_nodes("mu", mean, description="Mean of the increment's distribution", **floor if gamma else {}),
            "sigma": at_nodes("sigma", sd, description="SD of the increment's distribution", **sd_floor),
        }
        if self.settings.free_last_transition:
            by = self._labels(*np.indices(self.shape).reshape(2, -1))
            parameters["last_transition"] = Parameter(
                np.full(np.prod(self.shape), 0.3) if by else 0.3,
                scale="logit",
                by=by,
                description="Probability of entering the open class from the one below",
            )
        if self.settings.own_linf:
            groups = self.tags.groups
            by_group = partial(Parameter, by=groups.labels)
            ones = np.ones(groups.count if groups.labels else ())
            parameters["kappa"] = by_group(
                0.2 * ones, unit="per year", description="An animal's own growth coefficient"
            )
            parameters["lasting_share"] = by_group(
                0.5 * ones, lower=0, upper=1, description="Share of an increment's variance that stays with the animal"
            )
        return parameters

    def evaluate(self, p: Mapping[str, jax.Array], out: Output) -> None:
        samples, edges, unit = self.samples, self.samples.edges, self.tags.unit
        expected = self._classes_reached(p, samples.histories)
        distribution = Multinomial(expected)
        if self.settings.objective == "sum_of_squares":
            distribution = SquaredProportions(expected, variance=np.array([typical_variance(samples.counts)]))
        by = self._labels(samples.group, samples.first, "first_moult")
        by |= {"moults": samples.moults, "from_class": edges[samples.start], "to_class": edges}
        out.observe("recaptures", samples.counts, distribution, by=by, unit=unit, description="recapture classes")

        by_jump = self._jump_probabilities(p)
        group, matrix, start, jump = np.nonzero(np.broadcast_to(samples.possible, by_jump.shape))
        by = {**self._labels(group, matrix), "from_class": edges[start], "to_class": edges[start + jump]}
        about: Any = {"description": "Transition probability", "plot": False}
        out.derive("transition", by_jump[group, matrix, start, jump], by=by, **about)

        group, matrix, start, step = np.indices((*self.shape, len(edges) - 1, samples.curve_moults)).reshape(4, -1)
        curves = self._classes_reached(p, MoultHistories(group, matrix, start, step + 1)) @ samples.midpoints
        curves = curves.reshape(-1, samples.curve_moults)
        group, matrix, start = (labels[step == 0] for labels in (group, matrix, start))
        by = {**self._labels(group, matrix), "from_class": edges[start]}
        about = {"unit": unit, "plot": False}
        increment = curves[:, 0] - samples.midpoints[start]
        out.derive("mean_increment", increment, by=by, description="Mean increment at one moult", **about)
        by = self._labels(group, matrix, "first_moult")
        by |= {"from_class": edges[start], "moults": np.arange(1, samples.curve_moults + 1)}
        out.derive("mean_length", curves, by=by, description="Mean length after each moult", **about)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        self.tags.report(out)
        moult_summary.check_returns(self.tags, self.samples, self.settings, out)
        if fit.converged:
            moult_summary.check_growth(fit, self.tags, self.samples, self.settings, out)
        moult_summary.transitions(fit, self.tags, self.samples, out)
        moult_summary.increments(fit, self.tags, self.samples, out)
        moult_summary.growth_curves(fit, self.tags, self.samples, len(self.settings.moults), out)

    def _classes_reached(self, p: Mapping[str, jax.Array], animals: MoultHistories) -> jax.Array:
        if not self.settings.own_linf:
            return transitions.markov_classes_reached(self._jump_probabilities(p), animals)
        ratio = jnp.exp(-p["kappa"].reshape(-1) / len(self.settings.moults))
        lasting = p["lasting_share"].reshape(-1)
        growth = transitions.IndividualGrowth(self.settings.distribution, *self._mean_and_sd(p), ratio, lasting)
        return growth.classes_reached(self.samples, animals)

    def _mean_and_sd(self, p: Mapping[str, jax.Array]) -> tuple[jax.Array, jax.Array]:
        """Return the mean and SD of the increment at one moult, [group, matrix, class]."""

        def at_midpoints(name: str, logged: bool) -> jax.Array:
            basis = np.array([each.basis for each in self.polynomials[name]])
            values = p[name].reshape(*self.shape, -1)
            in_classes = jnp.einsum("gcn,gmn->gmc", basis, jnp.log(values) if logged else values)
            return jnp.exp(in_classes) if logged else in_classes

        return at_midpoints("mu", self.settings.distribution == "gamma"), at_midpoints("sigma", True)

    def _jump_probabilities(self, p: Mapping[str, jax.Array]) -> jax.Array:
        """Return the transition probabilities, [group, matrix, class, classes gained]."""
        shares = transitions.increment_probabilities(self.settings.distribution, *self._mean_and_sd(p), self.cuts)
        if "last_transition" in p:
            moved = p["last_transition"].reshape(self.shape)
            shares = shares.at[:, :, -2, :2].set(jnp.stack([1 - moved, moved], axis=-1))
        return shares

    def _labels(self, group: np.ndarray, matrix: np.ndarray, name: str = "moult") -> dict[str, np.ndarray]:
        moults = {name: np.array(self.samples.matrices)[matrix]} if self.settings.matrices == "separate" else {}
        return {**self.tags.groups.of(group), **moults}
