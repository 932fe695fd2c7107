"""The experiments. Each gives the rows of a Markdown table, the header first."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import beliefbounds as bb
from benchmarks.paper.cases import Case, find_cases
from benchmarks.paper.published import FIGURES, TABLES, Bounds, Row, Run

Rows = Iterator[Sequence[object]]

PAPER_SETUP = {"cutset": "loop", "search": "gibbs", "bounder": "abdp+", "threads": 2}
_BDP_SECONDS = 1.0  # for the linear programmes of BdP+, alone or after ATB
_RIVAL_SECONDS = 0.5  # for mini-buckets and VEC
_TABLE_SECONDS = 10.0  # for one run of ATB in Tables 3 to 5
_ROWS_BY_DEFAULT = 3


class Measured(NamedTuple):
    """Means over the cases of one network."""

    run: Run
    percent: float
    timed_out: bool
    seconds_by_case: list[float]

    def cells(self, paper: Run) -> list[str]:
        mark = "*" * self.timed_out
        return [
            f"{self.run.width:.2g}{mark} ({paper.width:g})",
            f"{self.run.error:.2g} ({paper.error:g})",
            f"{self.run.seconds:.2g} ({paper.seconds:g})",
        ]


class Curve(NamedTuple):
    bdp: Run
    rows: list[Row]


def _measure(cases: list[Case], **options) -> Measured:
    results = [case.infer(**options) for case in cases]
    measures = [
        result.measures(case.marginals, case.log10_probability)
        for case, result in zip(cases, results, strict=True)
    ]
    width, error, share = (
        fmean(each.get(name, math.nan) for each in measures)
        for name in ("mean_width", "mean_error", "active_share")
    )
    seconds = [result.seconds for result in results]
    timed_out = any(result.status == "time" for result in results)
    return Measured(Run(width, error, fmean(seconds)), 100 * share, timed_out, seconds)


@cache
def _measure_atb(folder: Path, name: str, tuples: int) -> Measured:
    return _measure(find_cases(folder, name), method="atb", tuples=tuples, **PAPER_SETUP)


def _networks(folder: Path, names: Sequence[str]) -> Iterator[tuple[str, list[Case]]]:
    for name in names:
        if cases := find_cases(folder, name):
            yield name, cases


def figures(folder: Path, names: Sequence[str], every_row: bool, curves: dict[str, Curve]) -> Rows:
    """Figures 3 to 9. It also fills `curves`, for drawing."""
    yield "Network", "Method", "h", "% of P(e)", "Mean width", "Mean error", "Seconds"
    for name, cases in _networks(folder, names):
        figure = FIGURES[name]
        bdp = _measure(cases, method="bdp+", time_limit=_BDP_SECONDS)
        yield f"{name}, Fig. {figure.number}", "BdP+", "", "", *bdp.cells(figure.bdp)
        curves[name], last = Curve(bdp.run, []), len(figure.rows) - 1
        count = last + 1 if every_row else _ROWS_BY_DEFAULT
        for row in (figure.rows[step * last // (count - 1)] for step in range(count)):
            atb = _measure_atb(folder, name, row.tuples)
            share = f"{atb.percent:.3g} ({row.percent:g})"
            yield "", "ATB", row.tuples, share, *atb.cells(row.atb)
            both = Run(math.nan, math.nan, math.nan)
            if every_row or row is figure.rows[0]:
                limit = 2 * atb.run.seconds + _BDP_SECONDS
                bbdp = _measure(
                    cases, method="bbdp+", tuples=row.tuples, time_limit=limit, **PAPER_SETUP
                )
                both = bbdp.run
                yield "", "BBdP+", row.tuples, "", *bbdp.cells(row.bbdp)
            curves[name].rows.append(Row(row.tuples, atb.percent, atb.run, both))


def _log10(value: float) -> float:
    return math.log10(value) if value > 0 else -math.inf


def _beside(result: bb.Result, paper: Bounds) -> list[str]:
    ours, mark = result.log10_probability, "*" * (result.status == "time")
    return [
        f"{ours.lower:.2f}{mark} ({_log10(paper.lower):.2f})",
        f"{ours.upper:.2f}{mark} ({_log10(paper.upper):.2f})",
        f"{result.seconds:.2g} ({paper.seconds:g})",
    ]


def table(folder: Path, number: int, every_row: bool) -> Rows:
    """Table 3, 4 or 5. By default, the paper's least k at each h, and its greatest at h = 4."""
    yield "Case", "log10 P(e)", "Method", "% of P(e)", "log10 lower", "log10 upper", "Seconds"
    for instance in TABLES[number]:
        for case in find_cases(folder, instance.case):
            title = [case.name, f"{case.log10_probability:.2f}"]
            for (tuples, bits), paper in instance.atb.items():
                if bits == 12 and not every_row:
                    continue
                parts = {"tuples": tuples, "blanket": 2**bits, **PAPER_SETUP}
                result = case.infer([], method="atb", time_limit=_TABLE_SECONDS, **parts)
                share = result.measures(None, case.log10_probability).get("active_share", math.nan)
                method = f"ATB, h = {tuples}, k = 2^{bits}"
                yield *title, method, f"{100 * share:.2g}", *_beside(result, paper)
                title = ["", ""]
            result = case.infer([], method="mbe", time_limit=_RIVAL_SECONDS)
            yield "", "", "MBE", "", *_beside(result, instance.mbe)
            if instance.vec is not None:
                result = case.infer([], method="vec", time_limit=_RIVAL_SECONDS)
                lower, _, seconds = _beside(result, Bounds(instance.vec, 1.0, 1900))
                yield "", "", "VEC", "", lower, "", seconds


def _verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def setup_speed(folder: Path, names: Sequence[str]) -> Rows:
    """Does the paper's set-up, at its largest h, take a tenth of its time?"""
    yield "Network", "h", "Seconds, by case", "A tenth of the paper's", "Met"
    for name, _ in _networks(folder, names):
        row = FIGURES[name].rows[-1]
        seconds = _measure_atb(folder, name, row.tuples).seconds_by_case
        allowed = row.atb.seconds / 10
        shown = ", ".join(f"{each:.2g}" for each in seconds)
        yield name, row.tuples, shown, f"{allowed:.3g}", _verdict(max(seconds) <= allowed)


def best_width(folder: Path, names: Sequence[str]) -> Rows:
    """Does ATB on a loop cutset, with its default parts, reach the paper's best width as soon?"""
    yield "Network", "The paper's width", "Seconds to reach it, by case", "Allowed", "Met"
    for name, cases in _networks(folder, names):
        best = FIGURES[name].rows[-1].atb
        allowed = max(best.seconds / 10, 1.0)
        seconds = [_seconds_to_reach(case, best.width, allowed) for case in cases]
        shown = ", ".join(f"{each:.2g}" for each in seconds)
        yield name, best.width, shown, f"{allowed:.3g}", _verdict(max(seconds) <= allowed)


def _seconds_to_reach(case: Case, width: float, allowed: float) -> float:
    options = {"method": "atb", "cutset": "loop", "threads": 1, "time_limit": allowed}
    for result in bb.refine(case.network, case.evidence, **options):
        if result.mean_width <= width:
            return result.seconds
    return math.inf
