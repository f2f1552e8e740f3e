"""Gradient time and memory at one and ten times the years: python benchmarks/scaling.py"""

import jax
import numpy as np
import pandas as pd
from measuring import ROOT, machine, seconds_for

from assess.inference.problem import Problem
from assess.inputs.study import load_study


def repeated(study, times):
    """Overrides that repeat each table that has years, end to end."""
    span = study.data["catch"].frame["year"].nunique()
    return {
        f"data.{name}": pd.concat([table.frame.assign(year=table["year"] + span * i) for i in range(times)])
        for name, table in study.data.items()
        if "year" in table
    }


def gradient_cost(config, times):
    """A timer, and the bytes of the compiled gradient's arguments, results and working space."""
    problem = Problem(load_study(config, {**repeated(load_study(config), times), "fit.compilation": "optimised"}))
    surface, x = problem.surface(), problem.layout.start
    surface.value_and_gradient(x)
    memory = jax.jit(jax.grad(problem.trace.objective)).lower(x, problem.inputs).compile().memory_analysis()
    size = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return lambda: seconds_for(lambda: surface.value_and_gradient(x)), size


def main():
    print(f"{machine()}\n| Model | Gradient | Ten times the years | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    for name in ("delagoae", "monthly_length"):
        short, long = (gradient_cost(ROOT / "configs" / f"{name}.yaml", times) for times in (1, 10))
        # In turn, so that a machine whose speed drifts treats them alike.
        few, many = np.median([(short[0](), long[0]()) for _ in range(15)], axis=0)
        print(f"| {name} | {1e3 * few:.2g} ms | {1e3 * many:.3g} ms | {many / few:.1f} | {long[1] / short[1]:.1f} |")


if __name__ == "__main__":
    main()
