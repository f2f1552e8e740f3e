"""Distributions of whole arrays, against dense algebra."""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, sparse, stats

import assess
from assess import AR1, MarkovField, MultivariateNormal, Normal, RandomWalk, Separable

RNG = np.random.default_rng(0)
S = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]])
SD = np.array([0.5, 1.0, 2.0])
I3, I7 = np.eye(3), np.eye(7)


def ar1(rho, n):
    return rho ** np.abs(np.subtract.outer(range(n), range(n)))


def walk(n):
    return np.minimum.outer(range(n), range(n)) + 1.0


def laplacian(*sizes):
    lines = [sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) for n in sizes]
    return sparse.csr_array(reduce(sparse.kronsum, lines))


Q = laplacian(7)
FIELD = np.linalg.inv(Q.toarray())
# Each describes a 7 × 3 array: the distribution, its mean and the covariance of its rows laid end to end.
CASES = {
    "multivariate": (MultivariateNormal(SD, S), SD, np.kron(I7, S)),
    "scaled": (MultivariateNormal(0.0, S, SD), 0.0, np.kron(I7, S * np.outer(SD, SD))),
    "by row": (MultivariateNormal(0.0, np.arange(1, 8)[:, None, None] * S), 0.0, np.kron(np.diag(range(1, 8)), S)),
    "ar1": (AR1(-0.7, SD, 2.0), 2.0, np.kron(ar1(-0.7, 7), np.diag(SD**2))),
    "ar1 across": (AR1(0.7, axis=1), 0.0, np.kron(I7, ar1(0.7, 3))),
    "walk": (RandomWalk(SD, 0.5, 1.0), 1 + 0.5 * np.arange(1, 8)[:, None], np.kron(walk(7), np.diag(SD**2))),
    "field": (MarkovField(laplacian(3), SD, 2.0), SD, np.kron(I7, 4 * np.linalg.inv(laplacian(3).toarray()))),
    "separable": (Separable([AR1(0.6), MultivariateNormal(0.0, S)], SD, 2.0), SD, 4 * np.kron(ar1(0.6, 7), S)),
    "separable field": (Separable([MarkovField(Q), AR1(0.3, SD)]), 0.0, np.kron(FIELD, ar1(0.3, 3) * np.outer(SD, SD))),
    "separable walk": (Separable([RandomWalk(start=0.0), Normal(0.0, SD)]), 0.0, np.kron(walk(7), np.diag(SD**2))),
}
X = RNG.normal(size=(7, 3))
GAPS = np.where(np.array([[0, 1, 1], [1, 0, 1], [0, 0, 0], [1, 0, 1], [1, 0, 0], [1, 1, 1], [1, 1, 0]]), X, np.nan)


def observed(x, distribution):
    """Its log density, and the distribution as it is rebuilt after a fit."""
    made = []

    def run():
        out = assess.Output()
        arrays = out.observe("y", x, distribution).arrays()
        made.append(out._observations["y"].make)
        return -out._components["y"], arrays

    density, arrays = jax.tree.map(np.asarray, jax.jit(run)())
    return density, made[0](**arrays)


@pytest.mark.parametrize(("name", "x"), [(name, X) for name in CASES] + [(name, GAPS) for name in list(CASES)[:6]])
def test_density_and_residuals_match_dense_algebra(name, x):
    distribution, mean, covariance = CASES[name]
    present = np.isfinite(x).ravel()
    deviation, covariance = (x - mean).ravel()[present], covariance[np.ix_(present, present)]
    density, fitted = observed(x, distribution)
    assert density == pytest.approx(stats.multivariate_normal.logpdf(deviation, cov=covariance), rel=1e-10)
    ours, z = fitted.residual(x).ravel(), np.linalg.solve(np.linalg.cholesky(covariance), deviation)
    assert np.isnan(ours[~present]).all()
    assert ours[present] @ ours[present] == pytest.approx(z @ z)
    if "field" not in name:
        np.testing.assert_allclose(ours[present], z, atol=1e-10)


class Units:
    """In place of a generator: it makes a sample one column of the covariance's root."""

    def __init__(self, place):
        self.place = place

    def normal(self, size):
        return 1.0 * (np.arange(np.prod(size)) == self.place).reshape(size)


@pytest.mark.parametrize("name", CASES)
def test_samples_have_the_mean_and_covariance(name):
    distribution, mean, covariance = CASES[name]
    fitted = observed(X, distribution)[1]
    root = np.array([(fitted.sample(Units(place)) - mean).ravel() for place in range(X.size)])
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-10)
    np.testing.assert_allclose(fitted.expected, np.broadcast_to(mean, X.shape))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scaled", "ar1", "walk", "separable"])
def test_a_draw_in_jax_is_made_of_standard_normals(name):
    fitted, key = observed(X, CASES[name][0])[1], jax.random.key(1)
    drawn = np.asarray(jax.jit(fitted.draw)(key))
    np.testing.assert_allclose(fitted.residual(drawn), jax.random.normal(key, X.shape), atol=1e-10)


def test_a_walk_with_no_start_has_a_density_of_its_steps_and_keeps_its_first_row():
    density, fitted = observed(X, Separable([RandomWalk(0.5), MultivariateNormal(0.0, S)]))
    assert density == pytest.approx(stats.multivariate_normal.logpdf(np.diff(X, axis=0), cov=S / 4).sum())
    again = fitted._sample_like(X, np.isfinite(X), RNG)
    assert np.allclose(again[0], X[0]) and not np.isclose(again[1:], X[1:]).any()
    x = np.array([np.nan, 1.0, np.nan, np.nan, 3.0])
    assert observed(x, RandomWalk(0.5))[0] == pytest.approx(stats.norm.logpdf(2.0, scale=0.5 * 3**0.5))


def test_a_fields_determinant_and_two_derivatives_match_its_eigenvalues():
    # Two meshes and some lone nodes, shuffled: enough nodes for two levels of separators.
    mesh = sparse.block_diag([laplacian(17, 14), laplacian(6, 5), sparse.eye_array(3)], format="csr")
    order = RNG.permutation(mesh.shape[0])
    mesh, x = mesh[order][:, order], RNG.normal(size=order.size)

    def density(k):
        terms = [(k**2, sparse.eye_array(x.size)), (2 * k, mesh), (1.0, mesh @ mesh)]
        return MarkovField(terms).log_density(x).sum()

    (value, slope), (_, curvature) = jax.jit(lambda k: jax.jvp(jax.value_and_grad(density), (k,), (1.0,)))(0.3)
    roots, product = 0.3 + linalg.eigvalsh(mesh.toarray()), 0.3 * x + mesh @ x
    assert value == pytest.approx(np.log(roots).sum() - product @ product / 2 - x.size * np.log(2 * np.pi) / 2)
    assert [slope, curvature] == pytest.approx([(1 / roots).sum() - product @ x, -(roots**-2).sum() - x @ x])


def test_every_form_of_a_precision_gives_one_density():
    x, entries = X[:, 0], Q.tocoo()
    twice = np.tile(entries.data, 2) / 2, tuple(np.tile(entries.coords, 2))

    @jax.jit
    def densities(c):
        forms = [3 * Q, 3 * Q.toarray(), [(c, Q)], [(c - 1, Q), (1.0, Q)], (c * twice[0], twice[1])]
        return jnp.array([MarkovField(form).log_density(x).sum() for form in forms])

    np.testing.assert_allclose(densities(3.0), stats.multivariate_normal.logpdf(x, cov=FIELD / 3))
    assert np.isnan(densities(-1.0)[2:]).all()


P = np.array([0.5, 0.3, 0.15, 0.05])
ROWS = np.array([[40.0, 30, 20, 10], [0.2, np.nan, 0.7, 0.1], [0.3, 0.3, 0.4, np.nan], [np.nan] * 4])


def logistic_normal(x, p, covariance):
    contrasts = np.c_[np.eye(x.size - 1), -np.ones(x.size - 1)]
    ratios = stats.multivariate_normal(contrasts @ np.log(p), contrasts @ covariance @ contrasts.T)
    return ratios.logpdf(contrasts @ np.log(x)) - np.log(x).sum()


def test_continuous_compositions_match_their_definitions_with_missing_bins():
    covariance, dirichlet, logistic = 0.25 * ar1(0.4, 4), 0.0, 0.0
    for row in ROWS[:-1]:
        kept = np.isfinite(row)
        x, p = row[kept] / row[kept].sum(), P[kept] / P[kept].sum()
        dirichlet += stats.dirichlet.logpdf(x, 30 * p)
        logistic += logistic_normal(x, p, covariance[np.ix_(kept, kept)])
    assert observed(ROWS, assess.Dirichlet(2 * P, 30.0))[0] == pytest.approx(dirichlet)
    assert observed(ROWS, assess.LogisticNormal(2 * P, 0.5, ar1(0.4, 4)))[0] == pytest.approx(logistic)


@pytest.mark.parametrize(
    "family", [lambda p: assess.Dirichlet(p, 30.0), lambda p: assess.LogisticNormal(p, 0.1, ar1(0.4, 4))]
)
def test_continuous_compositions_have_standard_residuals_and_a_size_that_gives_their_variance(family):
    many = family(np.tile(P, (20_000, 1)))
    x = many.sample(np.random.default_rng(1))
    z = many.residual(x)[:, :-1]
    np.testing.assert_allclose([z.mean(0), z.std(0) - 1], 0, atol=0.03)
    assert x.var(0).sum() == pytest.approx((P * (1 - P)).sum() / many.size[0], rel=0.03)


@pytest.mark.parametrize(
    ("x", "make", "message"),
    [
        (X, lambda: MultivariateNormal(0.0, I7), "covariance must be 3 × 3"),
        (X, lambda: MultivariateNormal(0.0, np.triu(S)), "symmetric"),
        (X, lambda: MultivariateNormal(0.0, np.ones((3, 3))), "not positive definite"),
        (X, lambda: AR1(1.0), "rho of AR1 must be between -1 and 1, not 1"),
        (X, lambda: AR1(0.5, np.ones(7)), r"their sd has \(7,\)"),
        (X, lambda: RandomWalk(axis=2), "has no axis 2"),
        (1.0, lambda: RandomWalk(), "a single number"),
        (X, lambda: MarkovField(Q), "precision has 7 nodes"),
        (X, lambda: MarkovField(sparse.triu(Q)), "both of its triangles"),
        (X, lambda: MarkovField(3 * I3 - 1), "intrinsic"),
        (X, lambda: MarkovField([Q, Q]), "list of \\(coefficient, sparse matrix\\)"),
        (X, lambda: MarkovField([(1.0, Q), (1.0, I3)]), "of one size"),
        (GAPS, lambda: MarkovField(I3), "cannot be missing in part"),
        (X, lambda: Separable([AR1(0.5)]), "2 axes, but Separable has 1"),
        (X, lambda: Separable([AR1(0.5, mean=1.0), AR1(0.5)]), "mean must be 0"),
        (X, lambda: Separable([AR1(0.5), assess.Poisson(1.0)]), "for each axis"),
        ([0.5, 0.5, 0.0], lambda: assess.Dirichlet(SD, 3.0), "must be above zero"),
        ([0.5, 0.5], lambda: assess.LogisticNormal(SD, 1.0), r"their proportions has \(3,\)"),
    ],
)
def test_bad_arguments_are_named(x, make, message):
    with pytest.raises(assess.InputError, match=message):
        assess.Output().observe("y", x, make())
