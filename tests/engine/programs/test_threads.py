"""Compiled programs can be called from several threads."""

import subprocess
import sys

# Unguarded, these calls can deadlock on two cores, which would take the test's own process with them.
BATCHED_INVERSES = """
import jax, jax.numpy as jnp, numpy as np
from assess.programs.compilation import Program, fingerprint
from assess.programs.threads import in_threads

jax.config.update("jax_enable_x64", True)
x = np.random.default_rng(0).normal(size=(64, 40, 40)) + 10 * np.eye(40)

def total(x, shift):
    return jnp.linalg.inv(x + shift).sum()

program = Program(fingerprint(total, x, 1.0), total, x, 1.0)
found = in_threads(lambda _: float(program(x, 1.0)), range(300))
np.testing.assert_allclose(found, np.linalg.inv(x + 1).sum(), rtol=1e-6)
"""


def test_batches_of_lapack_calls_do_not_deadlock(tmp_path):
    script = tmp_path / "inverses.py"
    script.write_text(BATCHED_INVERSES)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
