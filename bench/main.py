"""Runs the parts of the benchmark that are named, or all but the nation, and prints their figures as Markdown."""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import accuracy
import agencies
import changes
import drill
import faults
import latency
import loggers
import scale
import throughput
from data import Data
from lab import Lab

PARTS = {
    "throughput": throughput.run,
    "latency": latency.run,
    "changes": changes.run,
    "loggers": loggers.run,
    "addresses": scale.addresses,
    "boundaries": scale.boundaries,
    "sync": scale.sync,
    "accuracy": accuracy.run,
    "agencies": agencies.run,
    "drill": drill.run,
    "faults": faults.run,
    "nation": changes.nation,
}


def stolen_and_busy() -> tuple[int, int]:
    """The ticks for which a virtual machine's host has kept its cores waiting, and those that they have worked."""
    user, nice, system, _, _, hard, soft, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return stolen, user + nice + system + hard + soft


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()}; the parts are {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as outer:
        data = Data(Lab(Path(folder), outer))
        for name in names or list(PARTS)[:-1]:
            print(f"\n## {name}\n", flush=True)
            before = stolen_and_busy()
            with ExitStack() as stack:
                for row in PARTS[name](Lab(Path(folder), stack), data):
                    print("|", " | ".join(row), "|", flush=True)
            stolen, busy = (now - then for now, then in zip(stolen_and_busy(), before, strict=True))
            print(f"\nThe host took {stolen / (stolen + busy):.0%} of the time.")


if __name__ == "__main__":
    main(sys.argv[1:])
