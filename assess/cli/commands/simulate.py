import assess
from assess.cli import options


def command(
    config: options.Config,
    out: options.Out = None,
    set_: options.Set = None,
    no_report: options.NoReport = False,
    seed: options.Seed = None,
    device: options.Device = options.DeviceName.cpu,
) -> None:
    """Write simulated tables."""
    options.require_cpu(device)
    options.finish(assess.simulate(config, **options.common(config, out, set_, no_report, seed)))
