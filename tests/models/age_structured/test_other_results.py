"""A fit beside another program's results."""

import numpy as np
import pandas as pd
import pytest

from assess import Data, Estimates, Findings
from assess_models.age_structured.reporting import compare


def test_the_largest_differences_are_given_first():
    ours, out = Findings(), Findings()
    ours.estimate("biomass", [100.0, 97.0], [10.0, 11.0], by={"year": [2000, 2001]})
    ours.estimate("msy", 20.2, 2.0)
    theirs = {"quantity": ["biomass", "biomass", "msy"], "year": [2000, 2001, np.nan], "value": [100.0, 100.0, 20.0]}
    other = Data(pd.DataFrame(theirs).assign(se=[10.0, 10.0, 2.0]), "theirs.csv", np.arange(3))
    compare(Estimates(ours._estimates, True, 0.0), other, out)
    largest = out._tables["other_differences"].set_index("quantity")
    assert largest.to_numpy().ravel() == pytest.approx([3, 10, 1, 0])
    assert out._notes == ["This fit differs from theirs.csv by at most 3%, in biomass."]
