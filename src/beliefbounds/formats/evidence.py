"""Evidence from files and from the command line, to the form that Python and JSON share."""

import itertools
import json
import os
import re
import warnings
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

from beliefbounds.formats.evid import EvidFile
from beliefbounds.formats.numbers import without_comments
from beliefbounds.formats.rows import cell_value, unquoted
from beliefbounds.formats.sheet import Entry, gather, read_sheet
from beliefbounds.formats.text import FilePath, line_at, read_text
from beliefbounds.model.errors import BeliefBoundsWarning, EvidenceError
from beliefbounds.model.evidence import combine_evidence
from beliefbounds.model.names import shown
from beliefbounds.model.network import Network

_MOST_EQUALS = 16  # in a variable's name
_BEGINS_JSON = re.compile(r"\s*(?:\{|\[\s*[\[\]{\"])")
_HOLDS_OBJECT = re.compile(r'\{\s*"')
_JSON_TOKEN = re.compile(r'[{}]|"(?:[^"\\]++|\\.)*+"(\s*+:)?')
_ONLY_NUMBERS = re.compile(r"[-+.\d\s]*+")
_BEGINS_ASSIGNMENT = re.compile(r"(?!sep=.?$)[^,;\t=]+=")


def read_evidence(path: FilePath, network: Network) -> dict[Hashable, Any]:
    """A file of JSON, `VAR=STATE` lines, CSV or `.evid` positions, told apart by its content."""
    text, source = read_text(path, EvidenceError), os.fspath(path)
    suffixes = set(Path(source.lower()).suffixes)
    if not text.strip():
        raise EvidenceError(f"{source}: the file is empty; for no evidence, give no file")
    lines = _content_lines(text, network)
    if not lines:
        warnings.warn(f"{source}: the file holds no evidence", BeliefBoundsWarning, stacklevel=2)
        return {}
    if _BEGINS_JSON.match(text) or (".json" in suffixes and _HOLDS_OBJECT.search(text)):
        return _read_json(text, network, source)
    if any(_named_splits(line, network) for _, line in lines):
        return _read_assignments(lines, network, source)
    if not suffixes & {".csv", ".tsv"}:
        bare = without_comments(text)
        if _ONLY_NUMBERS.fullmatch(bare) or (".evid" in suffixes and bare.lstrip()[:1].isdigit()):
            return dict(EvidFile(text, source).observations(network))
        if _BEGINS_ASSIGNMENT.match(lines[0][1]):
            return _read_assignments(lines, network, source)
    return read_sheet(text, network, source)


def parse_observation(text: str, network: Network) -> tuple[Hashable, Any]:
    """The variable and state in `VAR=STATE`. Either may itself hold `=`.

    In place of a state there may be a list or a likelihood in JSON.
    """
    return _parse(text, network, may_be_empty=False)


def _named_splits(text: str, network: Network) -> list[tuple[str, str]]:
    """The ways to cut the text at an `=` with a variable's name on the left."""
    pieces, splits = text.split("=", _MOST_EQUALS), []
    for cut in range(1, len(pieces)):
        left = "=".join(pieces[:cut])
        for name in (left, unquoted(left)):
            if network.lookup.variables.matches(name):
                splits.append((name, "=".join(pieces[cut:])))
                break
    return splits


def _parse(text: str, network: Network, *, may_be_empty: bool) -> tuple[Hashable, Any]:
    left, equals, right = text.partition("=")
    if not equals:
        raise EvidenceError(f"expected VARIABLE=STATE, found {shown(text)}")
    readings, errors = [], []
    for name, cell in _named_splits(text, network) or [(left.strip(), right)]:
        try:
            variable = network.lookup.variable(name)
            value = cell_value(network, variable, cell)
            if value is None and not may_be_empty:
                value = cell.strip()
            key = network.names[variable]
            readings.append((key, combine_evidence(network, [(key, value)]).get(key)))
        except EvidenceError as error:
            errors.append(error)
    if len(readings) > 1:
        choices = " or ".join(f"{shown(name)} is {shown(state)}" for name, state in readings)
        raise EvidenceError(f"{shown(text)} could mean that {choices}; use a JSON evidence file")
    if not readings:
        raise errors[-1]
    return readings[0]


def _content_lines(text: str, network: Network) -> list[tuple[int, str]]:
    """Each line that is not blank or a comment, numbered. A variable's name may begin with #."""
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    return [
        (number, line)
        for number, line in stripped
        if line and (not line.startswith("#") or _names_a_variable(line, network))
    ]


def _names_a_variable(line: str, network: Network) -> bool:
    return bool(network.lookup.variables.matches(re.split(r"[=,;\t]", line, maxsplit=1)[0]))


def _read_assignments(
    lines: list[tuple[int, str]], network: Network, source: str
) -> dict[Hashable, Any]:
    entries: list[Entry] = []
    for number, line in lines:
        try:
            entries.append((number, *_parse(line, network, may_be_empty=True)))
        except EvidenceError as error:
            raise EvidenceError(f"{source}, line {number}: {error}") from None
    return gather(entries, network, source)


class _Members:
    """A JSON object with every member kept, so that a repeated key cannot pass unseen."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        self._pairs = pairs

    def items(self) -> Iterator[tuple[str, Any]]:
        return iter(self._pairs)

    def __repr__(self) -> str:
        return "{...}"


def _outer_keys(text: str) -> Iterator[int]:
    """Where each key of the outermost object stands in valid JSON."""
    depth = 0
    for token in _JSON_TOKEN.finditer(text):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth == 1 and token[1]:
            yield token.start()


def _read_json(text: str, network: Network, source: str) -> dict[Hashable, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_Members)
    except json.JSONDecodeError as error:
        line = line_at(text, error.pos)
        raise EvidenceError(f"{source}, line {line}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise EvidenceError(f"{source}: the JSON is nested far too deeply") from None
    except ValueError:
        raise EvidenceError(f"{source}: the JSON holds a number with far too many digits") from None
    if isinstance(document, list) and len(document) == 1:  # a table of one record
        document = document[0]
    if not isinstance(document, _Members):
        raise EvidenceError(f'{source}: expected one JSON object, such as {{"Alarm": "on"}}')

    def line_of(index: int) -> int:
        return line_at(text, next(itertools.islice(_outer_keys(text), index, None)))

    entries = [(index, name, value) for index, (name, value) in enumerate(document.items())]
    evidence = gather(entries, network, source, line_of)
    return {
        name: dict(value.items()) if isinstance(value, _Members) else value
        for name, value in evidence.items()
    }
