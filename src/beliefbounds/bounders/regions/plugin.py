"""Regions as ATB's bounder: a prefix is just more evidence."""

from dataclasses import dataclass

import numpy as np

from beliefbounds.bounders.protocol import UNASSIGNED, PrefixBounder, PrefixBounds
from beliefbounds.bounders.regions.marginals import narrow_by_tables
from beliefbounds.bounders.regions.visits import MOST_EFFORT, Visits, set_scene, visit
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Job
from beliefbounds.problem.problem import Problem
from beliefbounds.problem.reduce import reduce
from beliefbounds.problem.workers import Steps

_DEFAULT_EFFORT = 2**10  # the paper's k for a plug-in
_SWEEPS = 2  # the second finds intervals on every boundary


@dataclass(frozen=True)
class RegionBounder:
    problem: Problem
    cutset: Ints
    effort: int
    largest: int
    memory: int  # for one worker

    def bound(self, prefixes: Ints) -> Steps[PrefixBounds]:
        count, slots = len(prefixes), self.problem.slot_count
        log2_lower, log2_upper = np.empty(count), np.empty(count)
        lower, upper = np.empty((count, slots)), np.empty((count, slots))
        assigned = np.full(self.problem.variable_count, UNASSIGNED)
        for row, prefix in enumerate(prefixes):
            assigned[self.cutset] = prefix
            reduction = reduce(self.problem, assigned)
            found = reduction.at_first_sight()
            yield
            if not reduction.impossible and reduction.problem.wanted.any():
                found = reduction.lift((yield from self._sweep(reduction.problem)))
            log2_lower[row], log2_upper[row], lower[row], upper[row] = found
        return PrefixBounds(log2_lower, log2_upper, lower, upper)

    def _sweep(self, problem: Problem) -> Steps[Enclosure]:
        scene = set_scene(problem, self.largest, self.memory)
        targets, found = np.flatnonzero(problem.wanted), Enclosure.unknown(problem.slot_count)
        done = 0
        while done < len(targets):
            done += narrow_by_tables(scene.layout, targets[done:], found.lower, found.upper)
            yield
        for sweep in range(_SWEEPS):
            efforts, by_walks = np.full(len(targets), self.effort), np.zeros(len(targets), bool)
            visits = Visits(
                targets, efforts, by_walks, problem.wanted, found.lower, found.upper, sweep
            )
            findings = yield from visit(scene, visits)
            found = findings.narrow(found)
            targets = np.setdiff1d(targets, findings.exact)
            if found.impossible or not len(targets):
                break
        return found


def prepare_regions(job: Job, cutset: Ints) -> Steps[PrefixBounder]:
    """Each region spans at most `job.parts.blanket` assignments."""
    yield
    budget, blanket = job.budget, job.parts.blanket or _DEFAULT_EFFORT
    effort, largest = min(blanket, MOST_EFFORT), min(blanket, budget.largest_table)
    return RegionBounder(
        job.problem, cutset, effort, largest, budget.memory // budget.workers.side_by_side
    )
