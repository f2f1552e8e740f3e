"""The table of bias-corrected derived quantities."""

import pandas as pd

from assess.inference.fit import Fit
from assess.modelling.findings import Findings


def add_bias_corrected(fit: Fit, out: Findings) -> None:
    trace = fit.problem.trace
    if not fit.problem.options.bias_correction or not fit.converged:
        return
    if not (fit.surface.integrated.size and trace.quantities):
        out.warn(
            "fit.bias_correction has no effect: it corrects derived quantities for random effects, and needs both."
        )
        return
    from assess.inference.bias_correction import corrected_derived

    corrected, tables = corrected_derived(fit), []
    for name, place in trace.slices.items():
        estimate = fit.estimates[name]
        columns = {"value": estimate.value, "bias_corrected": corrected[place], "se": estimate.se}
        # As objects, years stay whole numbers beside the blanks of quantities that have none.
        labels = {label: values.astype(object) for label, values in estimate.labels.items()}
        tables.append(pd.DataFrame({"name": name, **labels, **columns}))
    table = pd.concat(tables)
    table = table[[*(label for label in table if label not in columns), *columns]]
    out.table("bias_corrected", table, title="Derived quantities, corrected for bias by the epsilon method")
    out.note(
        "bias_corrected.csv gives the mean of each derived quantity over the random effects. "
        "Everywhere else they are taken at the effects' modes."
    )
