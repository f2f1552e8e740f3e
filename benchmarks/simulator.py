"""Time and peak memory of the simulator, from the paper's run to 100 times its animals.

    python benchmarks/simulator.py [MULTIPLE ...]

Each size runs twice: once timed, and once with allocations traced, which slows it. Start-up is left out.
"""

import sys
import time
import tracemalloc

import assess

PAPER_SETTLERS = 10_000


def run(settlers: float) -> None:
    assess.simulate({"model": "simulator", "settings": {"settlement": {"pattern": "spike", "mean": settlers}}})


def main(multiples: list[float]) -> None:
    run(10)
    print("| Multiple | Settlers a year | Seconds | Peak MB | Seconds per multiple | MB per multiple |")
    print("|---" * 6 + "|")
    for multiple in multiples:
        settlers, start = multiple * PAPER_SETTLERS, time.perf_counter()
        run(settlers)
        seconds = time.perf_counter() - start
        tracemalloc.start()
        run(settlers)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        each = f"{seconds / multiple:.3f} | {peak / multiple:.1f}"
        print(f"| {multiple:g} | {settlers:,.0f} | {seconds:.2f} | {peak:,.0f} | {each} |", flush=True)


if __name__ == "__main__":
    main([float(text) for text in sys.argv[1:]] or [1, 3, 10, 30, 100])
