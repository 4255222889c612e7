"""Run the benchmarks named on the command line, or the usual ones."""

import os
import platform
import sys
from importlib import import_module

from benchmarks.harness import print_races
from hqrestore.core.kernels.threads import available_cores

RACES = ("deblur", "denoise", "impulse", "mri", "command")
TABLES = ("scaling", "quality")
SLOW_TABLES = (
    *("wide", "whole", "large", "tuning_quality", "tuning_timed", "cameras", "cameras_timed"),
    *("blind", "blind_speed", "widefield", "stars", "learned"),
    *("shaken", "subjects", "noise", "noise_speed"),
)


def main(names: list[str]) -> None:
    if unknown := set(names) - {*RACES, *TABLES, *SLOW_TABLES}:
        sys.exit(f"no benchmark {unknown}: choose from {' '.join(RACES + TABLES + SLOW_TABLES)}")
    pictures = "outside test data" if os.environ.get("HQRESTORE_DATA") else "the sample images"
    print(f"{platform.machine()}, {available_cores()} cores, on {pictures}\n")
    if races := [name for name in names if name in RACES]:
        print_races(race for name in races for race in import_module(f"benchmarks.{name}").races())
    for name in names:
        if name not in RACES:
            print()
            import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    chosen, sys.argv = sys.argv[1:], sys.argv[:1]
    main(chosen or [*RACES, *TABLES])
