"""A long query whose answer is known exactly, and Dask processes on loopback."""

import json
import subprocess
import sys
import time
from fractions import Fraction
from itertools import combinations
from math import comb

import beliefbounds as bb
from beliefbounds.formats.uai_writer import write_uai
from beliefbounds.model.evidence import resolve_evidence
from beliefbounds.solve.checkpoint_file import CheckpointFile, fingerprint
from tests import oracle
from tests.users import ENVIRONMENT, python

_AGREEING = Fraction(17, 16)
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_EAGER = """
from beliefbounds.cli.main import main
from beliefbounds.exact import method
from beliefbounds.solve import checkpoint
checkpoint.Pace.is_due, method.PLANNING_SHARE = True, 0
main()
"""


class Clique:
    """Every pair is coupled alike, so inference takes 2^size steps, and the truth only a few."""

    def __init__(self, size):
        self._fields = [Fraction(48 + variable, 64) for variable in range(size)]
        pair = [[float(_AGREEING), 1.0], [1.0, float(_AGREEING)]]
        factors = [bb.Factor([str(v)], [1.0, float(f)]) for v, f in enumerate(self._fields)]
        factors += [bb.Factor([str(a), str(b)], pair) for a, b in combinations(range(size), 2)]
        self.network = bb.Network({str(v): ["0", "1"] for v in range(size)}, factors)

    def saved_in(self, folder):
        return write_uai(self.network, folder / "clique.uai")[0]

    def _weight(self, fields):
        """Of the assignments in which only variables with these fields may be 1."""
        by_ones, size = [Fraction(1)], len(self._fields)
        for field in fields:
            by_ones = [a + field * b for a, b in zip([*by_ones, 0], [0, *by_ones], strict=True)]
        pairs = (comb(ones, 2) + comb(size - ones, 2) for ones in range(size + 1))
        return sum(w * _AGREEING**agreeing for w, agreeing in zip(by_ones, pairs, strict=False))

    def assert_inside(self, result):
        total = self._weight(self._fields)
        assert oracle.log_encloses(*result.log10_probability, total, 10)
        for name in result:
            off = self._weight(f for v, f in enumerate(self._fields) if str(v) != name) / total
            for state, value in (("0", off), ("1", 1 - off)):
                lower, upper = result[name][state]
                assert Fraction(lower) <= value <= Fraction(upper), (name, state)

    def assert_solved(self, result):
        self.assert_inside(result)
        assert result.status == "exact"
        assert result.log10_probability.width < 1e-10
        assert all(result[name]["0"].width < 1e-10 for name in result)


def wait_for(condition):
    """Returns what the condition gives. The limit is only there to end a test that has failed."""
    give_up = time.monotonic() + 40
    while not (found := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.01)
    return found


def slices_left(path, network):
    """The share of its plan's slices that a checkpoint has still to sum; 1 if it has no plan."""
    identity = fingerprint(network, resolve_evidence(network, {}).weights)
    for record in CheckpointFile(path, "query", identity).records():
        if record.get("key", "").startswith("slices"):
            left = sum(stop - start for start, stop in record["left"])
            return left / 2 ** len(record["cutset"])
    return 1


def eager_command(*arguments):
    """The command in a process of its own, planning little and saving at every chance."""
    return python(_EAGER, *map(str, arguments))


class Loopback:
    """A scheduler and its workers, started as users start them."""

    def __init__(self, folder):
        self._folder, self._file, self.processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    def _start(self, *arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", self._file, *_LOOPBACK]
        with (self._folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(subprocess.Popen(line, env=ENVIRONMENT, stdout=log, stderr=log))
        return self.processes[-1]

    def add_worker(self, memory="2GiB"):
        limits = "--nthreads", "1", "--memory-limit", memory
        return self._start("worker", "--no-nanny", "--local-directory", self._folder, *limits)

    @property
    def address(self):
        wait_for(lambda: self._file.exists() and self._file.read_text().endswith("}"))
        return json.loads(self._file.read_text())["address"]

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
