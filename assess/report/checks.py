"""The result of a check, and the two checks that both `diagnose` and the report of a plain fit make."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Status = Literal["pass", "warn", "not applicable"]


class Check(NamedTuple):
    status: Status
    reason: str


def conclude(concerns: Sequence[str], otherwise: str, remarks: Sequence[str] = ()) -> Check:
    """A warning that lists the concerns or, if there are none, a pass. The remarks follow either."""
    return Check("warn" if concerns else "pass", " ".join([*(concerns or [otherwise]), *remarks]))


def convergence_check(max_gradient: float | None, failures: Sequence[str]) -> Check:
    return conclude(failures, f"The largest gradient is {max_gradient or 0:.1e} and the Hessian is positive definite.")


def bounds_check(max_gradient: float | None, warnings: Sequence[str], near_too: bool = True) -> Check:
    """`max_gradient` is None if it is not finite. `near_too` says that `warnings` cover estimates near a bound."""
    if max_gradient is None:
        return Check("not applicable", "The fit could not leave its start.")
    near = ", or within 1% of its range from one" if near_too else ""
    return conclude(warnings, f"No estimate is at a bound{near}.")
