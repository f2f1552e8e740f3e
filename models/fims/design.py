"""Compare more legs with more stations, at equal effort (Brandão and Butterworth 2010, equations 5 to 7)."""

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Chart, Estimator, Findings, Integer, Layer, Number, Settings, Table, Text

from ..common.messages import listed
from ..common.survey_results import report, tidy, with_zone


class FimsDesignSettings(Settings):
    max_legs: int = Field(8, ge=1, le=365, description="Designs with 1 to this many legs in a year are compared.")


class FimsDesign(Estimator):
    """The CV of a yearly index when the same stations are spread over more or fewer legs."""

    Settings = FimsDesignSettings
    settings: FimsDesignSettings
    tables = {
        "sigmas": Table(
            {
                "zone": Text(optional=True),
                "sigma_add": Number("The SD of ln(catchability) between legs.", minimum=0, maximum=10),
                "sigma_sampling": Number("The sampling CV of one of today's legs.", positive=True, maximum=10),
                "legs": Integer("Legs in a year today.", minimum=1, maximum=365, optional=True, default=2),
                "stations": Number("Stations in one of today's legs.", minimum=1, optional=True),
            },
            key=["zone"],
            description="As `additional_variance` writes it.",
        )
    }

    def prepare(self) -> None:
        table = self.data["sigmas"]
        table.refuse(with_zone(table).duplicated("zone"), "sigma_add", "several rows need a column 'zone'.")

    def estimate(self, out: Findings) -> None:
        most = self.settings.max_legs
        today = with_zone(self.data["sigmas"]).rename(columns={"legs": "legs_today"})
        rows = today.merge(pd.DataFrame({"legs": np.arange(1, most + 1)}), how="cross")
        share = rows["legs_today"] / rows["legs"]
        designs = rows[["zone", "legs"]].assign(station_share=share)
        if "stations" in rows:
            designs["stations"] = share * rows["stations"]
        designs["cv"] = _cv(rows, rows["legs"])
        designs["cv_today"] = _cv(rows, rows["legs_today"])
        # A leg cannot have less than one station.
        designs = designs[designs.get("stations", share * np.inf) >= 1]
        best = designs.loc[designs.groupby("zone", sort=False)["cv"].idxmin()]

        report(out, "best_legs", best, ["zone"], best["legs"], description="Number of legs with the lowest CV")
        report(out, "best_cv", best, ["zone"], best["cv"], description="Lowest CV of the yearly index")
        report(out, "cv", designs, ["zone", "legs"], designs["cv"], description="CV of the yearly index", plot=False)
        out.table("best", tidy(best), title="The design with the lowest CV")
        out.table("designs", tidy(designs.drop(columns="cv_today")), title="Designs of equal effort")
        chart = Chart(
            "CV of the index by number of legs, at equal total effort",
            [Layer("designs", "legs", "cv"), Layer("best", "legs", "cv", kind="points", label="best")],
            x_label="legs in a year",
            y_label="CV of the yearly index",
            panels=["zone"] if "zone" in tidy(best) else [],
            from_zero=True,
        )
        out.chart(chart)
        if (at_limit := best[best["legs"] == most]).size:
            where = f" ({listed(at_limit['zone'])})" if "zone" in tidy(best) else ""
            out.note(f"More than {most} legs may be better still, since the most that were tried did best{where}.")


def _cv(rows: pd.DataFrame, legs: pd.Series) -> pd.Series:
    """Return √((exp(v) - 1)/legs), where a leg's log variance is v = sigma_sampling² legs/legs_today + sigma_add²."""
    variance = rows["sigma_sampling"] ** 2 * legs / rows["legs_today"] + rows["sigma_add"] ** 2
    with np.errstate(over="ignore"):
        return np.sqrt(np.expm1(variance) / legs)
