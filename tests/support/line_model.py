"""A straight line with normal errors, whose profiles and likelihoods are known in closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
from helpers import write_model

YEARS = np.arange(2001, 2013)
X = YEARS - 2004.0
Y = 3 + 0.5 * X + np.random.default_rng(1).normal(0, 0.8, X.size)
DESIGN = np.column_stack([np.ones(X.size), X])

# The environment lets a test count the fits, and stop the process during one of them.
_SOURCE = """
import os
import signal
import time
from pathlib import Path


class Line(Model):
    tables = {"points": Table({"year": Year(), "y": Number()}, key=["year"])}
    stock_measure = "line"

    def parameters(self):
        return {
            "a": Parameter(1.0, mean=True),
            "b": Parameter(0.1, lower=-5, upper=5, mean=True, phase=2),
            "bend": Parameter(0.0, fixed=True),
            "sd": Parameter(1.0, scale="log"),
        }

    def evaluate(self, p, out):
        points = self.data["points"]
        x, by = points["year"] - 2004.0, {"year": points["year"]}
        line = p["a"] + p["b"] * x + p["bend"] * x**2
        out.observe("y", points["y"], Normal(line, p["sd"]), by=by)
        out.derive("line", line, by=by, unit="t")
        out.derive("variance", p["sd"] ** 2, scale="log")
        out.derive("slope_squared", p["b"] ** 2)
        out.derive("level", (points["y"] - p["b"] * x).mean(), added_variance=p["sd"] ** 2 / len(x))
        out.derive("twice_bend", 2 * p["bend"])

    def summarise(self, fit, out):
        if fit.value("bend") > 0.5:
            out.warn("That is very bent.")
        if log := os.environ.get("LINE_LOG"):
            with open(log, "a") as file:
                file.write(f"{float(fit.value('bend'))}\\n")
            if str(len(Path(log).read_text().split())) == os.environ.get("LINE_STOP_AT"):
                if os.environ.get("LINE_KILL"):
                    os.kill(os.getpid(), signal.SIGKILL)
                raise KeyboardInterrupt
        if other := os.environ.get("LINE_WAIT_FOR"):
            for _ in range(3000):
                if len(Path(other).read_text().split()) >= 2:
                    break
                time.sleep(0.1)
"""


def line_config(folder):
    folder = Path(folder)
    write_model(folder, _SOURCE)
    pd.DataFrame({"year": YEARS, "y": Y}).to_csv(folder / "points.csv", index=False)
    (folder / "line.yaml").write_text("model: ./model.py\ndata: {points: points.csv}\nfit: {compilation: quick}\n")
    return folder / "line.yaml"


def least_objective(y=Y, design=DESIGN):
    """The negative log likelihood of a regression, at its maximum."""
    residuals = y - design @ np.linalg.lstsq(design, y)[0]
    return len(y) / 2 * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)
