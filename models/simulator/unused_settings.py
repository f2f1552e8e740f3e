"""Warn of settings that were given, but that the rest of the config leaves without effect."""

from collections.abc import Iterator, Mapping

from assess import Data, Settings

from .settings import SimulatorSettings

_PATTERN_SETTINGS = {
    "random": ["cv"],
    "cyclical": ["period", "amplitude", "cycle_cv"],
    "spike": ["spike_year", "spike_size"],
}


def without_effect(settings: SimulatorSettings, data: Mapping[str, Data]) -> Iterator[tuple[str, str]]:
    """Yield the key of each such setting, and the reason. A default that is written out does not count."""
    settlement, fishing, sampling = settings.settlement, settings.fishing, settings.sampling
    if "settlement" in data:
        reason, idle = "data.settlement gives the numbers", ["mean"]
    else:
        reason, idle = f"the pattern is {settlement.pattern}", []
    for pattern, names in _PATTERN_SETTINGS.items():
        idle += names if "settlement" in data or pattern != settlement.pattern else []
    yield from ((f"settlement.{name}", reason) for name in _changed(settlement, idle))

    for name in ("F", "effort", "legal_size", "under_reporting"):
        by_year = getattr(fishing, name)
        for year in by_year if isinstance(by_year, dict) else ():
            if year > settings.last_year:
                yield f"fishing.{name}.{year}", f"the last year is {settings.last_year}"

    if not sampling.probability:
        idle = ["bin_width", "bin_edge", "error_sd", "bias"]
        yield from ((f"sampling.{name}", "no animal is measured") for name in _changed(sampling, idle))
    if _changed(sampling, ["pre_recruit_months"]) and not {*sampling.pre_recruit_months} & {*fishing.months}:
        yield "sampling.pre_recruit_months", "none of them is fished"
    if not settings.tagging.releases:
        idle = ["first_year", "last_year", "error_sd"]
        yield from ((f"tagging.{name}", "no animal is tagged") for name in _changed(settings.tagging, idle))


def _changed(block: Settings, names: list[str]) -> list[str]:
    return [name for name in names if getattr(block, name) != type(block).model_fields[name].default]
