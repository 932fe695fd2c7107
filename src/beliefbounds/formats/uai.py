"""The UAI competition's format, and Ergo, which is laid out much like it."""

import itertools
import re
from collections.abc import Sequence

from beliefbounds.formats.common import AGRUM_ORDER
from beliefbounds.formats.numbers import NumberStream, without_comments
from beliefbounds.model.builder import Builder, Rows

_HEADER = re.compile(r"\s*(BAYES|MARKOV)(?!\S)", re.IGNORECASE)
_ANNOTATED_SCOPE = re.compile(r"^1 \d++ {3}# ", re.MULTILINE)


def read_uai(text: str, builder: Builder) -> None:
    """A file with no header is taken for BAYES, as some of the competition's are."""
    annotated = "#" in text and _ANNOTATED_SCOPE.search(text)
    text = without_comments(text)
    header = _HEADER.match(text)
    stream = _begin(text, header.end() if header else 0, builder)
    count = len(builder.names)
    scopes = []
    for _ in range(stream.integer("the number of tables")):
        size = stream.integer("the number of variables in a table's scope")
        scopes.append(stream.integers(size, f"a variable from 0 to {count - 1}", count))
    bayes = not header or header[1].upper() == "BAYES"
    _read_tables(stream, builder, scopes, bayes=bayes)
    if bayes and annotated and any(len(scope) > 2 for scope in scopes):
        builder.warn(AGRUM_ORDER)
    if stream.rest():
        raise stream.unexpected("the end of the file after the last table", stream.place)


def read_ergo(text: str, builder: Builder) -> None:
    stream = _begin(without_comments(text, hashes=False), 0, builder)
    count = len(builder.names)
    scopes = []
    for child in range(count):
        size = stream.integer(f"the number of parents of variable {child}")
        scopes.append([*stream.integers(size, f"a parent from 0 to {count - 1}", count), child])
    _read_tables(stream, builder, scopes, bayes=True)
    if rest := stream.rest():
        _read_names(rest, builder, stream.place)


def _begin(text: str, start: int, builder: Builder) -> NumberStream:
    """Reads the variables, which are named by their positions."""
    stream = NumberStream(text, start, builder.error)
    builder.line_of = stream.line_of
    if builder.rows is Rows.NEAR_ONE:
        builder.rows = Rows.AS_WRITTEN
    count = stream.integer("the number of variables")
    builder.check_counts(count, 0, place=0)
    cards = stream.integers(count, "a variable's number of states")
    builder.check_counts(count, sum(cards), place=1)
    for variable, card in enumerate(cards):
        place = 1 + variable
        builder.add_variable(str(variable), builder.numbered_states(card, "", place), place)
    return stream


def _read_tables(
    stream: NumberStream, builder: Builder, scopes: Sequence[list[int]], *, bayes: bool
) -> None:
    own = _own_tables(builder, scopes) if bayes else set()
    for index, scope in enumerate(scopes):
        place = stream.place
        size = builder.size_of(scope, place)
        what = f"{size}, the size of table {index}"
        if stream.integer(what) != size:
            raise stream.unexpected(what, place)
        values = stream.take(size, f"one of the {size:,} entries of table {index}")
        (builder.add_table if index in own else builder.add_factor)(scope, values, place)


def _own_tables(builder: Builder, scopes: Sequence[list[int]]) -> set[int]:
    """A variable's own table is the first that ends with it. Any more are plain factors."""
    first: dict[int, int] = {}
    for index, scope in enumerate(scopes):
        if scope:
            first.setdefault(scope[-1], index)
    count = len(builder.names)
    if len(first) < count:
        bare = next(variable for variable in range(count) if variable not in first)
        builder.warn(
            f"variable {bare} is last in no table's scope, so this is not a whole Bayesian "
            "network; it is read as the product of its tables"
        )
    elif len(scopes) > count:
        builder.warn(
            f"{len(scopes) - count:,} more tables than variables; those are used as written"
        )
    return set(first.values())


def _read_names(text: str, builder: Builder, place: int) -> None:
    """Ergo's optional ending: the variables' names, then every variable's state labels."""
    count, words = len(builder.names), text.split()
    if len(words) not in (count, count + sum(builder.cards)):
        raise builder.error(
            f"after the last table come {len(words):,} words, but {count:,} names and perhaps "
            f"{sum(builder.cards):,} state labels were expected",
            place,
        )
    labels = iter(words[count:])
    states = [tuple(itertools.islice(labels, len(each))) or each for each in builder.states]
    builder.rename(words[:count], states, place)
