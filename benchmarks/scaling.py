"""A gradient's time and memory at one and ten times the years."""

import numpy as np
import pandas as pd
from measuring import ROOT, Row, apart, seconds_for

TITLE = "Ten times the years"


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
    import jax

    from assess.inference.problem import Problem
    from assess.inputs.study import load_study

    problem = Problem(load_study(config, {**repeated(load_study(config), times), "fit.compilation": "optimised"}))
    surface, x = problem.surface(), problem.layout.start
    surface.value_and_gradient(x)
    memory = jax.jit(jax.grad(problem.trace.objective)).lower(x, problem.inputs).compile().memory_analysis()
    size = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return lambda: seconds_for(lambda: surface.value_and_gradient(x)), size


def measure(name, device):
    from assess.programs.compilation import on_device

    with on_device(device):
        short, long = (gradient_cost(ROOT / "configs" / f"{name}.yaml", times) for times in (1, 10))
        # In turn, so that a machine whose speed drifts treats them alike.
        return *np.median([(short[0](), long[0]()) for _ in range(7)], axis=0), long[1] / short[1]


def rows(options):
    for name in ("delagoae", "monthly_length"):
        (few, many, memory), _ = apart(measure, name, options.device)
        yield Row(name, "gradient", many, note=f"{many / few:.1f} times the time, {memory:.1f} times the memory")
