"""What the tests of `mse` share."""

import numpy as np
from helpers import CONFIGS

import assess
from assess.analyses.project.uncertainty import Uncertainty

SCHAEFER = CONFIGS / "schaefer.yaml"
YEARS, DRAWS = 9, 20
TARGET = {"type": "cpue_target", "target": 1.5, "gain": 0.5}
REFIT = {
    "type": "hockey_stick_catch",
    "assessment": {"config": str(SCHAEFER), "tables": {"fishery": {"catch": "catch", "cpue": "cpue"}}},
    "every": 5,
    "harvest_rate": 0.1,
    "biomass": "biomass",
    "relative_to": "K",
    "trigger": 0.5,
}


def run(rules, config=SCHAEFER, design=None, **options):
    """With every future's course kept. All but a few runs have one size, so that they share a compilation."""
    design = design or {}
    file = {**design, "rules": rules, "performance": {"single_futures": 1000, **design.get("performance", {})}}
    return assess.mse(config, file, **{"years": YEARS, "draws": DRAWS, "uncertainty": "covariance", **options})


def courses(results, rule, name, trial="base"):
    """By future and year."""
    table = results.tables["closed_loop_futures"]
    rows = table[(table["rule"] == rule) & (table["name"] == name) & (table["trial"] == trial)]
    return rows.pivot(index="future", columns="year", values="value").to_numpy()


def figure(results, rule, statistic):
    return results.tables["performance"].set_index(["rule", "statistic"]).loc[rule, statistic]


def watch_draws(monkeypatch):
    """A dict that the next run fills with each parameter's draws, and the `seeds`."""
    found, draw = {}, Uncertainty.draw

    def watched(self, fit, count):
        draws, found["seeds"] = drawn = draw(self, fit, count)
        found.update(zip(fit.layout.names, np.array([fit.layout.natural(x) for x in draws.x]).T, strict=True))
        return drawn

    monkeypatch.setattr(Uncertainty, "draw", watched)
    return found
