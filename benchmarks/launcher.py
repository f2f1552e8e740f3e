"""Run a command, then print its seconds, peak memory in MB and exit status on a line of their own.

A child's peak memory starts at its parent's, so the parent must be as small as this.
"""

import os
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    _, ending, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\n{time.perf_counter() - start} {megabytes} {os.waitstatus_to_exitcode(ending)}", end="")
