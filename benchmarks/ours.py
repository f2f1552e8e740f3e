"""Our side of versus_tmb.py, in a process of its own: `check` writes the twin's inputs, and `time` times."""

import json
import sys
from pathlib import Path

import numpy as np
from cases import export, for_r
from measuring import seconds_for

from assess.analyses.profile.walks import run_walks
from assess.inference.fit import fit_problem
from assess.inference.problem import Problem
from assess.inputs.study import load_study
from assess.many_fits.jobs import Job
from assess.many_fits.runner import ManyFits
from assess.programs.compilation import on_device

PROFILE = np.log(np.geomspace(0.01, 0.2, 50))
REFITS = 200


def simulated_indices(fit):
    rng = np.random.default_rng(1)
    return np.array([fit.distributions["index"].sample(rng) for _ in range(REFITS)])


def profile_and_refits(fit):
    """The objectives of a profile of M, each point started from its neighbour, and of refits to simulated indices."""
    problem = fit.problem
    hold = np.array(fit.layout.names) == "M"
    weight = problem.trace.observations["index"].weight

    def walk(values):
        x, objectives = fit.x, []
        for value in values:
            outcome = yield Job(start=np.where(hold, value, x), hold=hold, phased=False)
            x = outcome.x
            objectives.append(outcome.objective)
        return objectives

    with ManyFits(problem) as many:
        above = fit.x[hold] < PROFILE
        # As `assess profile` does, it walks both ways at once.
        up, down = run_walks(many, [walk(PROFILE[above]), walk(PROFILE[~above][::-1])])
        # As those of `assess diagnose` and the bootstrap do, the refits start from the truth.
        jobs = [Job(start=fit.x, observed={"index": (index, weight)}, phased=False) for index in simulated_indices(fit)]
        return up + down + [outcome.objective for outcome in many.run(jobs)]


def check(case, problem, folder):
    fit, surface = fit_problem(problem), problem.surface()
    twin = export(case, problem)
    inputs = {part: for_r(twin[part]) for part in ("data", "parameters")}
    inputs |= {"random": twin.get("random"), "optimum": fit.x[surface.free].tolist()}
    inputs |= {"lower": surface.lower.clip(-1e300).tolist(), "upper": surface.upper.clip(max=1e300).tolist()}
    answer = {"converged": fit.converged, "objective": fit.objective, "estimates": inputs["optimum"]}
    answer["se"] = np.linalg.norm(fit.verdict.factor, axis=0).tolist()
    if case == "delagoae":
        inputs |= {"profile": PROFILE.tolist(), "indices": simulated_indices(fit).tolist()}
        answer["many"] = profile_and_refits(fit)
    (folder / "twin.json").write_text(json.dumps(inputs))
    return answer


def times(case, problem):
    fit, surface = fit_problem(problem), problem.surface()
    # With inputs of its own, a fit cannot be given the last Hessian of the one before.
    work = {"fit with SEs": lambda: fit_problem(problem.with_observations({})).estimates}
    if not problem.layout.integrated.any():
        work |= {"gradient": lambda: surface.value_and_gradient(fit.x), "Hessian": lambda: surface._hessian(fit.x)}
    if case == "delagoae":
        work["profile and refits"] = lambda: profile_and_refits(fit)
    return {name: seconds_for(job) for name, job in work.items()}


def main(task, case, config, folder, device):
    with on_device(device):
        problem = Problem(load_study(config, {"fit.compilation": "optimised"}))
        problem.compile()
        answer = check(case, problem, Path(folder)) if task == "check" else times(case, problem)
    (Path(folder) / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
