"""assess fit"""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study

if TYPE_CHECKING:
    from assess.commands.shared import Folder, Overrides
    from assess.outputs.results import Results
    from assess.outputs.starts import Start


def fit(
    config: ConfigLike,
    *,
    overrides: Overrides = None,
    start: Start | None = None,
    admb: bool = False,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit the model that a config names.

    `config` is a YAML file or a dict of the same shape. `overrides` maps dotted keys to values, as `--set`
    does; a DataFrame may stand in for any table's path. Nothing is written unless `out` names a folder. A fit
    that fails is returned too: look at `converged` and `warnings`.
    """
    # A new process links this config's last programs on one core while it imports pandas on another.
    fresh = "jax" not in sys.modules and device == "cpu"
    label = os.path.abspath(config) if fresh and not isinstance(config, Mapping) else None
    study = load_study(config, overrides, seed, before_tables=lambda: _preload(label))

    # Imported here, so that a bad config is reported without waiting for them.
    from assess.commands.fitting import fit_study
    from assess.commands.shared import deliver
    from assess.inference.compilation import note_programs, on_device
    from assess.outputs.admb import admb_files

    with on_device(device):
        fitted, results = fit_study(study, start)
        if admb:
            results.sections["fit"].files |= admb_files(fitted, study.name)
    if label:
        note_programs(label)
    return deliver(results, out, report)


def _preload(label: str | None) -> None:
    if label:
        from assess.inference.compilation import preload

        preload(label)
