"""What a check concludes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from assess.inference.data_sets import DataSet
from assess.inference.fit import Fit
from assess.replicates.from_fit import NotApplicable, observed_sets

Status = Literal["pass", "warn", "not applicable"]


class Check(NamedTuple):
    status: Status
    reason: str


def conclude(concerns: Sequence[str], otherwise: str, remarks: Sequence[str] = ()) -> Check:
    """A warning if there is any concern, else a pass. The remarks follow either."""
    return Check("warn" if concerns else "pass", " ".join([*(concerns or [otherwise]), *remarks]))


def compositions(fit: Fit) -> list[DataSet]:
    if not (found := [data for data in observed_sets(fit) if data.is_composition]):
        raise NotApplicable("The model is fitted to no compositions.")
    return found
