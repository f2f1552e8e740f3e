from typing import Any

import assess
from assess.cli import options


@options.shared(options.cpu_only, options.saving)
def command(config: options.Config, **shared: Any) -> None:
    """Compute a design-based estimator."""
    options.finish(assess.estimate(config, **shared))
