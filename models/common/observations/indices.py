"""The likelihood of indices of abundance, given a model's predictions (equations 9-12 of Müller et al.).

ln(index) is normal about ln(q × abundance), with the SD sigma. Each of q and sigma is a parameter, or takes its
maximum-likelihood value in closed form. A row states its error in any of three ways.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, PositiveFloat

from assess import Data, Findings, Index, InputError, Number, Output, Parameter, RelativeIndex

from ..dimensions import Values, column, pick
from ..released_keys import RenamedSettings
from ..time_varying import by_year

ERRORS = {
    "se": Number("The standard error, on the scale of the value.", minimum=0, optional=True, missing=True),
    "cv": Number("se over the value, as a fraction.", minimum=0, optional=True, missing=True),
    "se_log": Number(
        "The SD of ln(value).",
        minimum=0,
        optional=True,
        missing=True,
        aliases=["log_se", "sd_log", "log_sd", "se_ln", "ln_se", "sd_ln", "ln_sd", "sigma_log", "log_sigma"],
    ),
}

_PLAUSIBLE_CV = 0.01, 2.0
_FEWEST_ALIKE = 5
_RECENT_VALUES = 5


def _stated(table: Data) -> tuple[np.ndarray, ...]:
    return tuple(column(table, name, np.nan) for name in ERRORS)


def error_columns(table: Data) -> np.ndarray:
    """The column that gives each row's SD of the logarithm: se_log, or else cv, or else se. Blank if none does."""
    return np.select([~np.isnan(values) for values in _stated(table)[::-1]], list(ERRORS)[::-1], "")


def log_variances(table: Data) -> np.ndarray:
    """The variance of ln(value), for a lognormal value."""
    se, cv, se_log = _stated(table)
    return np.where(np.isnan(se_log), np.log1p(np.where(np.isnan(cv), se / table["value"], cv) ** 2), se_log**2)


def standard_errors(table: Data) -> np.ndarray:
    """On the scale of the value: se, or else what the other columns imply."""
    se, cv, se_log = _stated(table)
    return np.where(np.isnan(se), table["value"] * np.where(np.isnan(cv), np.sqrt(np.expm1(se_log**2)), cv), se)


def warn_of_wrong_scale(table: Data, name: str, whose: str, out: Findings) -> None:
    """Warn of errors that would make more sense under another header. `table` holds the rows that use `name`."""
    if name not in table or not len(rows := table.select((table["value"] > 0) & (table[name] > 0))):
        return
    errors, values, (low, high) = rows[name], rows["value"], _PLAUSIBLE_CV
    typical, header = float(np.median(errors)), table.headers.get(name, name)
    if name != "se":
        if typical > high:
            out.warn(
                f"The column '{header}' of {whose} is about {typical:.3g}, and is read as a fraction of the index. "
                "If it is a percentage, divide it by 100; if it is on the scale of the index, name it se."
            )
        return
    cv = float(np.median(errors / values))
    # A standard error grows with its index, where a CV need not.
    alike = len(rows) >= _FEWEST_ALIKE and np.ptp(errors) == 0 and values.max() > 1.5 * values.min()
    if low <= typical <= high and (alike or not low <= cv <= high):
        out.warn(
            f"The column '{header}' of {whose} is read on the scale of the index, which gives a CV of about {cv:.2g}. "
            f"Its values, about {typical:.2g}, look like SDs of the logarithm or CVs. If so, name it se_log or cv."
        )


class IndexFitting(RenamedSettings):
    weight: PositiveFloat = Field(1.0, description="It multiplies the log likelihood of the series.")
    q: Literal["closed_form", "estimated"] = Field("closed_form", description="estimated makes q a parameter.")
    q_ratio_of: str | None = Field(None, description="Its q is the parameter `q_ratio` times the q of this series.")
    sigma: Literal["closed_form", "estimated", "given", "given_plus_estimated", "given_plus_added_sd"] | None = Field(
        None,
        description="closed_form is the SD of the residuals; given takes the table's errors; estimated makes sigma a "
        "parameter. given_plus_estimated adds their variances, and given_plus_added_sd their SDs. The model's page "
        "gives the default.",
    )
    sigma_of: str | None = Field(None, description="It shares the sigma of this series.")


class IndexNames(NamedTuple):
    """What the component, the parameters and the derived quantities are called."""

    component: str = "index"
    q: str = "q"
    q_ratio: str = "q_ratio"
    sigma: str = "sigma"
    catchability: str = "catchability"
    residual_sd: str = "index_sigma"
    by_series: bool = True
    """False for one series, whose closed-form estimates are then single numbers."""


def linked_series(options: Mapping[str, IndexFitting], key: str) -> np.ndarray:
    """For each series, the position of the one that its setting `key` names, or else its own."""
    names = list(options)
    for name, option in options.items():
        if (owner := getattr(option, key)) and (owner not in names or getattr(options[owner], key)):
            raise InputError(
                f"settings.indices.{name}.{key}: '{owner}' must be a series of the index table "
                f"({', '.join(names)}) that has no {key} itself."
            )
    return np.array([names.index(getattr(option, key) or name) for name, option in options.items()], dtype=int)


class IndexLikelihood:
    """One component of the objective. `labels` and `year` give each row's series, and the position of its year."""

    def __init__(
        self,
        table: Data,
        labels: np.ndarray,
        year: np.ndarray,
        options: Mapping[str, IndexFitting],
        called: IndexNames,
        errors_by_default: bool = False,
    ) -> None:
        self.table, self.year, self.called, self.names = table, year, called, list(options)
        self.series = np.array([self.names.index(label) for label in labels])
        self.seen = table["value"] > 0
        self.weight = np.array([option.weight for option in options.values()])[self.series]
        self.q_owner, self.sigma_owner = linked_series(options, "q_ratio_of"), linked_series(options, "sigma_of")
        self.q_mode = self._modes(options, "q", "q_ratio_of", self.q_owner)
        self.sigma_mode = self._modes(options, "sigma", "sigma_of", self.sigma_owner)
        for number in range(len(self.names)):
            group = self.seen & (self.sigma_owner[self.series] == self.sigma_owner[number])
            stated = errors_by_default and not np.isnan(log_variances(table)[group]).all()
            if self.sigma_mode[number] is None:
                self.sigma_mode[number] = "given" if stated else "closed_form"
            elif errors_by_default and not stated and self.sigma_mode[number] == "given_plus_estimated":
                self.sigma_mode[number] = "estimated"
        self.with_q = np.unique(self.q_owner[self.q_mode == "estimated"])
        self.with_ratio = np.flatnonzero(self.q_owner != np.arange(len(self.names)))
        self.with_sigma = np.unique(self.sigma_owner[~np.isin(self.sigma_mode, ["closed_form", "given"])])
        self.variance = self._given_variance()
        self._check_closed_forms()

    def _modes(self, options: Mapping[str, IndexFitting], key: str, link: str, owners: np.ndarray) -> np.ndarray:
        """Each series' setting `key`, which a linked series takes from the other."""
        own = np.array([getattr(option, key) for option in options.values()], dtype=object)
        for name, mode, owner in zip(self.names, own, owners, strict=True):
            if mode not in (None, "closed_form", own[owner]):
                raise InputError(
                    f"settings.indices.{name}.{key}: with {link}, the setting of '{self.names[owner]}' holds for both. "
                    "Give it there."
                )
        return own[owners]

    def _given_variance(self) -> np.ndarray:
        """By row, the variance of ln(index) that the table states, where it is used; 1 for a missing value."""
        table, mode = self.table, self.sigma_mode[self.series].astype(str)
        given = np.char.startswith(mode, "given") & self.seen
        if not given.any():
            return 1.0 * ~self.seen
        if not (columns := [name for name in ERRORS if name in table]):
            raise InputError(f"{table.source}: a given sigma needs a column cv or se, or se_log.")
        variance = log_variances(table)
        lacking = given & (np.isnan(variance) | (variance == 0) & (mode == "given"))
        table.refuse(lacking, columns[-1], "this series has given errors, so a value above zero is needed.")
        return np.where(given, variance, 1.0 * ~self.seen)

    def _check_closed_forms(self) -> None:
        closed = self.sigma_mode == "closed_form"
        for number in self.with_ratio:
            owner = self.q_owner[number]
            apart = self.sigma_owner[number] != self.sigma_owner[owner]
            if owner not in self.with_q and apart and (closed[number] or closed[owner]):
                raise InputError(
                    f"settings.indices.{self.names[number]}: series that share a closed-form q have no closed form "
                    f"for separate sigmas. Add `sigma_of: {self.names[owner]}`, or estimate q or both sigmas."
                )
        for owner in np.unique(self.sigma_owner[closed]):
            members = self.sigma_owner == owner
            spent = len(np.unique(self.q_owner[members])) + np.isin(self.with_ratio, np.flatnonzero(members)).sum()
            if 0 < (members[self.series] & self.seen).sum() <= spent:
                raise InputError(f"The series '{self.names[owner]}' is too short to estimate both q and sigma.")

    def parameters(self, q_starts: np.ndarray, sigma: Parameter) -> dict[str, Parameter]:
        """`q_starts` has a starting value for every series, and `sigma` is the declaration to use for it."""
        q = Parameter(np.squeeze(q_starts[self.with_q]), scale="log", description="Catchability")
        ratio = Parameter(1.0, scale="log", description="Ratio of two catchabilities")
        return {
            name: replace(declared, by={"series": [self.names[i] for i in series]} if len(series) > 1 else None)
            for name, series, declared in (
                (self.called.q, self.with_q, q),
                (self.called.q_ratio, self.with_ratio, ratio),
                (self.called.sigma, self.with_sigma, sigma),
            )
            if len(series)
        }

    def _by_row(self, p: Values, name: str, having: np.ndarray, owner: np.ndarray, otherwise: float) -> Any:
        """A parameter of the series `having` one, in each row's year. Each series takes that of its `owner`."""
        if not len(having):
            return np.full(len(self.series), otherwise)
        yearly, owners = by_year(p, name), owner[self.series]
        values = pick(yearly.reshape(len(yearly), -1), self.year, np.searchsorted(having, owners))
        return values if (has := np.isin(owners, having)).all() else jnp.where(has, values, otherwise)

    def _ratio(self, p: Values) -> Any:
        return self._by_row(p, self.called.q_ratio, self.with_ratio, np.arange(len(self.names)), 1.0)

    def _distribution(self, p: Values, abundance: jax.Array) -> RelativeIndex:
        mode = self.sigma_mode[self.series]
        closed, sd = mode == "closed_form", np.sqrt(self.variance)
        if len(self.with_sigma):
            more = self._by_row(p, self.called.sigma, self.with_sigma, self.sigma_owner, 0.0)
            sd = jnp.sqrt(self.variance + closed + more * (more + 2 * sd * (mode == "given_plus_added_sd")))
        q = self._by_row(p, self.called.q, self.with_q, self.q_owner, np.nan) if len(self.with_q) else None
        abundance = self._ratio(p) * abundance if len(self.with_ratio) else abundance
        groups = self.q_owner[self.series], self.sigma_owner[self.series]
        if closed.all():
            return RelativeIndex(abundance, q, None, *groups)
        return RelativeIndex(abundance, q, jnp.where(closed, np.nan, sd) if closed.any() else sd, *groups)

    def observe(self, p: Values, abundance: jax.Array, by: Mapping[str, np.ndarray], out: Output) -> None:
        called, distribution = self.called, self._distribution(p, abundance)
        about = "the index" * called.by_series
        values, weight = self.table["value"], self.weight * self.seen
        fitted = out.observe(called.component, values, distribution, by=by, weight=self.weight, description=about)
        first = np.array([np.argmax((self.series == number) & self.seen) for number in range(len(self.names))])
        q, sd = (jnp.asarray(fitted.q) * self._ratio(p))[first], jnp.asarray(fitted.sd)

        def derive(name: str, values: jax.Array, variance: jax.Array, shown: np.ndarray, about: str) -> None:
            by = {"series": np.array(self.names)[shown]} if called.by_series else None
            row = np.flatnonzero(shown) if called.by_series else 0
            about += "" if called.by_series else f" of {self.names[0]}, in closed form"
            if shown.any():
                out.derive(name, values[row], by=by, scale="log", added_variance=variance[row], description=about)

        # A closed-form estimate has sampling error of its own, beyond what the parameters pass on to it.
        closed_q, closed_sd = self.q_mode == "closed_form", self.sigma_mode == "closed_form"
        precision = (self.q_owner[:, None] == self.q_owner[self.series]) @ jnp.where(self.seen, weight / sd**2, 0.0)
        count = (self.sigma_owner[:, None] == self.sigma_owner[self.series]) @ weight
        derive(called.catchability, q, closed_q * q**2 / precision, closed_q | called.by_series, "Catchability")
        derive(called.residual_sd, sd[first], sd[first] ** 2 / (2 * count), closed_sd, "SD of ln(index)")

    def fitted(self, p: Values, abundance: jax.Array) -> RelativeIndex:
        """The q and the SD of every row, with the closed forms filled in."""
        fitted = self._distribution(p, abundance).given(self.table["value"], self.weight * self.seen)
        return replace(fitted, q=fitted.q * self._ratio(p))

    def summarise(self, out: Findings) -> None:
        columns = error_columns(self.table)
        for number, name in enumerate(self.names):
            rows, mode = self.series == number, self.sigma_mode[number]
            for header in dict.fromkeys(columns[rows & (log_variances(self.table) > 0)]):
                if mode.startswith("given"):
                    warn_of_wrong_scale(self.table.select(rows & (columns == header)), header, f"'{name}'", out)
                elif mode == "closed_form":
                    out.warn(
                        f"The {header} of '{name}' is not used: its sigma comes from the residuals. Set "
                        f"settings.indices.{self.names[self.sigma_owner[number]]}.sigma to given to use it, or to "
                        "estimated to go without."
                    )


def continued_index(name: str, years: np.ndarray, values: np.ndarray, fitted: RelativeIndex, rows: np.ndarray) -> Index:
    """These rows of a fitted index, continued with their last q and their recent error. It follows `index_NAME`."""
    rows = rows[np.argsort(years[rows], kind="stable")]
    q, sd = jnp.asarray(fitted.q)[rows[-1]], jnp.asarray(fitted.sd)[rows[-_RECENT_VALUES:]].mean()
    return Index(f"index_{name}", years[rows], values[rows], q, sd)


def catch_rates(
    name: str, years: np.ndarray, catch: np.ndarray, effort: np.ndarray, landed: jax.Array, f: jax.Array
) -> dict[str, Index]:
    """Catch over effort in the cells that have both, as an index of what is `landed` for each unit of `f`.

    `catch` and `effort` are by year and cell, and the others by year. It is left out if under two years have one.
    """
    both = (catch > 0) & (effort > 0)
    if (seen := np.flatnonzero(both.any(1))).size < 2:
        return {}
    rate = np.where(both, catch, 0.0).sum(1)[seen] / np.where(both, effort, 0.0).sum(1)[seen]
    fitted = RelativeIndex(landed[seen] / f[seen]).given(rate, np.ones(seen.size))
    return {name: continued_index(name, years[seen], rate, fitted, np.arange(seen.size))}
