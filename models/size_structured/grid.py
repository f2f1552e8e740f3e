"""The model's years, seasons, groups of animals and size classes, and where a table's rows fall among them."""

from collections.abc import Mapping, Sequence

import jax
import numpy as np
import pandas as pd

from assess import Data, InputError

from ..common.bins import bin_of, midpoints
from ..common.curves.forms import Axis
from ..common.curves.library import CurveContext, CurveLibrary, CurveSettings, Lookup, Use
from ..common.dimensions import column, compact, named, refuse_repeats, season_names
from ..common.messages import listed
from .settings import EvenClasses, SexName, SizeStructuredSettings

GROUP_LABELS = ["region", "sex", "maturity", "shell"]
_SIZES = ("size", "release_size", "recapture_size", "from_class", "to_class", "legal_size", "maximum_size")
_USUAL_CURVES = {"M": CurveSettings(form="constant"), "weight": CurveSettings(form="power")}
_MOST_CELLS = 5_000_000


class Grid:
    """A group is one region's animals of one sex, maturity and shell condition. All regions have the same kinds."""

    def __init__(self, settings: SizeStructuredSettings, data: Mapping[str, Data]) -> None:
        catch, classes = data["catch"], settings.classes
        first = catch["year"].min() if settings.first_year is None else settings.first_year
        catch.refuse(catch["year"] < first, "year", "it is before settings.first_year.")
        self.years = np.arange(first, catch["year"].max() + 1)
        self.seasons = season_names(settings.seasons)
        self.regions = list(dict.fromkeys(column(catch, "region")))
        if isinstance(classes, EvenClasses):
            classes = [classes.first + classes.width * number for number in range(classes.count)]
        self.edges: np.ndarray = np.round(classes, 9)
        if (np.diff(self.edges) <= 0).any():
            raise InputError("settings.classes: the lower edges must rise.")
        self.sizes = midpoints(self.edges)
        refuse_repeats(settings.sexes, "sexes")
        for name in ("maturing", "largest_size", "spawning_sexes"):
            if absent := set(getattr(settings, name) or ()) - set(settings.sexes):
                raise InputError(f"settings.{name}: {absent.pop()} is not one of settings.sexes.")
        groups = [
            (region, sex, maturity, shell)
            for region in self.regions
            for sex in settings.sexes
            for maturity in (("immature", "mature") if sex in settings.maturing else ("",))
            for shell in (("new", "old") if settings.shell_condition else ("",))
        ]
        self.groups = pd.DataFrame(groups, columns=GROUP_LABELS)
        self.region = np.repeat(np.arange(len(self.regions)), len(groups) // len(self.regions))
        """The position of each group's region."""
        self.top = self.class_of(settings.largest_size)
        """The position of each group's plus class, which holds all larger animals."""
        cells = len(self.years) * len(self.seasons) * len(settings.fleets) * len(groups) * len(self.edges)
        if cells > _MOST_CELLS:
            raise InputError(f"Years × seasons × fleets × groups × classes is {cells:,}; the limit is {_MOST_CELLS:,}.")
        for table in data.values():
            self._check(table, settings.size_unit)
        self.curves = self._library(settings, data.get("at_size"))

    def are(self, label: str, *values: str) -> np.ndarray:
        return self.groups[label].isin(values).to_numpy()

    def class_of(self, size: float | Mapping[SexName, float] | None) -> np.ndarray:
        """For each group, the class that holds a size given for all or by sex; the last where there is none."""
        sizes = [size.get(sex) if isinstance(size, Mapping) else size for sex in self.groups["sex"]]
        return bin_of(np.array([np.inf if one is None else one for one in sizes]), self.edges)

    def season_numbers(self, names: Sequence[str], setting: str) -> np.ndarray:
        return named(names, self.seasons, setting)

    def cells(self, seasons: np.ndarray | None = None) -> pd.DataFrame:
        """A row for each year, season and group. The year after the last is there too, for its survey."""
        names = self.seasons if seasons is None else [self.seasons[season] for season in seasons]
        times = pd.MultiIndex.from_product([np.append(self.years, self.years[-1] + 1), names], names=["year", "season"])
        return times.to_frame(index=False).merge(self.groups, how="cross")

    def shaped(self, by_cell: np.ndarray) -> np.ndarray:
        return compact(by_cell.reshape(len(self.years) + 1, -1, len(self.groups), *by_cell.shape[1:]))

    def use(
        self,
        use: Use,
        setting: str,
        *,
        seasons: np.ndarray | None = None,
        groups: np.ndarray | None = None,
        probability: bool = False,
    ) -> Lookup:
        """By year, season and group. It is 0 outside the mask `groups`."""
        cells = self.cells(seasons)
        inside = np.resize(True if groups is None else groups, len(cells))
        if not inside.any():
            return Lookup([((0.0, 0),)], self.shaped(np.zeros(len(cells), dtype=int)), "length")
        found = self.curves.use(use, cells[inside], f"settings.{setting}", probability)
        index = np.full(len(cells), len(found.products))
        index[inside] = found.index
        return Lookup(
            found.products if inside.all() else [*found.products, ((0.0, 0),)], self.shaped(index), found.over
        )

    def members(self, table: Data) -> np.ndarray:
        """By row and group, whether the row's labels cover that group."""
        labels = np.column_stack([column(table, label) for label in GROUP_LABELS]).astype(str)[:, None]
        members = ((labels == "") | (labels == self.groups.to_numpy(str))).all(-1)
        table.refuse(
            ~members.any(1), "maturity", "the model does not keep this sex by maturity; see settings.maturing."
        )
        return members

    def by_region(self, by_group: jax.Array) -> jax.Array:
        """Sum the last axis within regions."""
        return by_group.reshape(*by_group.shape[:-1], len(self.regions), -1).sum(-1)

    @property
    def region_label(self) -> dict[str, np.ndarray]:
        return {"region": np.array(self.regions)} if len(self.regions) > 1 else {}

    def _check(self, table: Data, size_unit: str) -> None:
        for name in _SIZES:
            table.require_unit(name, size_unit, "size_unit")
        remedies = ["data.catch", "settings.sexes", "settings.maturing", "settings.shell_condition", "settings.seasons"]
        for label, remedy in zip([*GROUP_LABELS, "season"], remedies, strict=True):
            known = self.seasons if label == "season" else [name for name in self.groups[label].unique() if name]
            cause = f"the model has only {listed(known, 24)}" if known else f"the model has no {label}"
            table.refuse(~np.isin(column(table, label), ["", *known]), label, f"{cause}; see {remedy}.")

    def _library(self, settings: SizeStructuredSettings, table: Data | None) -> CurveLibrary:
        given = set() if table is None else set(table["name"])
        uses = {"M": settings.natural_mortality, "weight": settings.weight}
        usual = {name: _USUAL_CURVES[name] for name, use in uses.items() if name not in given and name in _names(use)}
        axes = {"length": Axis("size", self.edges, self.sizes)}
        context = CurveContext(axes, self.years, len(settings.sexes) > 1, settings.varying)
        return CurveLibrary(usual | settings.curves, context, table, [*GROUP_LABELS, "season"])


def _names(use: Use) -> list[str | float]:
    products = use.values() if isinstance(use, dict) else [use]
    return [factor for product in products for factor in (product if isinstance(product, list) else [product])]
