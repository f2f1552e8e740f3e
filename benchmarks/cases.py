"""The models that both sides fit: each one's config, and its data and parameters as its TMB twin takes them."""

import importlib
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import OUTSIDE, ROOT, apart
from ruamel.yaml import YAML
from scipy.sparse import find, issparse
from scipy.sparse.linalg import spsolve

CASES = ["delagoae", "catch_at_age", "monthly", "st_matthew", "thetalog", "state_space", "markov_field"]
if not OUTSIDE.is_dir():
    CASES.remove("st_matthew")
SHIPPED = {"delagoae": "delagoae", "monthly": "monthly_length", "state_space": "state_space"}


def config_of(case, folder):
    """Shipped configs as they are; the others are written to `folder`, with outside or simulated data."""
    if case in SHIPPED:
        return ROOT / "configs" / f"{SHIPPED[case]}.yaml"
    if case in ("st_matthew", "bristol_bay"):
        apart(write_crab, case, folder)
        return folder / f"{case}.yaml"
    name, simulate = {
        "catch_at_age": ("at_age", _catch_at_age),
        "thetalog": ("series", _thetalog),
        "markov_field": ("hauls", _markov_field),
    }[case]
    simulate(np.random.default_rng(1)).to_csv(folder / f"{case}.csv", index=False)
    config = {"model": str(ROOT / "benchmarks" / "models" / f"{case}.py"), "data": {name: f"{case}.csv"}}
    (folder / f"{case}.yaml").write_text(json.dumps(config))
    return folder / f"{case}.yaml"


def write_crab(stock, folder):
    """The tests hold these configs."""
    sys.path.append(str(ROOT / "tests" / "support"))
    import crab_stocks

    config = getattr(crab_stocks, stock)()
    for name, table in config["data"].items():
        table.to_csv(Path(folder, f"{name}.csv"), index=False)
    YAML().dump(config | {"data": {name: f"{name}.csv" for name in config["data"]}}, Path(folder, f"{stock}.yaml"))


def _catch_at_age(rng, years=65, ages=16):
    f = 0.3 * rng.lognormal(0, 0.3, (years, 1)) / (1 + np.exp(-(np.arange(1, ages + 1) - 4) / 0.7))
    z, numbers = 0.2 + f, np.zeros((years, ages))
    numbers[0], numbers[:, 0] = 2e4 * np.exp(-0.4 * np.arange(ages)), 2e4 * rng.lognormal(0, 0.5, years)
    for year in range(1, years):
        numbers[year, 1:] = (numbers[year - 1] * np.exp(-z[year - 1]))[:-1]
    catch, survey = numbers * f / z * (1 - np.exp(-z)), 0.02 * numbers
    return pd.DataFrame(
        {
            "year": np.repeat(1955 + np.arange(years), ages),
            "age": np.tile(np.arange(1, ages + 1), years),
            "catch": (catch * rng.lognormal(0, 0.2, f.shape)).ravel(),
            "survey": (survey * rng.lognormal(0, 0.3, f.shape)).ravel(),
        }
    )


def _thetalog(rng, length=200):
    states = [3.2]
    for _ in range(length - 1):
        states.append(states[-1] + 0.08 * (1 - (np.exp(states[-1]) / 850) ** 2) + rng.normal(0, 0.09))
    return pd.DataFrame({"t": np.arange(1, length + 1), "y": rng.normal(states, 0.2)})


def _mesh_matrices():
    return runpy.run_path(str(ROOT / "benchmarks" / "models" / "markov_field.py"))["mesh_matrices"]()


def _markov_field(rng, hauls=3000, kappa=0.3):
    mass, stiffness, _ = _mesh_matrices()
    field = spsolve((kappa**2 * mass + stiffness).tocsc(), rng.normal(0, np.sqrt(mass.diagonal())))
    node, depth = rng.integers(field.size, size=hauls), rng.normal(size=hauls)
    return pd.DataFrame({"node": node, "depth": depth, "count": rng.poisson(np.exp(1 + 0.4 * depth + field[node]))})


def export(case, problem):
    """Data, parameters (in the order of our free elements) and random effects, for MakeADFun."""
    model, x = problem.model, problem.layout.start
    start = {name: x[place] for name, place in problem.layout.slices.items()}
    if case in ("monthly", "st_matthew", "state_space"):
        return importlib.import_module(f"tmb.{case}_case").export(problem)
    if case == "thetalog":
        return {"data": {"y": model.data["series"]["y"]}, "parameters": start, "random": "x"}
    if case == "markov_field":
        data = {column: model.data["hauls"][column] for column in ("count", "depth", "node")} | {"with_data": 1}
        data |= dict(zip(["m0", "m1", "m2"], _mesh_matrices(), strict=True))
        parameters = dict(zip(["beta", "log_kappa", "log_tau", "field"], start.values(), strict=True))
        return {"data": data, "parameters": parameters, "random": "field"}
    if case == "catch_at_age":
        names = ["log_recruits", "log_initial", "log_f", "age50", "log_width", "log_q", "log_sd"]
        data = {"log_catch": model.logs["catch"], "log_survey": model.logs["survey"], "M": 0.2}
        return {"data": data, "parameters": dict(zip(names, start.values(), strict=True))}
    p = problem.layout.unpack(x)
    run = model._run(p)
    data = {
        "catches": model.fishery.catch[:, 0, 0],
        "index": model.indices.table["value"],
        "index_year": model.indices.year,
        "is_second": model.indices.likelihood.series,
        "weight": np.squeeze(model.schedules.weight(p, np.zeros(1))),
        "spawning": np.ravel(run.life.spawning),
        "selectivity": np.ravel(run.fishing.dead),
        "steepness": p["steepness"],
    }
    return {"data": data, "parameters": {f"log_{name}": start[name] for name in ("K", "M", "q_ratio")}}


def for_r(value):
    """Arrays as column-major values with their shape, which run.R folds again."""
    if isinstance(value, dict):
        return {name: for_r(item) for name, item in value.items()}
    if issparse(value):
        rows, columns, values = find(value)
        return {"dim": list(value.shape), "i": rows.tolist(), "j": columns.tolist(), "values": values.tolist()}
    array = np.asarray(value)
    return {"dim": list(array.shape), "values": array.ravel(order="F").tolist()}
