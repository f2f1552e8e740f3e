import numpy as np
import pytest

from assess_models.growth.likelihoods import typical_variance


def test_the_scale_of_the_sum_of_squares_in_closed_forms():
    assert typical_variance(np.array([[30, 70, np.nan]])) == pytest.approx(2 * 0.3 * 0.7)
    assert typical_variance(np.full((1, 5), 8.0)) == pytest.approx(1 / 5)
