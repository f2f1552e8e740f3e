"""Translate the stock-recruit curve, the recruitment deviations and their bias-correction ramp."""

import numpy as np
from pydantic import ValidationError

from assess import InputError

from ...common.recruitment.deviations import Ramp, corrected_shares
from ..common.config_writer import Entry
from .control_file import ControlFile
from .data_file import DataFile
from .draft import Draft
from .observations import THOUSAND


def translate_recruitment(data: DataFile, control: ControlFile, draft: Draft, forecasts: bool, weight: float) -> None:
    if control.curve not in (2, 3):
        return
    if len(control.recruitment) != 5:
        raise InputError(f"{control.text.name}: the stock-recruitment curve should have 5 parameters.")
    scale, steepness, sigma, regime, correlation = control.recruitment
    draft.put("R0", scale, "animals, not thousands", log_of=THOUSAND)
    draft.put("steepness" if control.curve == 3 else "ricker_beta", steepness, positive=True)
    if control.curve == 2:
        draft.settings["stock_recruitment"] = "ricker"
    draft.refuse("a recruitment regime", regime.place, draft.has_effect(regime))
    draft.refuse("autocorrelated recruitment", correlation.place, draft.has_effect(correlation))
    if not control.deviation_kind:
        return

    # Stock Synthesis dates a deviation by the year of spawning, and the config by the year of settlement.
    lag = control.first_age
    oldest = data.first - data.max_age
    first = max(control.main_years[0], oldest)
    last = min(control.main_years[1], data.last)
    early = max(control.early_from + first * (control.early_from < 0), oldest) if control.early_from else first
    late_phase = control.late_phase or max(control.main_phase, control.early_phase, 1)
    periods = {
        "early_deviations": (range(early, first), control.early_phase),
        "recruitment_deviations": (range(first, last + 1), control.main_phase),
        "late_deviations": (range(last + 1, data.last + 1 - lag), late_phase if forecasts else -1),
    }
    corrected: dict[int, bool] = {}
    for name, (years, phase) in periods.items():
        values = {year + lag: control.deviations[year] for year in years if control.deviations.get(year)}
        if name == "recruitment_deviations" or (years and (phase >= 0 or values)):
            lower, upper = control.deviation_bounds
            entry = draft.in_phase(phase, lower=lower, upper=upper)
            draft.parameters[name] = entry | ({"value": values} if values else {})
            corrected |= {year + lag: phase >= 0 or year + lag in values for year in years}
    if draft.estimated(sigma):
        draft.refuse("an estimated sigmaR; fix it here, then make the deviations random", sigma.place)
    draft.put("sigma_r", sigma)

    settings: Entry = {"first_year": first + lag, "last_year": last + lag}
    chosen = {
        "sum_to_zero": control.deviation_kind == 1 and "phase" in draft.parameters["recruitment_deviations"],
        "initial_ages": min(corrected, default=first) <= data.first,
        "early_from": "early_deviations" in draft.parameters and early + lag,
        "late": "late_deviations" in draft.parameters,
        "bias_correction": _bias_ramp(control, corrected, draft),
    }
    draft.settings["recruitment_deviations"] = settings | {key: value for key, value in chosen.items() if value}
    if weight != 1:
        draft.weights["recruitment"] = weight
    if chosen["late"] and control.late_weight != 1:
        draft.weights["late_recruitment"] = control.late_weight


def _bias_ramp(control: ControlFile, corrected: dict[int, bool], draft: Draft) -> Entry | bool:
    """Return the setting that gives each year the share of σ²/2 that Stock Synthesis subtracts in it."""
    years = np.array(list(corrected))
    none_until, full_from, full_until, none_from = corners = control.ramp[:4] + control.first_age
    most = control.ramp[4]
    with np.errstate(all="ignore"):
        rising = (years - none_until) / (full_from - none_until)
        falling = (none_from - years) / (none_from - full_until)
    shares = most * np.select([years <= year for year in corners], [0.0, rising, 1.0, falling], 0.0)
    shares = (shares if most >= 0 else np.full(len(years), float(most != -3))) * list(corrected.values())
    if (shares == 1).all() or not shares.any():
        return bool(shares.any())
    # A slope with no width is a step, which on whole years is a slope of one year.
    if full_from <= none_until:
        none_until, full_from = np.floor(none_until), np.floor(none_until) + 1
    if none_from <= full_until:
        full_until, none_from = np.floor(full_until), np.floor(full_until) + 1
    ramp = {"none_until": none_until, "full_from": full_from, "full_until": full_until, "none_from": none_from}
    ramp["maximum"] = most
    try:
        same = np.allclose(corrected_shares(Ramp(**ramp), years), shares)
    except ValidationError:
        same = False
    if not same:
        draft.refuse("a bias ramp whose years are out of order, or that skips fixed deviations", control.text.name)
    return dict(ramp)
