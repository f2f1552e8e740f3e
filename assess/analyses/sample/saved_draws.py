"""Keep draws safe until they are saved, and keep saved ones to the model that they came from."""

import io
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from assess.analyses.destination import Folder
from assess.analyses.sample.chains import Chains
from assess.common.errors import InputError
from assess.programs.compilation import UNCACHEABLE
from assess.programs.layout import Layout
from assess.report.sections import Section
from assess.results.results import Results

CHAINS_FILE = "chains.npz"


def chains_file(layout: Layout, chains: Chains) -> bytes:
    """`draws` is by chain, draw and element, on the natural scale, and `names` names the elements."""
    draws, content = np.apply_along_axis(layout.natural, -1, chains.x), io.BytesIO()
    np.savez(content, draws=draws, names=np.array(layout.names, dtype=str), **chains.statistics)  # type: ignore[arg-type]
    return content.getvalue()


@contextmanager
def temporary_copy(content: bytes, out: Folder) -> Iterator[None]:
    """Leave the draws in `out` unless the block finishes: no handler runs after a crash, or a kill for memory."""
    path = None
    if out is not None:
        with suppress(OSError):
            os.makedirs(out, exist_ok=True)
            handle, path = tempfile.mkstemp(prefix="chains-", suffix=".npz", dir=out)
            with open(handle, "wb") as file:
                file.write(content)
    yield
    if path is not None:
        with suppress(OSError):
            os.unlink(path)


def chains_of_the_same_model(sampled: Results, fitted: Results) -> Section:
    """Return the saved MCMC section, or raise an InputError if its draws are from a different model.

    Input hashes miss files that the model reads itself, so this compares the traces or, failing that, the objectives.
    """
    then, now = sampled.provenance.get("trace"), fitted.provenance["trace"]
    same = then in (None, now)
    if same and (then is None or UNCACHEABLE in now):
        same = math.isclose(sampled.objective or 0.0, fitted.objective or 0.0, rel_tol=1e-10, abs_tol=1e-5)
    if not same:
        raise InputError(
            "The MCMC draws are for another model: its code, a file that it reads for itself, or the version of JAX "
            "has changed. Run `assess sample` again."
        )
    return sampled.sections["sample"]
