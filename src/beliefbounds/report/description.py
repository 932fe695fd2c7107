"""What `info` prints: a network's size, and the cost of exact inference."""

import json
import math

from beliefbounds.model.network import Network
from beliefbounds.report.document import FORMAT_VERSION
from beliefbounds.report.record import text_of
from beliefbounds.report.table import printable
from beliefbounds.report.words import counted, duration
from beliefbounds.solve.describe import W_CUTSET_BITS, Description

_MOST_VARIABLES, _MOST_STATES = 12, 8
_BEYOND = "beyond any machine"
_LONGEST = 3e12  # seconds: past a hundred thousand years, the figure is of no interest


def to_json(found: Description) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **found._asdict()}) + "\n"


def to_text(found: Description, network: Network) -> str:
    gates = f", and {counted(found.gates, 'gate')}" * bool(found.gates)
    memory = f" and {_size(found.exact_bytes)}" if found.exact_bytes is not None else ""
    exact = _time(found.exact_seconds)
    sections = {
        "The network": {
            "Variables (N)": f"{found.variables:,}, of up to {counted(found.most_states, 'state')}",
            "Tables": f"{found.tables:,}, with {found.table_entries:,} entries{gates}",
            "Induced width (w*)": f"{found.induced_width:,}",
            "Loop cutset (|LC|, |D(LC)|)": _cutset(
                found.loop_cutset_size, found.loop_cutset_log2_tuples
            ),
        },
        f"With {counted(found.observed, 'variable')} observed, and reduced": {
            "Variables left": f"{found.reduced_variables:,}",
            "Largest table": f"{_power(found.exact_log2_largest_table)} entries",
            f"w-cutset for tables of 2^{W_CUTSET_BITS}": _cutset(
                found.w_cutset_size, found.w_cutset_log2_tuples
            ),
        },
        "Exact inference for every marginal, estimated for one core": {
            "By elimination (BE)": exact + memory * (exact != _BEYOND),
            "By loop conditioning (LC)": _time(found.conditioning_seconds),
        },
        "Variables and their states": _variables(network),
    }
    return "\n".join(
        f"{title}\n"
        + "".join(f"  {label:29} {value}".rstrip() + "\n" for label, value in rows.items())
        for title, rows in sections.items()
    )


def _variables(network: Network) -> dict[str, str]:
    shown = len(network.names) if len(network.names) <= _MOST_VARIABLES else 3
    rows = {}
    for name, states in zip(network.names[:shown], network.states, strict=False):
        labels = [*map(text_of, states[:_MOST_STATES]), *["..."] * (len(states) > _MOST_STATES)]
        rows[printable(text_of(name))] = printable(", ".join(labels))
    if more := len(network.names) - shown:
        rows[f"and {more:,} more"] = ""
    return rows


def _power(log2: float) -> str:
    return f"{round(2**log2):,}" if log2 < 24 else f"2^{log2:.0f}"


def _cutset(size: int, log2_tuples: float) -> str:
    return f"{counted(size, 'variable')}, {_power(log2_tuples)} tuples" if size else "none needed"


def _time(seconds: float | None) -> str:
    if seconds is None or seconds > _LONGEST:
        return _BEYOND
    return f"about {duration(seconds)}" if seconds >= 0.001 else "under 1 ms"


def _size(count: float) -> str:
    power = min(5, max(1, int(math.log2(max(count, 1)) // 10)))
    return f"{max(1.0, count / 1024**power):,.0f} {' KMGTP'[power]}iB"
