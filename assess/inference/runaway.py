"""Name the likely cause when an objective has no lower limit."""

from assess.inference.fit import Fit

# No likelihood gets this low, even with a variance at the smallest number that a float holds.
_FAR_BELOW_ANY_LIKELIHOOD = -1e6


def runaway_warnings(fit: Fit) -> list[str]:
    if fit.converged or not fit.objective < _FAR_BELOW_ANY_LIKELIHOOD:
        return []
    problem = fit.problem
    before = problem.evaluate(problem.layout.start).components
    lowest = int((fit.evaluation.components - before).argmin())
    if not fit.objective < 10 * min(before.sum(), 0):
        return []
    return [
        f"The objective runs away, to {fit.objective:.3g}, through the component "
        f"'{problem.trace.components[lowest]}'. Its sign is probably wrong: the objective is minimised, so a penalty "
        "must grow as the fit gets worse, and a log density needs a minus."
    ]
