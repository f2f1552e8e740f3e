"""Read Stock Synthesis's data file: the model's dimensions, the fleets and every kind of observation."""

from typing import NamedTuple

import numpy as np

from .tokens import Rows, Ss3Tokens


class Fleet(NamedTuple):
    name: str
    fishes: bool
    whole_year: bool
    in_numbers: bool


class DataFile:
    """Fleets are numbered from 1, as in the file."""

    def __init__(self, text: Ss3Tokens) -> None:
        self.text = text
        self.first = text.whole("the first year", 0, 9000)
        self.last = text.whole("the last year", self.first, 9000)
        seasons = text.whole("the number of seasons", 1, 365)
        text.refuse("seasons", seasons > 1)
        months = text.numbers(seasons, "the months of a season").sum()
        text.refuse("a year of other than 12 months", seasons == 1 and not (months == 1 or months >= 11.9))
        self.subseasons = text.whole("the number of subseasons", 1, 365)
        self.spawning_time = (text.number("the spawning month") - 1) / 12
        if not 0 <= self.spawning_time < 1:
            raise text.damaged("the spawning month should be from 1 up to 13")
        sexes = text.whole("the number of sexes", -1, 2)
        self.sexes = max(sexes, 1)
        self.females_only = sexes == -1
        self.max_age = text.whole("the oldest age", 1, 500)
        self.areas = text.whole("the number of areas", 1, 100)
        text.refuse("areas", self.areas > 1)
        self._read_fleets()
        self.catch = self._rows(5, "catches")
        self.index_kinds = self._by_fleet(4, "the units of an index")
        self.index = self._rows(5, "indices")
        discarding = [text.row(3, "the units of discards") for _ in range(text.whole("the fleets with discards", 0))]
        self.discard_kinds = {int(row[0]): row[1:] for row in discarding}
        self.discards = self._rows(5, "discards") if discarding else []
        self.mean_size_df = text.number("the degrees of freedom") if text.whole("the use of mean sizes", 0, 1) else 0
        self.mean_sizes = self._rows(7, "mean sizes") if self.mean_size_df else []
        self._read_lengths()
        self._read_ages()
        if text.whole("the number of environmental variables", 0):
            text.rows(3, "environmental data")
        for what in ("generalised size compositions", "tags", "morph compositions", "priors on selectivity"):
            if text.whole(f"the use of {what}", -1):
                text.refuse(what)
                return
        text.end()

    def _read_fleets(self) -> None:
        text = self.text
        bycatch = 0
        self.fleets: dict[int, Fleet] = {}
        for number in range(1, text.whole("the number of fleets", 1, 1000) + 1):
            kind = text.whole("a fleet's type", 1, 4)
            timing, _, units, multiplied = text.numbers(4, "a fleet's setup")
            name = text.word("a fleet's name")
            if name in (fleet.name for fleet in self.fleets.values()):
                raise text.damaged(f"two fleets are called {name}")
            self.fleets[number] = Fleet(name, kind == 1, kind == 1 and timing < 0, units == 2)
            text.refuse(f"the {'bycatch' if kind == 2 else 'predator'} fleet {name}", kind in (2, 4))
            text.refuse(f"a catch multiplier for {name}", multiplied)
            bycatch += kind == 2
        text.numbers(6 * bycatch, "the setup of bycatch")

    def _by_fleet(self, count: int, what: str) -> dict[int, np.ndarray]:
        return {number: self.text.row(count, what) for number in self.fleets}

    def _rows(self, count: int, what: str) -> Rows:
        rows = self.text.rows(count, what)
        for place, row in rows:
            if abs(row[2]) not in self.fleets or row[0] % 1:
                self.text.line = int(place.rsplit(" ", 1)[1])
                raise self.text.damaged(f"a row of {what} should start with a year, a month or season, and a fleet")
        return rows

    def _bins(self, count: int, what: str) -> np.ndarray:
        if (np.diff(bins := self.text.numbers(count, what)) <= 0).any():
            raise self.text.damaged(f"{what} should rise")
        return bins

    def _read_lengths(self) -> None:
        text = self.text
        self.classes = self.length_bins = np.zeros(0)
        if (method := text.whole("the method of length bins", 1, 3)) == 2:
            width, least, most = text.numbers(3, "the population's length bins")
            if not 0 < width <= most - least <= 5000 * width:
                raise text.damaged("the width and the ends of the length bins do not fit each other")
            self.classes = least + width * np.arange(int((most - least) / width + 1e-9) + 1)
        elif method == 3:
            self.classes = self._bins(text.whole("the number of length bins", 2), "the population's length bins")
        self.lengths: Rows = []
        if use := text.whole("the use of lengths", 0, 2):
            text.stop("composition controls by partition; write them in the older format", use == 2)
            self.length_options = self._by_fleet(7, "a fleet's options for lengths")
            self.length_bins = self._bins(text.whole("the number of length bins", 1), "the length bins")
            self.lengths = self._rows(6 + self.sexes * len(self.length_bins), "lengths")
        self.classes = self.length_bins if method == 1 else self.classes

    def _read_ages(self) -> None:
        text = self.text
        self.age_bins = self._bins(text.whole("the number of age bins", 0), "the age bins")
        self.ages: Rows = []
        if bins := self.sexes * len(self.age_bins):
            self.ageing = {}
            for number in range(1, text.whole("the number of ageing errors", 0) + 1):
                self.ageing[number] = [text.row(self.max_age + 1, "a row of ageing error") for _ in range(2)]
                text.refuse("ageing error from parameters", self.ageing[number][1][0] < 0)
            self.age_options = self._by_fleet(7, "a fleet's options for ages")
            self.range_method = text.whole("the method of length ranges", 1, 3)
            self.ages = self._rows(9 + bins, "ages")
        has_sizes = text.whole("the use of sizes at age", 0, 1)
        self.sizes_at_age = self._rows(7 + 2 * bins, "sizes at age") if has_sizes else []
