"""What the `qr` model makes of its tables."""

from collections.abc import Mapping

import numpy as np

from assess import Data

from .exploitation import Exploitation
from .series import Catches, Weights
from .settings import QRSettings


class Inputs:
    def __init__(self, settings: QRSettings, data: Mapping[str, Data]) -> None:
        self.settings = settings
        self.weights = Weights(settings, data["weights"])
        self.catches = catches = Catches(settings, data["catch"], self.weights)
        self.steady = settings.form == "steady_state"
        self.modelled = np.flatnonzero(catches.complete | (not self.steady))
        """The rows of the catch table that have estimates."""
        self.years, self.unseen = catches.years[self.modelled], catches.unseen[self.modelled]
        self.exploitation = Exploitation(settings, catches, catches.complete | (not self.steady))

    @property
    def plus_group(self) -> bool:
        # In the delay-difference form no animal dies of age.
        return self.settings.form == "delay_difference" or self.settings.plus_group or self.weights.open_ended

    @property
    def spare_observations(self) -> int:
        """The degrees of freedom, if every R, U and q is estimated."""
        exploitation, catches = self.exploitation, self.catches
        observations = np.isfinite([catches.weight[self.modelled], catches.number[self.modelled]]).sum()
        unknowns = np.sum(~self.unseen) + np.sum(exploitation.free & ~exploitation.guessed) + len(exploitation.terms)
        return int(observations - unknowns - 2 * (self.settings.initial_state == "estimated"))
