"""Find an index past the end of an array in a user's model. ADMB stops there; JAX takes the nearest element."""

import jax
from jax.experimental import checkify

from assess.inference.declared import resolve_parameters
from assess.inference.layout import Layout
from assess.inputs.files import shown_path
from assess.inputs.study import Study
from assess.model import Model
from assess.recording import Output


def index_warnings(study: Study, model: Model) -> list[str]:
    """From one run at the starting values. It is no error, since a model may rely on it."""
    layout = Layout(resolve_parameters(model.parameters(), study.config.parameters, study.locate))
    phases = max(int(layout.phase.max()), model.phases)

    def run(x: jax.Array, phase: jax.Array) -> None:
        model.evaluate(layout.unpack(x, jax.numpy), Output(phase, phase))

    try:
        error, _ = jax.jit(checkify.checkify(run, checkify.index_checks))(layout.start, phases)
    except Exception as failure:  # JAX cannot check every program that it can run
        return [f"The model's indices could not be checked: {str(failure).partition(chr(10))[0]}"]
    if (found := error.get_exception()) is None:
        return []
    frames = getattr(found.traceback_info, "frames", ())
    lines = [f", line {frame.line_num}" for frame in frames if frame.file_name == study.source.name]
    return [
        f"{shown_path(study.source.name)}{''.join(lines[:1])}: {str(found).strip().rstrip('.')}. JAX goes on with the "
        "nearest element, so the fit may be wrong. Indices start at 0: for a year, write x[year - first_year]."
    ]
