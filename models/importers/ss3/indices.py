"""Translate the indices of abundance, with their catchability q and added SD."""

import pandas as pd

from assess import InputError

from ..common.config_writer import Entry
from .control_file import Line
from .observations import LEAST_SD, THOUSAND, Observations

_MEASURES = {
    0: "numbers",
    1: "biomass",
    2: "effort",
    30: "spawning_biomass",
    31: "recruitment_deviation",
    33: "recruitment",
    34: "depletion",
}
_REFUSED_MEASURES = {
    32: "spawning biomass times a deviation",
    35: "a parameter's deviations",
    36: "log recruitment deviations",
}
_LINKS = {3: "a power", 4: "a scaled mirror", 5: "an offset", 6: "an offset and a power"}


def translate_indices(observations: Observations) -> None:
    data, control, draft = observations.data, observations.control, observations.draft
    rows: list[Entry] = []
    series: dict[int, Entry] = {}
    for place, fleet, start, (value, sd) in observations.fitted("index", data.index):
        _, units, errors, _ = data.index_kinds[fleet]
        name, measure = data.fleets[fleet].name, _MEASURES.get(int(units), "")
        if fleet not in series:
            draft.refuse(f"an index of {_REFUSED_MEASURES.get(int(units), 'unknown units')}", place, not measure)
            of_recruits = measure.startswith("recruitment") and control.first_age
            draft.refuse("an index of recruits that settle at age 1", place, of_recruits)
            kind = "normal" if errors < 0 else "bias-corrected" if errors == 1 else "Student's t"
            draft.refuse(f"{kind} errors in the index of {name}", place, errors)
            series[fleet] = {"measure": measure}
            if units <= 2:
                series[fleet]["fleet"] = name
                observations.sampling.add(fleet)
            if (weight := observations.components["index", fleet]) != 1:
                series[fleet]["weight"] = weight
        timing = start["timing"] if units < 2 else data.spawning_time if units == 30 else ""
        if pd.isna(timing):
            series[fleet]["whole_year"] = True
        sd += observations.adjustment("index", fleet, 0.0)
        sd = sd if sd > 0 else LEAST_SD
        rows.append({"series": name, "year": start["year"], "timing": timing, "value": value, "se_log": sd})
    observations.table("index", rows)

    q: dict[str, tuple[Line, float]] = {}
    added: dict[str, tuple[Line, float]] = {}
    lines = control.q[::-1]
    for fleet, (place, (link, other, extra, corrected, floats)) in sorted(control.q_setup.items()):
        count = 1 + (link >= 3) + (link == 6) + bool(extra)
        if len(lines) < count:
            raise InputError(f"{place}: too few parameters of catchability follow for this fleet.")
        own = [lines.pop() for _ in range(count)]
        if (entry := series.get(fleet)) is None:
            continue
        name = data.fleets[fleet].name
        draft.refuse(f"catchability with {_LINKS.get(int(link))}", place, link >= 3)
        draft.refuse("a bias correction of floating catchability", place, corrected and floats)
        draft.refuse("a depletion index that alone is fitted", place, entry["measure"] == "depletion" and other == 1)
        if link == 2:
            plain = other in series and (setup := control.q_setup[int(other)][1])[0] == 1 and not setup[4]
            alike = plain and not floats and series[int(other)]["measure"] == entry["measure"]
            what = "catchability that mirrors one that floats, is not fitted or has other units"
            draft.refuse(what, place, not alike)
            entry["q_ratio_of"] = data.fleets[int(other)].name if alike else ""
        elif not floats:
            entry["q"] = "estimated"
            q[name] = own[0], 1 / THOUSAND if entry["measure"] in ("numbers", "recruitment") else 1.0
        entry["sigma"] = "given"
        if extra and (own[-1].value or draft.estimated(own[-1])):
            unbounded = draft.estimated(own[-1]) and not control.keeps_log_sd
            draft.refuse("an estimated extra SD with sd_offset 0", place, unbounded)
            entry["sigma"], added[name] = "given_plus_added_sd", (own[-1], 0.0)
    if lines or series.keys() - control.q_setup.keys():
        raise InputError(f"{control.text.name}: the setup of catchability does not fit its parameters, or the indices.")
    if series:
        draft.settings["indices"] = {data.fleets[fleet].name: entry for fleet, entry in series.items()}
    draft.put_each("q", q, len(q) > 1, "catchability")
    draft.put_each("sigma", added, len(added) > 1, "the SD added to an index")
    if any("q_ratio_of" in entry for entry in series.values()):
        draft.parameters["q_ratio"] = {"value": 1, "fixed": True}
