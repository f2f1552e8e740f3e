"""Run the benchmarks, and write their table and a plot. Let nothing else run meanwhile.

What needs R with TMB and jsonlite, or the assessments in ../shared/data, is left out where those are absent.
"""

import argparse
from pathlib import Path

import advice
import commands
import many_effects
import oversized
import reader
import real_stocks
import scaling
import simulator
import surveys
import versus_tmb
from cases import CASES
from measuring import machine
from writing import cells, write

PARTS = {
    "tmb": versus_tmb,
    "commands": commands,
    "stocks": real_stocks,
    "advice": advice,
    "years": scaling,
    "effects": many_effects,
    "surveys": surveys,
    "simulator": simulator,
    "reader": reader,
    "oversized": oversized,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all: {', '.join(PARTS)}")
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"), help="default %(default)s")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="of the part tmb")
    parser.add_argument("--repeats", type=int, default=3, help="of what is quick; default %(default)s")
    parser.add_argument("--no-cold", action="store_true", help="reuse the compiled twins, and time no compilation")
    parser.add_argument("--no-tmb", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    options.out.mkdir(parents=True, exist_ok=True)
    heading, found = f"{machine()}, on the {options.device.upper()}", {}
    print(heading)
    try:
        for part in map(PARTS.get, options.parts or PARTS):
            print(f"\n{part.TITLE}", flush=True)
            for row in part.rows(options):
                found.setdefault(part.TITLE, []).append(row)
                print(" | ".join(filter(None, cells(row).values())), flush=True)
    finally:
        if found:
            write(heading, found, options.out)
            print(f"\nSee benchmarks.md, benchmarks.csv and benchmarks.png in {options.out}")


if __name__ == "__main__":
    main()
