"""Time and peak memory of the simulator, from the paper's run to 100 times its animals. Start-up is not timed."""

import time

from measuring import Row, apart

TITLE = "The simulator"


def simulate(settlers):
    import assess

    for mean in (10, settlers):
        start = time.perf_counter()
        assess.simulate({"model": "simulator", "settings": {"settlement": {"pattern": "spike", "mean": mean}}})
    return time.perf_counter() - start


def rows(options):
    for settlers in (10_000, 100_000, 1_000_000):
        yield Row("simulator", f"{settlers:,} settlers a year", *apart(simulate, settlers))
