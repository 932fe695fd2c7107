"""Rows as users have them, a file, a frame or dicts, taken a block at a time by columns."""

import os
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol

from beliefbounds.formats.rows import Columns, RowReader, open_rows
from beliefbounds.model.errors import EvidenceError
from beliefbounds.model.names import listed
from beliefbounds.model.network import Network


class Block(NamedTuple):
    """Some consecutive rows."""

    size: int
    header: Sequence[Hashable]
    columns: Sequence[Sequence[Any]]
    variables: Mapping[int, int]  # the variable of each column that is one
    problems: Mapping[int, str] = {}  # rows that cannot be trusted, and why
    dicts: Sequence[Mapping[Any, Any]] = ()  # the rows themselves, if they came as such


class Sheet(Protocol):
    @property
    def header(self) -> Sequence[Hashable]:
        """The columns met so far."""

    def take(self, most: int) -> Block | None:
        """The next rows, or None after the last."""


def is_frame(rows: object) -> bool:
    return "pandas" in sys.modules and isinstance(rows, sys.modules["pandas"].DataFrame)


@contextmanager
def open_sheet(rows: Any, network: Network) -> Iterator[Sheet]:
    if isinstance(rows, str | os.PathLike):
        with open_rows(rows, network) as reader:
            yield _FileSheet(reader, network)
    elif is_frame(rows):
        yield _FrameSheet(rows, network)
    elif isinstance(rows, Iterable) and not isinstance(rows, Mapping):
        yield _DictSheet(rows, network)
    else:
        kind = type(rows).__name__
        raise EvidenceError(f"rows must be a CSV file, a pandas frame or dicts, not one {kind}")


class _FileSheet:
    def __init__(self, reader: RowReader, network: Network) -> None:
        self.header, self._reader = reader.header, reader
        self._variables = Columns(network, self.header).variables

    def take(self, most: int) -> Block | None:
        if not (cells := self._reader.take(most)):
            return None
        columns, problems = cells
        return Block(len(columns[0]), self.header, columns, self._variables, problems)


class _FrameSheet:
    def __init__(self, frame: Any, network: Network) -> None:
        self.header, self._taken, self._size = list(frame.columns), 0, len(frame)
        self._columns = [column.array for _, column in frame.items()]
        self._variables = Columns(network, self.header).variables
        if not self._variables:
            raise EvidenceError(
                f"no column of the frame ({listed(self.header)}) is a variable; "
                f"the variables are {listed(network.names)}"
            )

    def take(self, most: int) -> Block | None:
        start, self._taken = self._taken, min(self._taken + most, self._size)
        # Going through NumPy is many times faster than the `tolist` of a column of strings.
        columns = [each[start : self._taken].to_numpy(object).tolist() for each in self._columns]
        size = self._taken - start
        return Block(size, self.header, columns, self._variables) if size else None


class _DictSheet:
    """The keys may differ from row to row, so the header grows."""

    def __init__(self, rows: Iterable[Mapping[Any, Any]], network: Network) -> None:
        self._rows, self._network = iter(rows), network
        self._position: dict[Hashable, int] = {}
        self._variables: dict[int, int] = {}

    @property
    def header(self) -> list[Hashable]:
        return list(self._position)

    def take(self, most: int) -> Block | None:
        if not (rows := list(islice(self._rows, most))):
            return None
        problems = {
            index: f"a row must be a dict, not {type(row).__name__}"
            for index, row in enumerate(rows)
            if type(row) is not dict and not isinstance(row, Mapping)
        }
        for index in problems:
            rows[index] = {}
        for key in dict.fromkeys(chain.from_iterable(rows)):
            if key not in self._position:
                self._position[key] = column = len(self._position)
                for variable in Columns(self._network, [key]).variables.values():
                    self._variables[column] = variable
        columns = [[row.get(key) for row in rows] for key in self._position]
        return Block(len(rows), self.header, columns, dict(self._variables), problems, rows)
