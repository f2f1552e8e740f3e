"""Gradient time and memory at one and ten times the years: python benchmarks/scaling.py"""

import jax
import pandas as pd
from measuring import ROOT, machine, median_seconds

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
    """Seconds, and the bytes of the compiled gradient's arguments, results and working space."""
    problem = Problem(load_study(config, {**repeated(load_study(config), times), "fit.compilation": "optimised"}))
    surface, x = problem.surface(), problem.layout.start
    surface.value_and_gradient(x)
    memory = jax.jit(jax.grad(problem.trace.objective)).lower(x, problem.inputs).compile().memory_analysis()
    size = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return median_seconds(lambda: surface.value_and_gradient(x), 7), size


def main():
    print(f"{machine()}\n| Model | Gradient | Ten times the years | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    for name in ("delagoae", "monthly_length"):
        short, long = (gradient_cost(ROOT / "configs" / f"{name}.yaml", times) for times in (1, 10))
        times = f"{1e3 * short[0]:.2g} ms | {1e3 * long[0]:.2g} ms"
        print(f"| {name} | {times} | {long[0] / short[0]:.1f} | {long[1] / short[1]:.1f} |")


if __name__ == "__main__":
    main()
