import itertools
import math
import pickle
import random
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from beliefbounds.bounders.adapter import adapt
from beliefbounds.bounders.protocol import UNASSIGNED
from beliefbounds.bounders.regions.growth import Goal, Growth, grow, make_room
from beliefbounds.bounders.regions.layout import lay_out
from beliefbounds.bounders.regions.method import run_regions
from beliefbounds.bounders.regions.narrowing import Mixtures, narrow_by_region, narrow_by_tables
from beliefbounds.bounders.regions.visits import Visits, mixtures_of, set_scene, visit
from beliefbounds.bounders.regions.walks import find_edges, make_walk, narrow_by_walks
from beliefbounds.exact.method import solve_exactly
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Budget, Job, Recipe
from beliefbounds.problem.workers import OneWorker, finish
from tests import oracle
from tests.cases import STYLES, random_case
from tests.harness import assert_encloses, check_method, problem_of, seeds, widest
from tests.oracle import Case


def directed_grid(side, seed, deterministic=0.0, findings=3):
    rng, case = random.Random(seed), Case([2] * side**2, [])
    states = []
    for child in range(side**2):
        parents = [child - side] * (child >= side) + [child - 1] * (child % side > 0)
        draw = rng.random if rng.random() >= deterministic else lambda: rng.choice((0.0, 1.0))
        chances = [draw() for _ in range(2 ** len(parents))]
        case.tables.append(([*parents, child], [x for p in chances for x in (1 - p, p)], True))
        row = sum(states[parent] << bit for bit, parent in enumerate(reversed(parents)))
        states.append(int(rng.random() < chances[row]))
    for variable in rng.sample(range(side**2), findings):
        case.evidence[variable] = [1.0 - states[variable], float(states[variable])]
    return case


def pairwise(count, pairs, seed, strength):
    rng, case = random.Random(seed), Case([2] * count, [])
    for scope in [*([variable] for variable in range(count)), *map(list, pairs)]:
        entries = [math.exp(rng.uniform(-strength, strength)) for _ in range(2 ** len(scope))]
        case.tables.append((scope, entries, False))
    return case


def width_after(problem, steps, known=None, **budget):
    """The bounds after so many steps, and the mean width of those wanted."""
    job = Job(problem, known or Enclosure.unknown(problem.slot_count), Budget(**budget))
    for enclosure in itertools.islice(run_regions(job), steps):
        job.known = job.known.intersect(enclosure or job.known)
    return job.known, (job.known.upper - job.known.lower)[problem.wanted_slots].mean()


def open_cases(count, make=random_case):
    """Cases that are possible and that reduction does not solve."""
    for seed in seeds(count):
        case = make(seed)
        reduction, truth = problem_of(case), oracle.truth(case)
        if truth[0] and reduction.problem.variable_count:
            yield seed, case, reduction, truth


def true_bounds(reduction, truth, slack=0.0):
    """The floats next to the true marginals, over the reduced problem."""
    known = Enclosure.unknown(len(reduction.slot_map))
    for slot, value in enumerate(itertools.chain(*truth[1])):
        known.lower[slot] = max(math.nextafter(float(value) - slack, 0.0), 0.0)
        known.upper[slot] = min(math.nextafter(float(value) + slack, 1.0), 1.0)
    return reduction.restrict(known)


@pytest.mark.parametrize("largest", [2, 8, 24])
@pytest.mark.parametrize("style", STYLES)
def test_small_regions_enclose_the_truth(style, largest):
    for seed in seeds(12):
        case = random_case(seed + largest, style)
        wanted = None if seed % 3 else [seed % len(case.cards)]
        check_method(run_regions, case, wanted=wanted, steps=25, seed=seed, largest_table=largest)


@pytest.mark.parametrize("style", STYLES)
def test_small_problems_become_exact(style):
    for seed in seeds(15):
        case = random_case(seed, style)
        found = check_method(run_regions, case, steps=2000)
        assert found.impossible == (oracle.truth(case)[0] == 0)
        assert found.impossible or widest(found, case) < 1e-12


def test_exact_boundaries_leave_no_slack_and_still_enclose():
    """With one binary variable on the boundary the dual is exact, so each rounding shows."""
    tight = 0
    for seed, case, reduction, truth in open_cases(150):
        layout, known = lay_out(reduction.problem), true_bounds(reduction, truth)
        region, sums = make_room(layout, 256, wide=True)
        for target, largest in itertools.product(range(len(layout.own_table)), (4, 12, 32)):
            channels = int(layout.tables.cards[target]) + 3
            goal = Goal(target, largest, channels, reduction.problem.wanted)
            growth = grow(layout, region, sums, goal, Growth(10**5, seed + 1), 10**12)
            if not growth.steps:
                continue
            mixtures = mixtures_of(layout, region, growth, 10**6)
            axes = mixtures.axes
            lower, upper = known.lower.copy(), known.upper.copy()
            others = ~np.repeat(
                np.isin(np.arange(len(layout.own_table)), axes), layout.tables.cards
            )
            lower[others], upper[others] = 0.0, 1.0
            narrow_by_region(layout, mixtures, 0, lower, upper, 10**12)
            assert_encloses(reduction.lift(known._replace(lower=lower, upper=upper)), case, truth)
            tight += len(axes) > 0 and np.ptp(mixtures.own[1]) < 1e-9
    assert tight > 10


@pytest.mark.parametrize("cards", [(2,) * 9, (3, 2, 4, 3), (7,)])
def test_the_dual_reaches_the_linear_program(cards):
    rng = np.random.default_rng(1)
    tables = [([0, v + 1], rng.random(2 * card).tolist(), False) for v, card in enumerate(cards)]
    problem = problem_of(Case([2, *cards], tables)).problem
    layout, axes = lay_out(problem), np.arange(1, len(cards) + 1)
    states = np.indices(cards[::-1]).reshape(len(cards), -1)[::-1]
    has = np.array([states[v] == s for v, card in enumerate(cards) for s in range(card)], float)
    for _ in range(5):
        shares = 1 / (1 + np.exp(rng.normal(0, 0.5, len(has)) @ has))
        marginals = has @ rng.dirichlet(np.ones(len(shares)))
        least, most = np.maximum(marginals - 0.02, 0), np.minimum(marginals + 0.02, 1)
        rules = np.vstack([has, -has]), np.r_[most, -least], [np.ones(len(shares))], [1]
        low, high = linprog(shares, *rules).fun, -linprog(-shares, *rules).fun
        lower, upper = np.r_[0, 0, least], np.r_[1, 1, most]
        own = np.array([[0.0, 1.0]] * 2)
        mixtures = Mixtures(
            axes, np.r_[1 - shares, shares], np.arange(2), np.zeros(2, int), 4, 10**6, own
        )
        narrow_by_region(layout, mixtures, 0, lower, upper, 10**12)
        assert low - 0.1 * (high - low) < lower[1] <= low + 1e-9
        assert high - 1e-9 <= upper[1] < high + 0.1 * (high - low)


def test_tables_alone_enclose_the_truth():
    for _, case, reduction, truth in open_cases(150):
        problem, found = reduction.problem, Enclosure.unknown(reduction.problem.slot_count)
        variables = np.arange(problem.variable_count)
        narrow_by_tables(lay_out(problem), variables, found.lower, found.upper, 10**12)
        assert_encloses(reduction.lift(found), case, truth)


def test_a_blanket_too_large_for_any_region_still_gives_bounds():
    tables = [([0, leaf], [1.0, 1.001, 1.001, 1.0, 1.0, 1.0], False) for leaf in range(1, 101)]
    problem = problem_of(Case([3] + [2] * 100, tables), wanted=[0]).problem
    assert width_after(problem, 1)[1] < 0.05


def tangle(seed):
    """Loops of every length, with some pairs joined twice."""
    rng = random.Random(seed)
    pairs = [rng.sample(range(6), 2) for _ in range(rng.randint(5, 12))]
    return pairwise(6, pairs, seed, rng.choice((0.5, 2, 60)))


def test_walks_enclose_the_truth_and_close():
    for _, case, reduction, truth in open_cases(40, tangle):
        layout = lay_out(reduction.problem)
        edges, walk = find_edges(layout), make_walk(layout)
        for work in (1, 20, 200, 10**6):
            found = Enclosure.unknown(reduction.problem.slot_count)
            for target in range(reduction.problem.variable_count):
                narrow_by_walks(layout, edges, walk, target, work, found.lower, found.upper)
            assert_encloses(reduction.lift(found), case, truth)
        if 0.1 < min(layout.tables.values) <= max(layout.tables.values) < 10:
            assert widest(reduction.lift(found), case) < 1e-12


@pytest.mark.filterwarnings("error")
def test_walks_decline_huge_entries_without_a_warning():
    layout = lay_out(problem_of(tangle(0)).problem)
    huge = layout.tables._replace(values=np.full_like(layout.tables.values, 1e300))
    assert find_edges(layout._replace(tables=huge)) is None


def test_walks_serve_where_no_region_fits():
    rng = random.Random(0)
    case = pairwise(200, [rng.sample(range(200), 2) for _ in range(3000)], 0, 0.05)
    problem = problem_of(case, wanted=[0]).problem
    assert width_after(problem, 20, largest_table=64)[1] < width_after(problem, 1)[1] / 3


def test_a_region_with_no_boundary_makes_what_it_tracks_exact():
    case = pairwise(10, itertools.pairwise(range(10)), 0, 1.0)
    reduction = problem_of(case)
    problem, known = reduction.problem, Enclosure.unknown(20)
    targets, efforts, by_walks = np.arange(10), np.full(10, 1024), np.zeros(10, bool)
    visits = Visits(targets, efforts, by_walks, problem.wanted, known.lower, known.upper, 0)
    findings = finish(visit(set_scene(problem, 1024, 2**24), visits))
    assert len(findings.exact) == 10
    assert len(findings.boundaries) <= 4
    assert_encloses(reduction.lift(findings.narrow(known)), case)


def test_barren_children_stay_out_of_a_region():
    tables = [([0], [0.3, 0.7], True)]
    tables += [([0, child], [0.9, 0.1, 0.2, 0.8], True) for child in range(1, 60)]
    problem = problem_of(Case([2] * 60, tables)).problem
    layout = lay_out(problem)
    region, sums = make_room(layout, 16, wide=False)
    growth = grow(layout, region, sums, Goal(5, 4, 2, problem.wanted), Growth(10**5, 1), 10**12)
    assert (growth.steps, growth.axis_count) == (2, 0)


def test_ancestors_beyond_those_traced_stay_in_a_region():
    """The last variable sees the first through a long chain of copies, and directly."""
    copy, either = [1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.5, 0.5]
    tables = [([0], [0.25, 0.75], True), *(([v - 1, v], copy, True) for v in range(1, 99))]
    reduction = problem_of(Case([2] * 100, [*tables, ([0, 98, 99], either, True)]), wanted=[99])
    found = reduction.lift(width_after(reduction.problem, 200)[0])
    assert 0.375 - 1e-9 < found.lower[-1] <= 0.375 <= found.upper[-1] < 0.375 + 1e-9


def test_products_beyond_the_range_of_floats():
    for_each = [([0, 1], [1.0, 1e-200, 1e-200, 1e-200], False)] * 4
    against = [([0, 1], [1e-200, 3e-200, 1e-200, 1.0], False)] * 4
    case = Case([2, 2], [*for_each, *against, ([0], [1e300, 2e300], False)])
    assert widest(check_method(run_regions, case), case) < 1e-12


def test_one_target_gets_its_boundary_narrowed():
    case, target = directed_grid(16, 1, findings=12), 136
    alone = problem_of(case, wanted=[target]).problem
    first = width_after(alone, 2, largest_table=2**10)
    later = width_after(alone, 300, largest_table=2**10)
    assert later[1] < 0.75 * first[1]
    assert ((later[0].upper - later[0].lower)[~alone.wanted_slots] < 1).sum() > 16


def test_known_intervals_are_used():
    case = directed_grid(12, 2)
    everything = problem_of(case).problem
    known, _ = width_after(everything, 25)
    one = replace(everything, wanted=np.arange(everything.variable_count) == 70)
    known.lower[one.wanted_slots], known.upper[one.wanted_slots] = 0.0, 1.0
    informed = width_after(one, 2, known, largest_table=2**8)[1]
    assert informed < 0.75 * width_after(one, 2, largest_table=2**8)[1]


def test_memory_is_respected():
    problem = problem_of(directed_grid(24, 3, findings=30), wanted=[300]).problem
    width_after(problem, 5)
    tracemalloc.start()
    width_after(problem, 100, memory=2**22)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


class Faraway(OneWorker):
    """Pickles all that it is given, and hands each outcome back only after drawing more units."""

    count = 3

    def map(self, work, shared, units):
        work, shared = pickle.loads(pickle.dumps((work, shared)))
        for unit in reversed(list(units)):
            yield None
            outcome = finish(work(shared, pickle.loads(pickle.dumps(unit))))
            yield unit, pickle.loads(pickle.dumps(outcome))


def test_units_travel_and_come_back_in_any_order():
    for case in (directed_grid(3, 0, 0.3, findings=1), tangle(1)):
        assert widest(check_method(run_regions, case, workers=Faraway()), case) < 1e-12


@pytest.mark.parametrize("blanket", [8, None])
def test_prefix_bounds_enclose_the_truth(blanket):
    informative = 0
    for seed, case, reduction, _ in open_cases(40):
        problem, rng = reduction.problem, random.Random(seed)
        visible = np.flatnonzero(reduction.variables < len(case.cards)).tolist()
        cutset = np.array(rng.sample(visible, min(2, len(visible))), np.int64)
        job = Job(problem, Enclosure.unknown(problem.slot_count), recipe=Recipe(blanket=blanket))
        bounder = pickle.loads(pickle.dumps(finish(adapt(run_regions, job, cutset))))
        states = [rng.randrange(card) for card in problem.cards[cutset]]
        lengths = range(len(cutset) + 1)
        prefixes = [states[:q] + [UNASSIGNED] * (len(cutset) - q) for q in lengths]
        found = finish(bounder(np.array(prefixes, np.int64)))
        for length, *bounds in zip(lengths, *found, strict=True):
            tables = list(case.tables)
            for variable, state in zip(cutset[:length], states, strict=False):
                source = int(reduction.variables[variable])
                fates = reduction.slot_map[sum(case.cards[:source]) :][: case.cards[source]]
                row = (fates == problem.slot_start[variable] + state).astype(float)
                tables.append(([source], row.tolist(), False))
            lifted = reduction.lift(Enclosure(*bounds))
            assert_encloses(lifted, replace(case, tables=tables))
            informative += widest(lifted, case) < 0.5
    assert informative > 30


def test_large_regions_overlap_the_exact_answer():
    """Large enough for growth and tuning to pause, and for every kind of innermost loop."""
    lattice = [(v, v + step) for v in range(400) for step in (1, 20) if v + step < 400]
    lattice = [(a, b) for a, b in lattice if b - a == 20 or b % 20]
    cases = directed_grid(16, 4, findings=20), directed_grid(18, 5, 0.5, findings=12)
    for case in (*cases, pairwise(240, [p for p in lattice if p[1] < 240], 1, 1.0)):
        problem = problem_of(case).problem
        job = Job(problem, Enclosure.unknown(problem.slot_count))
        for enclosure in solve_exactly(job):
            job.known = job.known.intersect(enclosure or job.known)
        assert (job.known.upper - job.known.lower).max() < 1e-9
        found, width = width_after(problem, 150)
        middle = np.argsort(found.lower - found.upper)[:1] // 2
        efforts, by_walks = np.array([2**21]), np.array([False])
        visits = Visits(middle, efforts, by_walks, problem.wanted, found.lower, found.upper, 0)
        found = finish(visit(set_scene(problem, 2**21, 2**28), visits)).narrow(found)
        assert (found.lower <= job.known.upper).all() and (job.known.lower <= found.upper).all()
        assert width < 0.3
