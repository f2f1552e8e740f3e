"""Tiny models for the tests of diagnostics, whose answers can be worked out without the engine."""

import numpy as np
import pandas as pd
from helpers import problem_of, write_model

from assess.inference.fit import fit_problem

_ONE_TABLE = """
class Tiny(Model):
    tables = {{"t": Table({{"year": Year(), "y": Number(missing=True), "x": Number(optional=True)}}, key=["year"])}}
    stock_measure = "level"

    def parameters(self):
        by = {{"year": self.data["t"]["year"]}}
        return {parameters}

    def evaluate(self, p, out):
        t = self.data["t"]
        by, ones = {{"year": t["year"]}}, np.ones(len(t))
        {body}
"""

MEAN = (
    '{"mu": Parameter(1.0, scale="log")}',
    'out.observe("y", t["y"], Lognormal(p["mu"], 0.2), by=by)',
    'out.derive("level", p["mu"] * ones, by=by, scale="log")',
)
"""Its estimate is the geometric mean."""


def tiny(folder, model, y, x=None, **config):
    """A config for (parameters, *lines of evaluate), on a table of y and x from 2001."""
    parameters, *lines = model
    source = _ONE_TABLE.format(parameters=parameters, body="\n        ".join(lines))
    table = pd.DataFrame({"year": 2001 + np.arange(len(y)), "y": y, **({} if x is None else {"x": x})})
    return {"model": write_model(folder, source), "data": {"t": table}, **config}


def fitted(config):
    return fit_problem(problem_of(config))


def verdict(results, check):
    """The status and the reason."""
    return tuple(results.tables["checklist"].set_index("check").loc[check])
