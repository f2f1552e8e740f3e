"""The sparse algebra against NumPy's dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from assess.inference.derived_variances import sparse_quadratic_forms
from assess.inference.sparse.pattern import Pattern, find_graph
from assess.inference.sparse.probing import probe
from assess.inference.sparse.selected_inverse import TooDenseError


def band(size, width):
    return sparse.diags_array([1.0] * (width + 1), offsets=range(width + 1), shape=(size, size))


def with_full_rows(matrix, count):
    size = matrix.shape[0]
    return sparse.block_array([[matrix, np.ones((size, count))], [None, np.ones((count, count))]])


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return matrix.tocsr()[order][:, order]


SHAPES = {
    "one": band(1, 0),
    "diagonal": band(300, 0),
    "chain": band(400, 1),
    "shuffled band": shuffled(band(400, 5)),
    "lattice": sparse.kronsum(band(25, 1), band(21, 2)),
    "arrow": shuffled(with_full_rows(band(400, 1), 3)),
    "nested": sparse.block_diag([with_full_rows(band(19, 0), 1)] * 20),
    "random": sparse.random_array((500, 500), density=0.003, rng=1),
    "full": sparse.csr_array(np.ones((130, 130))),
}


def definite(shape, rng):
    half = shape.tocoo().astype(float)
    half.data = rng.normal(size=half.nnz)
    matrix = (half + half.T).toarray()
    return matrix + np.diag(0.1 + 2 * np.abs(matrix).sum(1))


def pattern_of(matrix):
    return Pattern(find_graph(lambda rows: rows @ matrix, len(matrix)))


@pytest.mark.parametrize("name", SHAPES)
def test_products_alone_give_the_determinant_the_solves_and_the_inverse(name):
    rng = np.random.default_rng(1)
    matrix, other = definite(SHAPES[name], rng), definite(SHAPES[name], rng)
    pattern, inverse, size = pattern_of(matrix), np.linalg.inv(matrix), len(matrix)
    assert np.array_equal(pattern.graph.toarray() | np.eye(size, dtype=bool), matrix != 0)
    products = pattern.directions @ matrix
    entries = pattern.entries(products)
    assert np.array_equal(entries, matrix[pattern.rows, pattern.columns])
    assert pattern.explains(entries, products[-1])

    factor = pattern.elimination.factorise(entries)
    # A later factor of the same pattern must not disturb it.
    assert not pattern.elimination.factorise(-entries).definite
    assert not pattern.elimination.factorise(0 * entries).definite
    assert factor.definite
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(np.eye(size)), inverse, atol=1e-13)
    root = factor.root_times(np.eye(size))
    np.testing.assert_allclose(root.T @ root, inverse, atol=1e-13)
    np.testing.assert_allclose(factor.times_root(np.eye(size)), root, atol=1e-13)
    rows, columns = rng.integers(size, size=(2, 200))
    np.testing.assert_allclose(factor.inverse_at(rows, columns), inverse[rows, columns], atol=1e-13)
    weights = pattern.trace_weights(factor.inverse_in_pattern())
    assert np.sum(weights @ other * pattern.seeds) == pytest.approx(np.trace(inverse @ other), rel=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_every_entry_of_a_random_pattern_can_be_read_from_its_colours(seed):
    rng = np.random.default_rng(seed)
    matrix = definite(sparse.random_array((60, 60), density=rng.uniform(0.01, 0.15), rng=rng), rng)
    pattern = pattern_of(matrix)
    assert np.array_equal(pattern.entries(pattern.directions @ matrix), matrix[pattern.rows, pattern.columns])


def test_a_long_chain_with_full_rows_takes_few_products_to_find_and_to_read():
    shape = shuffled(with_full_rows(band(20_000, 1), 2))
    matrix, used = (shape + shape.T).tocsr(), []
    graph = find_graph(lambda rows: used.append(len(rows)) or (matrix @ rows.T).T, 20_002)
    assert graph.nnz == matrix.nnz - 20_002
    assert sum(used) < 20_000 / 20
    assert len(Pattern(graph).seeds) <= 7


def test_the_inverse_of_a_chain_with_twigs_takes_work_in_step_with_its_length():
    states, twigs = band(5000, 1), sparse.eye_array(5000)
    shape = sparse.block_array([[states, twigs], [None, twigs]])
    upper = sparse.triu(shape, k=1, format="csr")
    pattern = Pattern(upper + upper.T)
    factor = pattern.elimination.factorise(np.where(pattern.rows == pattern.columns, 4.0, 1.0))
    variances = factor.inverse_at(np.arange(10_000), np.arange(10_000), most_work=10_000 * 50**2)
    assert variances[2500] == pytest.approx(1 / np.sqrt(3.75**2 - 4))


def test_a_missing_entry_is_noticed_and_too_many_are_refused():
    matrix = definite(SHAPES["chain"], np.random.default_rng(2))
    pattern = pattern_of(matrix)
    matrix[3, 250] = matrix[250, 3] = 1e-5
    products = pattern.directions @ matrix
    assert not pattern.explains(pattern.entries(products), products[-1])
    with pytest.raises(TooDenseError):
        find_graph(lambda rows: rows @ np.ones((300, 300)), 300, most_entries=50_000)


def test_probing_gives_the_values_of_an_oblong_matrix_and_sets_its_full_rows_aside():
    matrix = sparse.random_array((700, 1500), density=0.002, rng=3).toarray()
    matrix[[5, 77]] = 1.0
    found, full_rows = probe(lambda rows: rows @ matrix.T, 700, 1500)
    assert {5, 77} <= set(full_rows) and len(full_rows) < 50
    matrix[full_rows] = 0.0
    np.testing.assert_allclose(found.toarray(), matrix, rtol=1e-14)


@pytest.mark.parametrize("gradients", [band(400, 2), sparse.random_array((300, 400), density=0.01, rng=4)])
def test_variances_of_near_and_of_scattered_combinations(gradients):
    matrix = definite(SHAPES["chain"], np.random.default_rng(5))
    pattern, dense = pattern_of(matrix), gradients.toarray()
    factor = pattern.elimination.factorise(matrix[pattern.rows, pattern.columns])
    exact = np.diag(dense @ np.linalg.solve(matrix, dense.T))
    np.testing.assert_allclose(sparse_quadratic_forms(gradients.tocsr(), factor), exact, rtol=1e-12)
