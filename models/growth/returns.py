"""What `tag_growth` makes of its table."""

import numpy as np

from assess import Data, InputError

from .moult_dates import moults_passed
from .tag_settings import TagGrowthSettings
from .tags import Tags

_MOST_WITH_OWN_LINF = 100_000


class Returns:
    """The tags that are fitted, and the settings whose defaults depend on them."""

    def __init__(self, data: Data, settings: TagGrowthSettings) -> None:
        self.settings = settings
        self.tags = tags = Tags(data, settings)
        self.unmoulted = np.zeros(0)
        """The increments of the animals that passed no moult date."""
        if settings.moults:
            tags.years = moults_passed(tags.require_times("settings.moults"), settings.moults)[1] / len(settings.moults)
            self.unmoulted = tags.increment[tags.years == 0]
            tags.leave_out("passed no moult date", tags.years == 0)
        if settings.method == "laslett":
            self.entry = _entry_length(settings, tags)
            tags.leave_out(f"released at or below the entry length, {self.entry:g}", tags.release <= self.entry)
            if (count := len(tags.release)) > _MOST_WITH_OWN_LINF:
                raise InputError(f"{tags.source}: method laslett takes {_MOST_WITH_OWN_LINF:,} returns, not {count:,}.")
        if np.ptp(tags.increment) == 0 or not tags.years.any():
            raise InputError(f"{tags.source}: growth needs increments that differ, and some time at liberty.")
        self.variability = settings.variability or ("none" if settings.method == "fabens" else "linear")
        self.times = tags.require_times("settings.season") if settings.season else None
        given = None if settings.method == "fabens" else settings.reference_lengths
        self.by_rates = settings.method == "grotag" or given is not None
        """Whether the parameters of mean growth are g_alpha and g_beta, or else linf and kappa."""
        # Called for every method, since it refuses releases that are all of one length.
        self.reference = given or _reference_lengths(tags)


def _entry_length(settings: TagGrowthSettings, tags: Tags) -> float:
    if settings.entry_length is not None:
        return settings.entry_length
    shortest = np.unique(tags.release)[:2]
    # Half a step of the measurements below it. A gap up to the first release would look like a missing age.
    below_all = float(shortest[0] - max(np.ptp(shortest), 1e-4 * shortest[0]) / 2)
    return max(below_all, settings.weights.recruit_length if settings.weights else 0.0)


def _reference_lengths(tags: Tags) -> tuple[float, float]:
    for ends in ((10, 90), (0, 100)):
        alpha, beta = (float(f"{length:.3g}") for length in np.percentile(tags.release, ends))
        if alpha < beta:
            return alpha, beta
    raise InputError(f"{tags.source}: all were released at one length, so growth cannot be related to length.")
