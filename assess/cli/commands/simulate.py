from typing import Any

import assess
from assess.cli import options


@options.shared(options.cpu_only, options.saving)
def command(config: options.Config, **shared: Any) -> None:
    """Write simulated tables."""
    options.finish(assess.simulate(config, **shared))
