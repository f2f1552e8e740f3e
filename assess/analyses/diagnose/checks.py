"""What a check concludes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from assess.inference.data_sets import DataSet, data_sets
from assess.inference.fit import Fit

Status = Literal["pass", "warn", "not applicable"]


class Check(NamedTuple):
    status: Status
    reason: str


class NotApplicable(Exception):
    """A check cannot be made on this fit. The argument says why, in a sentence."""


def conclude(concerns: Sequence[str], otherwise: str, remarks: Sequence[str] = ()) -> Check:
    """A warning if there is any concern, else a pass. The remarks follow either."""
    return Check("warn" if concerns else "pass", " ".join([*(concerns or [otherwise]), *remarks]))


def observed_sets(fit: Fit) -> list[DataSet]:
    if not (found := data_sets(fit.problem, fit.distributions)):
        raise NotApplicable("The model declares no observations: its objective is made of penalties alone.")
    return found


def compositions(fit: Fit) -> list[DataSet]:
    if not (found := [data for data in observed_sets(fit) if data.is_composition]):
        raise NotApplicable("The model is fitted to no compositions.")
    return found


def generator(fit: Fit, purpose: str, number: int = 0) -> np.random.Generator:
    """Each draw has a stream of its own, so it does not depend on which checks run, or on how many draws."""
    return np.random.default_rng([fit.problem.study.config.seed, number, *purpose.encode()])


def named_values(fit: Fit, x: np.ndarray | None = None) -> dict[str, float]:
    """The parameters by element name, which carries them over to a problem of another shape."""
    return dict(zip(fit.layout.names, fit.layout.natural(fit.x if x is None else x).tolist(), strict=True))
