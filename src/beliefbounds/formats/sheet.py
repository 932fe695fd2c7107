"""One case as CSV: a header of variables over a row of states, or two columns."""

import itertools
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from beliefbounds.formats.rows import (
    Row,
    cell_value,
    find_layout,
    head_of,
    nearly_named,
    split_rows,
)
from beliefbounds.model.errors import BeliefBoundsWarning, EvidenceError
from beliefbounds.model.evidence import combine_evidence
from beliefbounds.model.names import Names, shown
from beliefbounds.model.network import Network

Entry = tuple[int, Any, Any]  # a line, a variable's name, and what is said of it

_NAME_HEADINGS = {"variable", "variables", "var", "node", "name", "key"}
_STATE_HEADINGS = {"state", "states", "value", "evidence", "observation", "observed", "finding"}
_ASIDES = {"", "unnamed: 0", "id", "index", "row", "case", "name", "note", "notes", "comment"}


def gather(
    entries: Iterable[Entry], network: Network, source: str, line_of: Callable[[int], int] = int
) -> dict[Hashable, Any]:
    """Combines entries into evidence. An error names the line of the entry at fault."""
    place = 0

    def pairs() -> Iterator[tuple[Any, Any]]:
        nonlocal place
        for place, name, value in entries:  # noqa: B007
            yield name, value

    try:
        return combine_evidence(network, pairs())
    except EvidenceError as error:
        raise EvidenceError(f"{source}, line {line_of(place)}: {error}") from None


def read_sheet(text: str, network: Network, source: str) -> dict[Hashable, Any]:
    lines = [f"{line}\n" for line in text.split("\n")]
    delimiter, first = find_layout(head_of(iter(lines)), network, source)
    filled = [row for row in split_rows(lines, delimiter, source) if any(row.cells)]
    above = [row for row in filled if row.line < first]
    rows = _without_empty_columns(filled[len(above) :])
    for row in above:
        _check_title(row, network, source)
    named = network.lookup.variables.matches
    across = sum(bool(named(cell)) for cell in rows[0].cells)
    down = sum(bool(named(row.cells[0])) for row in rows)
    layouts = [_across, _down] if across > down or len(rows[0].cells) > 2 else [_down, _across]
    if (above and _heads_two_columns(above[-1])) or (len(rows) == 1 and _is_pair(rows[0], network)):
        layouts = [_down]
    readings, errors = [], []
    for layout in layouts:
        try:
            readings.append(layout(rows, network, source))
        except EvidenceError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if readings[0] != readings[-1]:
        raise EvidenceError(
            f"{source}: the variables could be the first row or the first column; head two columns "
            "with 'variable' and 'state', or use VARIABLE=STATE lines"
        )
    return readings[0]


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    kept = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [
        Row(row.line, [cell for column, cell in enumerate(row.cells) if column in kept])
        for row in rows
    ]


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _heads_two_columns(row: Row) -> bool:
    cells = [cell.casefold() for cell in row.cells if cell]
    return len(cells) == 2 and (cells[0] in _NAME_HEADINGS or cells[1] in _STATE_HEADINGS)


def _is_pair(row: Row, network: Network) -> bool:
    found = network.lookup.variables.matches(row.cells[0])
    return len(row.cells) == 2 and any(
        network.lookup.states(v).matches(row.cells[1]) for v in found
    )


def _check_title(row: Row, network: Network, source: str) -> None:
    """What stands above the table is passed over, unless it may be a misspelt observation."""
    name, *others = [cell for cell in row.cells if cell]
    if not others or _heads_two_columns(row):
        return
    states = Names(list(dict.fromkeys(itertools.chain.from_iterable(network.states))))
    if nearly_named(network, name) is not None or states.matches(others[0]):
        gather([(row.line, name, others[0])], network, source)
    message = f"{source}, line {row.line}: {shown(name)} is taken for a heading and left out"
    warnings.warn(message, BeliefBoundsWarning, stacklevel=2)


def _from_cells(entries: list[Entry], network: Network, source: str) -> dict[Hashable, Any]:
    def value(name: str, cell: str) -> Any:
        found = network.lookup.variables.matches(name)
        return cell_value(network, found[0], cell) if found else cell

    return gather(
        ((line, name, value(name, cell)) for line, name, cell in entries), network, source
    )


def _down(rows: list[Row], network: Network, source: str) -> dict[Hashable, Any]:
    for row in rows:
        if any(row.cells[2:]):
            message = "expected two cells, a variable and its state"
            raise EvidenceError(f"{source}, line {row.line}: {message}")
    return _from_cells([(row.line, row.cells[0], _cell(row, 1)) for row in rows], network, source)


def _across(rows: list[Row], network: Network, source: str) -> dict[Hashable, Any]:
    header, *cases = rows
    if len(cases) > 1:
        message = (
            f"the file holds {len(cases):,} cases, and a query takes one; use `batch` for many"
        )
        raise EvidenceError(f"{source}, line {cases[1].line}: {message}")
    case = cases[0] if cases else Row(header.line, [])
    entries: list[Entry] = []
    columns = itertools.zip_longest(header.cells, case.cells, fillvalue="")
    for column, (name, cell) in enumerate(columns):
        if network.lookup.variables.matches(name):
            entries.append((case.line, name, cell))
        elif column > 0 and not name:
            raise EvidenceError(f"{source}, line {case.line}: {shown(cell)} is under no variable")
        elif not cases or name.casefold() not in _ASIDES:
            entries.append((header.line, name, ""))  # refused, with the nearest name
    return _from_cells(entries, network, source)
