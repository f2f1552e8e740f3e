"""The shipped state-space example, as state_space.cpp takes it."""

import numpy as np


def export(problem):
    model, layout, catches, surveys = problem.model, problem.layout, problem.model.catches, problem.model.surveys
    data = model.at_age | {"catch_weight": model.at_age["catch_weight"][: model.catch_years.size]}
    data |= {"in_fbar": 1 * model.in_fbar, "series": model.series_of_row, "timing": surveys["timing"]}
    for name, rows in (("catch", catches), ("index", surveys)):
        data[f"log_{name}"] = np.log(rows[name])
        data |= {f"{name}_year": rows["year"] - model.years[0], f"{name}_age": rows["age"] - model.ages[0]}
    states = ["log_N", "log_F"]
    parameters = {name: layout.unpack(layout.start)[name] for name in states}
    for name in ("sd_N", "sd_F", "sd_catch", "sd_survey"):
        leaders, data[f"key_{name}"] = np.unique(layout.leader[layout.slices[name]], return_inverse=True)
        parameters[f"log_{name}"] = layout.start[leaders]
    parameters |= {"log_q": layout.start[layout.slices["q"]], "logit_rho": layout.start[layout.slices["rho"]]}
    return {"data": data, "parameters": parameters, "random": states}
