"""The readers' peak memory against the size of the field. Exits 1 if one takes more than twice what it keeps.

All formats share the code that reads links, so NERSC files of each precision and row count stand for them.
Usage: python benchmarks/readers.py [X Y Z T]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from radlep.core.lattice import Block, Extents
from radlep.gauge import open_gauge, random_su3, write_nersc

ALLOWED = 2


def peak_bytes(task: Callable[[], object]) -> int:
    """numpy reports its arrays to tracemalloc, and the readers map no file."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cpu_seconds(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def main(lattice: Extents) -> int:
    x, y, z, t = lattice
    links = np.broadcast_to(random_su3(np.random.default_rng(0), (z, y, x, 4)), (t, z, y, x, 4, 3, 3))
    half = (x // 2, y // 2, z // 2, t // 2)
    print(f"{x}x{y}x{z}x{t}: the field takes {links.nbytes / 1e6:.0f} MB in double precision")
    print("rows  bits  task              peak / field  CPU s")
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "field"
        for rows, precision in (3, 64), (2, 32):
            write_nersc(path, links, rows=rows, precision=precision)
            file = open_gauge(path)
            for name, task, share in (
                ("read", file.read, 1),
                ("read 1/16", partial(file.read, Block(lattice, half, half)), 1 / 16),
                ("check", file.check, 1),
            ):
                ratio = peak_bytes(task) / links.nbytes
                worst = max(worst, ratio / share)
                print(f"{rows:4}  {precision:4}  {name:16}  {ratio:12.3f}  {cpu_seconds(task):5.2f}")
    print(f"worst peak over the size of the links asked for: {worst:.2f} (allowed: {ALLOWED})")
    return int(worst > ALLOWED)


if __name__ == "__main__":
    x, y, z, t = map(int, sys.argv[1:] or (24, 24, 24, 64))
    sys.exit(main((x, y, z, t)))
