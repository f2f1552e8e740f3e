"""The three ways in which a table may state the errors of an index. Each row may use its own."""

import numpy as np

from assess import Data, Findings, Number

from ..dimensions import column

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
