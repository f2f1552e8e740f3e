import os
from pathlib import Path

# Tests keep their compiled programs out of the user's own cache, and small matrices gain nothing from threads.
os.environ.setdefault("ASSESS_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "programs"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import assess  # noqa: F401  (turns float64 on before any test makes an array)
