"""The Bristol Bay red king crab assessment, from ordinary starts to standard errors, with an empty cache.

It needs ../shared/data, which may not be redistributed.
"""

import sys
import tempfile

from measuring import ROOT, machine, process

FIT = """
import sys, time
sys.path.insert(0, sys.argv[1])
import assess, crab_stocks
results = assess.fit(crab_stocks.bristol_bay())
assert results.converged
print(f"{results.sections['fit'].summary['free_parameters']} parameters, {time.process_time():.0f} s of CPU")
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", FIT, ROOT / "tests" / "support"]
        seconds, megabytes, printed = process(command, ASSESS_CACHE_DIR=cache)
    print(
        f"{machine()}\nBristol Bay: {printed.splitlines()[-1]}, {seconds:.0f} s in all, {megabytes:,.0f} MB at the most"
    )
