"""assess check"""

import numpy as np
import pandas as pd

from assess.commands.shared import Overrides, findings_results
from assess.findings import Findings
from assess.inputs.config import ConfigLike
from assess.inputs.study import Study, load_study
from assess.model import Model
from assess.outputs.results import Results


def check(config: ConfigLike, *, overrides: Overrides = None) -> Results:
    """Validate a config and its tables without fitting. `tables` holds each table as it was read."""
    study, out = load_study(config, overrides), Findings()
    for name, data in study.data.items():
        out.note(f"data.{name}: {len(data)} rows from {data.source}")
        out.table(f"data_{name}", data.frame)
    if isinstance(study.model, Model):
        _describe_parameters(study, out)
    return findings_results(study, "check", "The config is valid", out)


def _describe_parameters(study: Study, out: Findings) -> None:
    from assess.inference.problem import Problem

    rows = [
        (name, block.value.size, int(np.sum(block.phase > 0)), block.scale)
        for name, block in Problem(study).layout.blocks.items()
    ]
    out.table("parameters", pd.DataFrame(rows, columns=["name", "elements", "free", "scale"]), title="Parameters")
