"""A lower bound on P(e) where the posterior is flat, and threshold search reaches no tuple.

A few tuples of a small cutset are each a large slice of the sum. Zeros make most of them
impossible, so they are read off whole assignments that are drawn from the mini-buckets.
"""

import numpy as np

from beliefbounds.atb.active import Active, TupleSolver
from beliefbounds.atb.search import Heaviest, sample_tuples
from beliefbounds.bounders.minibuckets.lookups import Lookups
from beliefbounds.numeric import clock
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.job import Job
from beliefbounds.problem.workers import Steps

_STATES_PER_DRAW = 2**17
_KEPT = 256
_HEAT = 0.5


def draw_assignments(job: Job, guide: Lookups, seconds: float) -> Steps[Ints]:
    """Possible assignments by variable, the heaviest first. The guide is over all variables."""
    random, end = np.random.default_rng(job.seed), clock.now() + seconds
    heaviest, count = Heaviest(len(guide.cutset)), 1 + _STATES_PER_DRAW // len(guide.cutset)
    heat, draws = 0.0, 1  # the first is the greedy dive
    while heat == 0.0 or clock.now() < end:
        paths, weights = yield from sample_tuples(guide, draws, random, heat)
        heaviest.keep([paths], [weights], min(_KEPT, 8 * count))
        heat, draws = _HEAT, min(8 * draws, count)
    return heaviest.tuples[:, np.argsort(guide.cutset)]


def solve_slices(job: Job, solver: TupleSolver, assignments: Ints, seconds: float) -> Steps[Active]:
    """The distinct tuples of the first assignments, as many as there is time for."""
    tuples = assignments[:, solver.plan.cutset]
    firsts = np.sort(np.unique(tuples, axis=0, return_index=True)[1])
    count = max(solver.tuples_within(seconds), 1) * job.budget.workers.count
    return solver.solve_on(job.budget.workers, tuples[firsts[:count]])
