"""The management procedure: an optional assessment, the harvest control rule, and constraints on TAC changes."""

import math
from numbers import Real

import numpy as np

from assess.analyses.mse.assessment import Assessor, Estimates
from assess.analyses.mse.observation_model import AvailableData
from assess.analyses.mse.rules_file import Rule
from assess.analyses.mse.settings import RuleOptions
from assess.analyses.mse.setup import Setup
from assess.common.errors import InputError, quoted
from assess.inputs.user_errors import users_code
from assess.modelling.evidence import Evidence


def constrained_advice(
    advice: np.ndarray, last: np.ndarray, just_changed: np.ndarray, options: RuleOptions
) -> np.ndarray:
    """Apply the constraints on change and the bounds to the advised TAC or F [future].

    The maximum increase does not apply after a closure, since any percentage of zero would keep the fishery closed.
    """
    change = options.change
    up, down = (change.max if own is None else own for own in (change.max_up, change.max_down))
    held = np.abs(advice - last) < change.min * last * (1 - 1e-12)
    limit = np.where(held | (just_changed & change.latent_year), last, advice)
    if up is not None:
        limit = np.where(last > 0, np.minimum(limit, last * (1 + up)), limit)
    if down is not None:
        limit = np.maximum(limit, last * (1 - down))
    limit = np.clip(limit, options.at_least, options.at_most)
    return np.where((advice == 0) & change.may_close, 0.0, limit)


class ManagementProcedure:
    """Applies one rule to a batch of futures. It sees only the available data, never the true stock."""

    def __init__(
        self, setup: Setup, rule: Rule, assessor: Assessor | None, known: Estimates, first: float, size: int
    ) -> None:
        self._setup, self._rule, self._assessor, self._known = setup, rule, assessor, known
        self._limit = np.full(size, first if rule.options.start is None else rule.options.start)
        self._just_changed = np.zeros(size, dtype=bool)
        self._memories: list[dict[str, object]] = [{} for _ in range(size)]
        self._fits: list[Estimates | None] = [None] * size
        self._starts: list[Estimates | None] = [None] * size
        self._stock = assessor.stock if assessor else next(iter(setup.estimated(rule)), None)
        self.refits, self.failures = 0, np.zeros(size)
        self.reasons: list[str] = []

    def limit(self, number: int, data: AvailableData, sound: np.ndarray) -> np.ndarray:
        """Return the TAC or F [future] for future year `number`. It is unchanged where the stock is not finite."""
        options, before = self._rule.options, self._limit
        if number % options.every == 0:
            year, rows = int(self._setup.future_years[number]), np.flatnonzero(sound).tolist()
            failed = self._assess(year, data, rows) if self._assessor else []
            advice, unasked = before.copy(), ~sound
            unasked[failed] = True
            with users_code(self._rule.source.path):
                for row in np.flatnonzero(~unasked).tolist():
                    advice[row] = self._advice(year, data, row)
            self._limit = np.where(unasked, before, constrained_advice(advice, before, self._just_changed, options))
            if options.assessment and options.assessment.failed == "close":
                self._limit[failed] = 0.0
            if np.isnan(self._limit[sound]).any():
                raise self._setup.fail(self._rule, "the model gives no past catch or F to go on from. Give a `start`.")
        self._just_changed = (self._limit != before) & ~np.isnan(before)
        return self._limit

    def _assess(self, year: int, data: AvailableData, rows: list[int]) -> list[int]:
        """Returns the futures that are left with no estimates."""
        assert self._assessor and self._rule.options.assessment
        policy = self._rule.options.assessment.failed
        self.refits += 1
        for row, refit in zip(rows, self._assessor.refit(year, data, rows, self._starts), strict=True):
            if refit.estimates is not None:
                self._fits[row], self._starts[row] = refit.estimates, refit.parameters
                continue
            if policy == "stop":
                raise self._setup.fail(self._rule, f"an assessment for {year} failed. {refit.reason}", "assessment")
            self.failures[row] += 1
            self._starts[row] = None
            self.reasons = self.reasons or [f"for {year}: {refit.reason}"]
            if policy != "last_fit":
                self._fits[row] = None
        return [row for row in rows if self._fits[row] is None]

    def _advice(self, year: int, data: AvailableData, row: int) -> float:
        rule = self._rule
        estimates = dict(self._fits[row] or self._known)
        estimates.update((name, float(values[row])) for name, values in data.estimates.items())
        seen = Evidence(
            year=year,
            last=float(self._limit[row]),
            years=data.years,
            catch=data.catch[row],
            series={name: values[row] for name, values in data.series.items()},
            estimates=estimates,
            memory=self._memories[row],
            index_name=self._setup.index_of(rule),
            stock_name=self._stock,
        )
        try:
            advice = rule.source.function(seen, **rule.parameters)
        except InputError as error:
            raise self._setup.fail(rule, str(error)) from None
        except OverflowError:
            raise self._setup.fail(rule, f"its advice for {year} overflows. Check the units of its settings.") from None
        number = advice.item() if getattr(advice, "shape", None) == () else advice  # type: ignore[attr-defined]
        if isinstance(number, bool) or not isinstance(number, Real) or not 0 <= float(number) < math.inf:
            hint = " The model gives no last catch or F, so it may need a `start`." * math.isnan(seen.last)
            raise self._setup.fail(rule, f"for {year} it gave {quoted(number)}, not a number from zero up.{hint}")
        return float(number)
