import numpy as np
import pytest

from assess_models.common.recruitment import Ramp, corrected_shares, fitted_ramp

RAMP = {"none_until": 2000, "full_from": 2002, "full_until": 2003, "none_from": 2005, "maximum": 0.8}


def test_the_ramp_rises_holds_and_falls():
    assert corrected_shares(Ramp(**RAMP), np.arange(1999, 2007)) == pytest.approx([0, 0, 0.4, 0.8, 0.8, 0.4, 0, 0])
    with pytest.raises(ValueError, match="must run"):
        Ramp(**RAMP | {"full_from": 2004})


def test_a_ramp_may_have_one_slope():
    assert corrected_shares(Ramp(full_until=2001, none_from=2003), np.arange(2000, 2004)).tolist() == [1, 1, 0.5, 0]
    with pytest.raises(ValueError, match="give none_until with full_from"):
        Ramp(full_from=2001)


def test_a_ramp_is_found_again():
    ramp = Ramp(none_until=1970, full_from=1985, full_until=2012, none_from=2019, maximum=0.9)
    years = np.arange(1960, 2021)
    assert fitted_ramp(years, corrected_shares(ramp, years)) == ramp
