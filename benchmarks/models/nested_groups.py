"""Weights of animals within hauls within trips, with an effect for each haul and each trip."""

import numpy as np

from assess import Integer, Model, Normal, Number, Parameter, Table


class NestedGroups(Model):
    tables = {"animals": Table({"trip": Integer(), "haul": Integer(), "length": Number(), "weight": Number()})}

    def parameters(self):
        animals = self.data["animals"]
        return {
            "beta": Parameter(np.zeros(2), mean=True),
            "sd": Parameter(1.0, scale="log", by={"level": ["trip", "haul", "animal"]}),
            "trip": Parameter(np.zeros(animals["trip"].max() + 1), random=True),
            "haul": Parameter(np.zeros(animals["haul"].max() + 1), random=True),
        }

    def evaluate(self, p, out):
        animals = self.data["animals"]
        out.penalise("trips", -Normal(0.0, p["sd"][0]).log_density(p["trip"]))
        out.penalise("hauls", -Normal(0.0, p["sd"][1]).log_density(p["haul"]))
        effects = p["trip"][animals["trip"]] + p["haul"][animals["haul"]]
        mean = p["beta"][0] + p["beta"][1] * animals["length"] + effects
        out.observe("weight", animals["weight"], Normal(mean, p["sd"][2]))
