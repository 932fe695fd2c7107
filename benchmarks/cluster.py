"""One exact query on Dask workers and on threads, and a projection to large clusters.

python benchmarks/cluster.py [--spins N] [--method NAME] [SETUP ...]
"""

import argparse
import time
from contextlib import closing
from itertools import combinations

import numpy as np
from distributed import Client, LocalCluster, get_task_stream

import beliefbounds as bb
from beliefbounds.exact.method import PLANNING_SHARE
from beliefbounds.problem.workers import finish
from beliefbounds.solve.cluster import Cluster

SETUPS = ["1-worker", "2-workers", "1-thread", "2-threads"]
FULL_UNIT_SECONDS = 3.0
EMPTY_UNITS = 400


def spin_glass(spins):
    """Every pair is coupled, so each spin doubles the work, and no plan is luckier than another."""
    random, signs = np.random.default_rng(0), np.array([1.0, -1.0])
    fields = [bb.Factor([v], np.exp(random.normal(0, 0.3) * signs)) for v in range(spins)]
    couplings = [
        bb.Factor(pair, np.exp(random.normal(0, spins**-0.5) * np.outer(signs, signs)))
        for pair in combinations(range(spins), 2)
    ]
    return bb.Network({v: [0, 1] for v in range(spins)}, fields + couplings)


def solve(spins, method, **options):
    limits = {"time_limit": float("inf"), "tolerance": 0, "memory": "8G"}
    result = bb.infer(spin_glass(spins), targets=[], method=method, **limits, **options)
    assert result.status == "exact"
    return result


def on_workers(count, spins, method):
    """The result, and the seconds of each unit, outside all units, and to dispatch one."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=count, threads_per_worker=1, memory_limit="8GiB", **loopback
        ) as dask,
        Client(dask) as client,
    ):
        solve(30, "exact", client=client)  # loads the kernels
        with get_task_stream(client) as stream:
            result = solve(spins, method, client=client)
        spans = [
            (span["start"], span["stop"])
            for task in stream.data
            for span in task["startstops"]
            if "run_unit" in task["key"] and span["action"] == "compute"
        ]
        starts, stops = np.array(spans).T
        serial = result.seconds - (stops.max() - starts.min())
        return result, stops - starts, serial, dispatch_seconds(client)


def dispatch_seconds(client):
    """The processor time of client and scheduler, which are both in this process."""

    def nothing(_shared, _unit):
        yield

    with closing(Cluster(client, 1)) as cluster:
        finish(cluster.assemble())
        began = time.process_time()
        for _ in cluster.map(nothing, None, range(EMPTY_UNITS)):
            pass
        return (time.process_time() - began) / EMPTY_UNITS


def project(work, unit, serial, dispatch):
    """Speed-ups over one worker. Units run in rounds, after the planning."""

    def seconds(workers):
        units = round(work / unit)
        planning = max(serial, PLANNING_SHARE * work / workers)
        return planning + max(-(-units // workers) * unit, units * dispatch)

    gains = (f"{seconds(1) / seconds(count):.0f}x on {count}" for count in (100, 1000))
    print(f"  projected for {work:.0f} s of units: {', '.join(gains)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", metavar="SETUP", help=f"of {', '.join(SETUPS)}")
    parser.add_argument("--spins", type=int, default=36)
    parser.add_argument("--method", default="exact")
    options = parser.parse_args()
    for setup in options.setups or SETUPS:
        count, kind = setup.split("-")
        if kind.startswith("thread"):
            solve(30, "exact", threads=int(count))
            result = solve(options.spins, options.method, threads=int(count))
        else:
            result, units, serial, dispatch = on_workers(int(count), options.spins, options.method)
        print(f"{setup}: {result.seconds:.1f} s, log10 Z in {result.log10_probability}")
        if not kind.startswith("thread"):
            print(f"  {len(units)} units, {units.sum():.1f} s in all, {units.max():.2f} s at most")
            print(f"  {serial:.1f} s serial, {1000 * dispatch:.1f} ms to dispatch a unit")
            project(units.sum(), units.mean(), serial, dispatch)
            for hours in (1, 100):
                project(3600 * hours, FULL_UNIT_SECONDS, serial, dispatch)


if __name__ == "__main__":
    main()
