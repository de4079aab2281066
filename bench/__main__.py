"""Measure speed and memory, and print Markdown tables. Run it on a quiet machine.

Each benchmark is a module here with `rows(quick)`: one table, titled by its docstring.
"""

import argparse
import os
import pkgutil
import platform
import re
import sys
import time
from importlib import import_module, metadata
from pathlib import Path

import psutil

from bench import table
from quadfail_ros.nodes import domain

BUSY = 0.25  # of one core, used by others, above which timings are in doubt
STOLEN = 0.05  # the same for cores that a virtual machine's host takes away
VERSIONS = {"numpy": "NumPy", "numba": "Numba", "rclpy": "rclpy"}


def main() -> int:
    names = [
        module.name
        for module in pkgutil.iter_modules([str(Path(__file__).parent)])
        if not module.name.startswith("_") and module.name != "table"
    ]
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__.partition("\n")[0])
    parser.add_argument("names", metavar="NAME", nargs="*", help=f"any of {', '.join(names)}")
    parser.add_argument("--quick", action="store_true", help="short runs, for rough figures")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(names):
        parser.error(f"there is no benchmark {name!r}; choose from {', '.join(names)}")

    print(machine())
    if (load := sum(psutil.cpu_percent(1.0, percpu=True)) / 100) > BUSY:
        print(f"\n**Other programs are using {load:.1f} cores, so these timings are in doubt.**")
    missed = False
    with domain.claim_domain(None) as number:
        os.environ.update(domain.THIS_MACHINE_ONLY, ROS_DOMAIN_ID=str(number))
        for name in arguments.names or names:
            module = import_module(f"bench.{name}")
            start, stolen = time.monotonic(), psutil.cpu_times().steal
            title = (module.__doc__ or name).partition("\n")[0].rstrip(".")
            print(f"\n### {title}{' (quick)' * arguments.quick}\n\n{table.header()}", flush=True)
            for row in module.rows(arguments.quick):
                print(table.line(row), flush=True)
                missed |= row.met is not None and not row.met
            seconds = time.monotonic() - start
            if (cores := (psutil.cpu_times().steal - stolen) / seconds) > STOLEN:
                print(f"\n**The host took {cores:.2f} cores, so these timings are in doubt.**")
            print(f"{name} took {seconds / 60:.1f} min", file=sys.stderr)
    return int(missed and not arguments.quick)


def machine() -> str:
    """The hardware and software, in one line."""
    cpu_info = Path("/proc/cpuinfo").read_text()
    model = re.search(r"^model name\s*: (.*)", cpu_info, re.MULTILINE)
    software = [platform.freedesktop_os_release()["PRETTY_NAME"]]
    software.append(f"Python {platform.python_version()}")
    for package, name in VERSIONS.items():
        found = next(iter(metadata.distributions(name=package)), None)
        software.append(f"{name} {found.version}" if found else f"no {name}")
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {', '.join(software)}."
    )


if __name__ == "__main__":
    sys.exit(main())
