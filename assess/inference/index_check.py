"""Find an index past the end of an array in a user's model. ADMB stops there; JAX takes the nearest element."""

import hashlib

import jax
import numpy as np

from assess.inference.cache import cache_key, recall, store
from assess.inference.compilation import compile_once
from assess.inference.problem import Problem
from assess.inputs.files import shown_path
from assess.recording import Output


def index_warnings(problem: Problem) -> list[str]:
    """From one run at the starting values. It is no error, since a model may rely on it."""
    study = problem.study
    if study.source.text is None:
        return []
    arrays = jax.tree.leaves((problem.layout.start, problem.inputs))
    values = hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in arrays)).hexdigest()
    key = cache_key("indices", problem.trace.identity, values, study.hashes)
    if (found := recall(key)) is None:
        try:
            found = _out_of_range(problem)
        except Exception as failure:  # JAX cannot check every program that it can run
            return [f"The model's indices could not be checked: {str(failure).partition(chr(10))[0]}"]
        store(key, found)
    return [
        f"{shown_path(study.source.name)}{text}. JAX goes on with the nearest element, so the fit may be wrong. "
        "Indices start at 0: for a year, write x[year - first_year]."
        for text in found
    ]


def _out_of_range(problem: Problem) -> list[str]:
    from jax.experimental import checkify

    def run(x: jax.Array, phase: jax.Array) -> None:
        problem.model.evaluate(problem.layout.unpack(x, jax.numpy), Output(phase, phase))

    arguments = problem.layout.start, np.int64(problem.phases)
    error, _ = compile_once(checkify.checkify(run, checkify.index_checks), *arguments)(*arguments)
    if (found := error.get_exception()) is None:
        return []
    frames = getattr(found.traceback_info, "frames", ())
    lines = [f", line {frame.line_num}" for frame in frames if frame.file_name == problem.study.source.name]
    return [f"{''.join(lines[:1])}: {str(found).strip().rstrip('.')}"]
