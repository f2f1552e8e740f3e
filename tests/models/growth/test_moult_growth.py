import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, problem_of
from scipy import stats
from tag_returns import chain_tags, config, increment_errors, moult_matrix, simulated_tags, true_increments

import assess
from assess.inference.fit import fit_problem

ESTIMATORS = [(law, objective) for law in ("normal", "gamma") for objective in ("multinomial", "sum_of_squares")]
PLAIN = {"settings.own_linf": False}
EDGES = np.array([80.0, 86, 92, 100, 108, 116, 126, 136])


@pytest.fixture(scope="module")
def truth():
    return true_increments(cv=0.05, width=4)


@pytest.fixture(scope="module")
def many_tags():
    return simulated_tags(cv=0.05, releases=3000, settlers=60_000, seed=1)


@pytest.fixture(scope="module", params=ESTIMATORS, ids="-".join)
def example(request, many_tags):
    """Growth varies little here, and there are so many returns that sampling error is well under 5%."""
    overrides = dict(zip(["settings.distribution", "settings.objective"], request.param, strict=True))
    return assess.fit(CONFIGS / "moult_growth.yaml", overrides={**overrides, **PLAIN, "data.tags": many_tags})


def test_every_estimator_converges_with_rows_that_sum_to_one(example):
    assert example.converged and not example.warnings
    table = example.tables["transitions"]
    np.testing.assert_allclose(table.groupby(["sex", "from_class"])["probability"].sum(), 1, atol=1e-12)
    assert (table["probability"] >= 0).all() and table["se"].notna().all()
    assert (table.query("0.01 < probability < 0.99")["se"] > 0).all()


def test_every_estimator_recovers_the_mean_increment(example, truth):
    errors = increment_errors(example, truth, least_released=900)
    print(f"\nErrors from {errors.min():+.1%} to {errors.max():+.1%} in {len(errors)} classes")
    assert len(errors["female"]) >= 5 and len(errors["male"]) >= 5
    assert errors.abs().max() < 0.05


def test_growth_curves_agree_with_von_bertalanffy_and_the_data(example):
    curve = example.tables["growth_curves"].query("sex == 'male' and from_class == 92.5")
    assert curve["moults"].tolist() == list(range(9))
    known = 200 - (200 - 94.5) * np.exp(-0.19 * curve["moults"] / 2)
    for column in ("length", "von_bertalanffy", "data"):
        np.testing.assert_allclose(curve[column][1:6], known[1:6], rtol=0.025)


def two_matrices(distribution):
    def sd(length):
        return 4 * np.exp(-(length - 80) / 150)

    if distribution == "normal":
        means = [lambda x, top=top: top - 0.1 * (x - 80) for top in (7, 11)]
    else:
        means = [lambda x, top=top: top * np.exp(-(x - 80) / 80) for top in (7, 11)]
    return [moult_matrix(EDGES, mean, sd, 3, distribution) for mean in means]


def chain_config(tags, **settings):
    fixed = {"classes": EDGES.tolist(), "largest_jump": 3, "matrices": "separate", "mean_degree": 1}
    return config("moult_growth", tags, **fixed, **settings)


def with_truth(results, matrices):
    table = results.tables["transitions"]
    places = (
        (table["moult"] == "winter").astype(int),
        *(EDGES.searchsorted(table[c]) for c in ("from_class", "to_class")),
    )
    return table.assign(truth=np.array(matrices)[places])


def test_separate_gamma_matrices_are_recovered_through_several_moults():
    matrices = two_matrices("gamma")
    for matrix, moved in zip(matrices, (0.8, 0.1), strict=True):
        matrix[-2, -2:] = 1 - moved, moved
    tags = chain_tags(np.random.default_rng(1), EDGES, *matrices, 20_000)
    results = assess.fit(chain_config(tags, distribution="gamma", free_last_transition=True))
    assert results.converged and not results.warnings
    table = with_truth(results, matrices)
    assert ((table["probability"] - table["truth"]).abs() <= 4 * table["se"] + 1e-9).all()
    assert table["se"].max() < 0.015

    # The objective is the multinomial likelihood of the product of the reported matrices, in their order.
    fitted = np.zeros((2, len(EDGES), len(EDGES)))
    for row in table.itertuples():
        fitted[int(row.moult == "winter"), *EDGES.searchsorted([row.from_class, row.to_class])] = row.probability
    total = 0.0
    for (released, recaptured, length), animals in tags.groupby(["release_time", "recapture_time", "release_length"]):
        shares = np.eye(len(EDGES))[EDGES.searchsorted(length) - 1]
        for half in range(int(2 * released) + 1, int(2 * recaptured) + 1):
            shares = shares @ fitted[half % 2]
        counts = np.bincount(EDGES.searchsorted(animals["recapture_length"]) - 1, minlength=len(EDGES))
        total -= stats.multinomial.logpmf(counts, counts.sum(), shares / shares.sum())
    assert results.objective == pytest.approx(total, abs=1e-6)


def test_lasting_differences_between_animals_draw_a_warning():
    tags = simulated_tags(cv=0.3, releases=600, settlers=10_000, seed=1)
    results = assess.fit(config("moult_growth", tags, classes={"first": 88.5, "width": 8, "count": 11}))
    assert results.converged
    assert sum("slow growers stay slow" in warning for warning in results.warnings) == 2
    curves = results.tables["von_bertalanffy"].set_index("sex")["linf"]
    far = curves > 1.4 * tags.groupby("sex")["recapture_length"].max()
    assert sum("von Bertalanffy curve" in warning for warning in results.warnings) == far.sum() > 0


def test_own_linf_gives_the_increments_of_animals_that_keep_their_own_curves():
    rng, size = np.random.default_rng(5), 6000
    length, moults = rng.choice(np.arange(81.0, 120, 2), size), rng.integers(1, 9, size)
    # As in a stock, the longer animals have the higher linf.
    linf = rng.normal(100 + 0.9 * length, 25)
    grown = (linf - length) * -np.expm1(-0.1 * moults)
    times = {"release_time": 2000.25, "recapture_time": 2000.25 + moults / 2}
    tags = pd.DataFrame({"release_length": length, "recapture_length": length + grown, **times})
    classes = {"first": 80, "width": 2, "count": 70}
    results = assess.fit(config("moult_growth", tags, classes=classes, own_linf=True, mean_degree=1, curve_years=1))
    assert results.converged and results.value("kappa") == pytest.approx(0.2, abs=3.5 * results.se("kappa"))
    assert results.value("lasting_share") > 0.9
    table = results.tables["increments"].query("from_class < 120")
    np.testing.assert_allclose(table["increment"], (100 - 0.1 * (table["from_class"] + 1)) * -np.expm1(-0.1), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("distribution", "objective"), ESTIMATORS)
def test_standard_errors_match_the_spread_of_estimates(distribution, objective):
    rng = np.random.default_rng(0)
    tags = chain_tags(rng, EDGES, *two_matrices(distribution), 2000)
    problem = problem_of(chain_config(tags, distribution=distribution, objective=objective))
    first, weight = fit_problem(problem), problem.trace.observations["recaptures"].weight
    draws = (first.distributions["recaptures"].sample(rng) for _ in range(200))
    fits = [fit_problem(problem.with_observations({"recaptures": (draw, weight)}), first.x) for draw in draws]
    assert all(fit.converged for fit in fits)
    truth = first.estimates["transition"].value
    common = (truth > 0.05) & (truth < 0.95)
    estimates = np.array([fit.estimates["transition"].value[common] for fit in fits])
    ratio = np.mean([fit.estimates["transition"].se[common] for fit in fits], axis=0) / estimates.std(0, ddof=1)
    print(f"\n{distribution}, {objective}: SE over SD {ratio.min():.2f} to {ratio.max():.2f}, mean {ratio.mean():.2f}")
    assert 0.8 < ratio.mean() < 1.2
    np.testing.assert_allclose(estimates.mean(0), truth[common], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("cv", "width"), [(0.05, 4), (0.05, 8), (0.1, 4), (0.3, 4)])
def test_bias_from_lasting_differences_and_wide_classes(cv, width):
    """With so many returns, what is left is bias. Single moults are free of most of it."""
    truth, tags = true_increments(cv, width), simulated_tags(cv, releases=10_000, settlers=200_000, seed=1)
    classes = {"first": 88.5, "width": width, "count": 80 // width + 1}
    for most in (None, 1):
        settings = {"by": ["sex"], "classes": classes, "mean_degree": 3, "max_moults": most}
        results = assess.fit(config("moult_growth", tags, **settings))
        errors = 100 * increment_errors(results, truth, least_released=0).loc[:, :116]
        print(f"\nCV {cv}, width {width}, max_moults {most}: {errors.min():+.0f}% to {errors.max():+.0f}%", end="")
        assert results.converged
    assert abs(errors.mean()) < 5
