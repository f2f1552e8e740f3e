"""Which checks to make, and how thoroughly. It imports nothing heavy, since `assess --help` shows its defaults."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from assess.common.errors import InputError, suggestion

_TABLES = {
    "jitter": ("jitter",),
    "retrospective": ("peels", "retrospective", "mohns_rho"),
    "hindcast": ("hindcast", "mase"),
    "runs": ("runs_test",),
    "osa": ("osa", "osa_quantiles"),
    "francis": ("francis_weights",),
    "simulation": ("refits", "bootstrap", "bootstrap_draws", "simulation_test", "simulation_errors", "laplace_check"),
}
CHECKS = tuple(_TABLES)
JITTERS, JITTER_SD, PEELS, REFITS = 20, 0.3, 5, 50
_MOST = {"jitters": 10_000, "peels": 100, "refits": 10_000}


@dataclass(frozen=True)
class Choices:
    checks: Sequence[str] = CHECKS
    jitters: int = JITTERS
    jitter_sd: float = JITTER_SD
    peels: int = PEELS
    refits: int = REFITS

    def __post_init__(self) -> None:
        known = ("convergence", "bounds", *CHECKS)
        problems = [
            f"--checks: there is no check '{name}'. {suggestion(name, CHECKS)}"
            for name in self.checks
            if name not in known
        ]
        problems += [
            f"--{name} takes a whole number from 0 to {most:,}, not {count}."
            for name, most in _MOST.items()
            if not (isinstance(count := getattr(self, name), Integral) and 0 <= int(count) <= most)
        ]
        if not (isinstance(self.jitter_sd, Real) and 0 < self.jitter_sd <= 10):
            problems.append(f"--jitter-sd takes a number above 0 and up to 10, not {self.jitter_sd}.")
        if problems:
            raise InputError(*problems)

    def wants(self, check: str) -> bool:
        counts = {
            "jitter": self.jitters,
            "retrospective": self.peels,
            "hindcast": self.peels,
            "simulation": self.refits,
        }
        return check in self.checks and counts.get(check, 1) > 0

    @property
    def tables(self) -> list[str]:
        """The names of the tables that the chosen checks write."""
        return ["checklist", *(table for check in filter(self.wants, CHECKS) for table in _TABLES[check])]

    @property
    def same_shape_fits(self) -> int:
        return self.jitters * self.wants("jitter") + self.refits * self.wants("simulation")
