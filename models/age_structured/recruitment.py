"""The deviations of recruitment, with those that shape the first year's stock and those of the latest years."""

import numpy as np

from assess import Estimates, Findings, InputError

from ..common.recruitment.deviations import SETTING, RecruitmentDeviations
from .settings import Deviations

COMPONENTS = {
    "early_deviations": "recruitment",
    "recruitment_deviations": "recruitment",
    "late_deviations": "late_recruitment",
}


class AgeDeviations(RecruitmentDeviations):
    """The possible years are those in which the first year's ages recruited, and then the one after each step."""

    settings: Deviations

    def __init__(self, settings: Deviations, years: np.ndarray, ages: int) -> None:
        self.initial = ages if settings.initial_ages else 0
        possible = np.arange(years[0] + 1 - self.initial, years[-1] + 2)
        super().__init__(settings, possible[:-1] if settings.late else possible, years)
        self.possible, first = possible, self.years[0]
        eras = {
            "early_deviations": possible[(possible >= (settings.early_from or first)) & (possible < first)],
            **self.eras,
            "late_deviations": possible[(possible > self.years[-1]) & (possible <= years[-1]) & settings.late],
        }
        self.eras = {name: years for name, years in eras.items() if years.size}
        if settings.autocorrelated and len(self.eras) > 1:
            raise InputError(f"{SETTING}.autocorrelated: it needs one run of years, with no early_from or late.")

    def summarise(self, fit: Estimates, out: Findings, to_start_earlier: str = "") -> None:
        first, earliest = self.settings.first_year, self.possible[0]
        advice = f"the stock is unfished in {earliest - 1}. To start earlier, give catches of 0 from {(first or 0) - 1}"
        reach = "With initial_ages, they reach back to the recruitment of the first year's plus group"
        if (self.settings.early_from or earliest) < earliest:
            out.warn(f"{SETTING}: no year before {earliest} has a deviation. {reach}.")
        super().summarise(fit, out, reach.lower() if self.initial else f"{advice}, or set initial_ages")
