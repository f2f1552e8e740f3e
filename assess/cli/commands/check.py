from typing import Any

import assess
from assess.cli import options


@options.shared(options.changes)
def command(config: options.Config, **shared: Any) -> None:
    """Validate a config and its data without fitting, and summarise what was read."""
    options.finish(assess.check(config, **shared))
