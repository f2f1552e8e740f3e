"""The seasons, areas, sexes and ages of `age_structured`, and the parameters that tell areas and sexes apart."""

from dataclasses import replace
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError, Parameter

from ..common.dimensions import Array, Values, named, refuse_repeats, season_names, season_shares
from ..common.messages import listed
from ..common.time_varying import by_year
from .settings import AgeStructuredSettings, FleetSettings, Movement


class Dimensions:
    def __init__(self, settings: AgeStructuredSettings, at_age: Data | None) -> None:
        max_age = settings.max_age or (at_age["age"].max() if at_age else None)
        if max_age is None or not settings.min_age < max_age <= 500:
            raise InputError("settings.max_age: give the age of the plus group, above min_age and at most 500.")
        if settings.sectors and settings.areas:
            raise InputError("settings.sectors: they are two areas, so give either them or settings.areas.")
        if settings.movement and not settings.areas:
            raise InputError("settings.movement: it needs settings.areas.")
        self.settings, self.ages = settings, np.arange(settings.min_age, max_age + 1)
        self.sexes = ["female", "male"] if settings.sexes else [""]
        self.areas = ["fished", "unfished"] if settings.sectors else settings.areas or [""]
        self.area_word = "sector" if settings.sectors else "area"
        refuse_repeats(self.areas, "areas")
        self.seasons = season_names(settings.seasons)
        shares = season_shares(settings.season_shares, len(self.seasons))
        if not shares.all():
            raise InputError("settings.season_shares: every season needs a share above 0.")
        self.season_lengths = shares / shares.sum()
        self.season_starts = np.cumsum(self.season_lengths) - self.season_lengths
        self.shape = len(self.seasons), len(self.areas), len(self.sexes), len(self.ages)
        self._routes = np.array(list(permutations(range(len(self.areas)), 2))).T if settings.movement else None
        movement = settings.movement or Movement()
        seasons = named(movement.seasons or self.seasons[-1:], self.seasons, "movement.seasons")
        self._moves = np.isin(np.arange(len(self.seasons)), seasons)[:, None]
        """[season, age]: whether animals move as that season ends."""
        if movement.ages:
            self._moves = self._moves & (self.ages >= movement.ages[0]) & (self.ages <= movement.ages[1])

    def season_at(self, times: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The season in which each time of year falls, and the share of that season that has passed."""
        season = np.searchsorted(self.season_starts, np.add(times, 1e-9), side="right") - 1
        return season, np.maximum(times - self.season_starts[season], 0.0) / self.season_lengths[season]

    def reach(self, name: str, fleet: FleetSettings) -> np.ndarray:
        """1 in each area where a fleet fishes or samples, and 0 elsewhere."""
        chosen = self.areas
        if self.settings.sectors and fleet.sector != "both":
            chosen = [fleet.sector]
        elif self.settings.areas and not fleet.areas:
            raise InputError(f"settings.fleets.{name}.areas: say where it fishes or samples, among {listed(chosen)}.")
        elif self.settings.areas:
            chosen = fleet.areas
        return 1.0 * np.isin(np.arange(len(self.areas)), named(chosen, self.areas, f"fleets.{name}.areas"))

    def parameters(self, biology: dict[str, Parameter]) -> dict[str, Parameter]:
        """The parameters of `biology` with the males' beside them, and those of recruit shares and movement."""
        declared, settings, areas = dict(biology), self.settings, np.array(self.areas)
        if males := settings.sexes:
            allowed = [name for name in biology if not name.startswith(("maturity", "fecundity"))]
            given = [*males.own, *males.offset]
            for name in given:
                if name not in allowed or given.count(name) > 1:
                    raise InputError(
                        f"settings.sexes: '{name}' must be named once, and be one of {listed(allowed, 20)}."
                    )
                if name in males.own:
                    about = f"{biology[name].description}, of males"
                    declared[f"{name}_male"] = replace(biology[name], description=about)
                else:
                    declared[f"{name}_male_offset"] = Parameter(0.0, description=f"ln of male over female {name}")
            declared["female_share"] = Parameter(0.5, scale="logit", fixed=True, description="females among recruits")
        if settings.sectors:
            declared["fished_share"] = Parameter(0.5, scale="logit", description="recruits to the fished sector")
            if settings.sectors.movement:
                about = "the share that settles afresh each year"
                declared["mixing"] = Parameter(0.1, scale="logit", description=about)
        if settings.areas:
            about = "recruits to this area over those to the first"
            declared["recruit_area_ratio"] = Parameter(1.0, scale="log", by={"area": areas[1:]}, description=about)
        if self._routes is not None:
            by = {"from_area": areas[self._routes[0]], "to_area": areas[self._routes[1]]}
            start, about = np.full(len(by["to_area"]), 0.1), "animals that take this route over those that stay"
            declared["movement_odds"] = Parameter(start, scale="log", by=by, phase=2, description=about)
        return declared

    def by_sex(self, p: Values, name: str) -> jax.Array:
        """A parameter of biology, by [year, sex, 1]."""
        value = by_year(p, name)[:, None, None]
        if f"{name}_male" in p:
            return jnp.concatenate(jnp.broadcast_arrays(value, by_year(p, f"{name}_male")[:, None, None]), axis=1)
        if f"{name}_male_offset" in p:
            return value * jnp.exp(by_year(p, f"{name}_male_offset")[:, None, None] * np.array([[0.0], [1.0]]))
        return value

    def recruit_shares(self, p: Values) -> Array:
        """[year, area, sex]"""
        return self._area_shares(p)[:, :, None] * _share_and_rest(p, "female_share")[:, None]

    def movement(self, p: Values) -> jax.Array | None:
        """[year, season, age, from area, to area]. Outside the seasons and ages of movement, all animals stay."""
        if "mixing" not in p and "movement_odds" not in p:
            return None
        return jnp.where(self._moves[..., None, None], self.movement_matrix(p)[:, None, None], np.eye(len(self.areas)))

    def movement_matrix(self, p: Values) -> jax.Array:
        """[year, from area, to area]: the share that goes from each area to each. Its rows sum to 1."""
        staying = np.eye(len(self.areas))
        if self._routes is None:
            mixing = by_year(p, "mixing")[:, None, None]
            return (1 - mixing) * staying + mixing * self._area_shares(p)[:, None]
        odds = by_year(p, "movement_odds")
        odds = jnp.tile(staying, (len(odds), 1, 1)).at[:, *self._routes].set(odds)
        return odds / odds.sum(-1, keepdims=True)

    def _area_shares(self, p: Values) -> Array:
        if "recruit_area_ratio" not in p:
            return _share_and_rest(p, "fished_share")
        ratios = jnp.pad(by_year(p, "recruit_area_ratio"), [(0, 0), (1, 0)], constant_values=1.0)
        return ratios / ratios.sum(1, keepdims=True)


def _share_and_rest(p: Values, name: str) -> Array:
    """By year, a share and 1 minus it; or just 1, in a model that has no such parameter."""
    return jnp.stack([by_year(p, name), 1 - by_year(p, name)], axis=1) if name in p else np.ones((1, 1))
