"""What simulations and checks take from a fit."""

import numpy as np

from assess.inference.data_sets import DataSet, data_sets
from assess.inference.fit import Fit


class NotApplicable(Exception):
    """This fit cannot be simulated from, or checked, in the way asked. The argument says why, in a sentence."""


def observed_sets(fit: Fit) -> list[DataSet]:
    if not (found := data_sets(fit.problem, fit.distributions)):
        raise NotApplicable("The model declares no observations: its objective is made of penalties alone.")
    return found


def generator(fit: Fit, purpose: str, number: int = 0) -> np.random.Generator:
    """Each draw has a stream of its own, so it does not depend on which checks run, or on how many draws."""
    return np.random.default_rng([fit.problem.study.config.seed, number, *purpose.encode()])


def named_values(fit: Fit, x: np.ndarray | None = None) -> dict[str, float]:
    """The parameters by element name, which carries them over to a problem of another shape."""
    return dict(zip(fit.layout.names, fit.layout.natural(fit.x if x is None else x).tolist(), strict=True))
