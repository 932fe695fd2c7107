"""How time and memory grow with the number of variables, at a fixed width."""

import json
import subprocess
import sys

import numpy as np

import beliefbounds as bb
from benchmarks.speed.engines import peak_mib

SIZES = 10_000, 100_000
_WIDTH = 5
SHAPES = {
    "chain": lambda v: [v - 1] * (v > 0),
    "tree": lambda v: [(v - 1) // 2] * (v > 0),
    f"grid, {_WIDTH} wide": lambda v: [v - _WIDTH] * (v >= _WIDTH) + [v - 1] * (v % _WIDTH > 0),
}


def query(shape, size):
    """Binary variables with random tables, and every tenth observed."""
    random, parts = np.random.default_rng(0), []
    for variable in range(size):
        parents = SHAPES[shape](variable)
        ones = random.uniform(0.05, 0.95, (2,) * len(parents) + (1,))
        parts.append(bb.Table(variable, parents, np.concatenate([1 - ones, ones], axis=-1)))
    evidence = {variable: int(random.integers(2)) for variable in range(9, size, 10)}
    return bb.Network(dict.fromkeys(range(size), (0, 1)), parts), evidence


def _run(shape, size):
    """In a fresh process. Repeats within one would find warm memory at the smaller size only."""
    command = [sys.executable, "-m", "benchmarks.speed.scaling", shape, str(size)]
    return json.loads(subprocess.check_output(command))


def growth():
    yield (
        "Shape",
        "ms at 10,000",
        "ms at 100,000",
        "Ratio",
        "MiB at 10,000",
        "MiB at 100,000",
        "Ratio",
    )
    for shape in SHAPES:
        runs = np.median([[_run(shape, size) for size in SIZES] for _ in range(5)], axis=0)
        cells = [(f"{a:.0f}", f"{b:.0f}", f"{b / a:.1f}") for a, b in zip(*runs, strict=True)]
        yield shape, *cells[0], *cells[1]


def main():
    """Prints the milliseconds, and what the network and the query add to the peak memory."""
    shape, size = sys.argv[1], int(sys.argv[2])
    bb.infer(*query(shape, 1000), threads=1)
    before, case = peak_mib(), query(shape, size)
    result = bb.infer(*case, threads=1)
    assert result.status == "exact"
    print(json.dumps([1000 * result.seconds, peak_mib() - before]))


if __name__ == "__main__":
    main()
