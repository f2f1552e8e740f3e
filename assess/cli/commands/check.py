import assess
from assess.cli import options


def command(config: options.Config, set_: options.Set = None) -> None:
    """Validate a config without fitting, and say what was read."""
    options.finish(assess.check(config, overrides=options.overrides(set_)))
