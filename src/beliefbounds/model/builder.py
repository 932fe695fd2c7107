"""The one builder through which every network passes, from a file or from Python."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from beliefbounds.model import checks, limits
from beliefbounds.model.errors import BeliefBoundsWarning, NetworkError
from beliefbounds.model.names import Names, listed, shown
from beliefbounds.model.tables import NO_CHILD, Gate, Tables
from beliefbounds.numeric.arrays import Flags, Floats, Ints, starts_of

Place = int | None  # where in a file something stands, in the reader's own unit
_LARGEST_IN_GATE = 1e300  # its chain adds up a row before rescaling it, and must not overflow
_MOST_NOTES = 10


class Rows(Enum):
    """What is made of a conditional table whose rows do not sum to 1."""

    NEAR_ONE = auto()  # rescaled if within 0.01, else an error
    WEIGHTS = auto()  # rescaled, whatever their positive sum
    AS_WRITTEN = auto()  # rescaled if all are within 1e-4, else the table is a plain factor


class Contents(NamedTuple):
    names: tuple[Hashable, ...]
    states: tuple[tuple[Hashable, ...], ...]
    tables: Tables
    gates: tuple[Gate, ...]
    roundings: int
    source: str | None


class _Term(NamedTuple):
    scope: Sequence[int]
    child: int
    values: Floats
    place: Place


class Builder:
    """Collects variables, tables and gates; `finish` checks them together.

    `line_of` turns a place into a line number. It is called only to write a message.
    """

    def __init__(self, source: str | None = None, *, normalize: bool = False) -> None:
        self.source = source
        self.rows = Rows.WEIGHTS if normalize else Rows.NEAR_ONE
        self.line_of: Callable[[int], int] = int
        self.names: list[Hashable] = []
        self.states: list[tuple[Hashable, ...]] = []
        self.cards: list[int] = []
        self._positions: dict[Hashable, int] = {}
        self._declared_at: list[Place] = []
        self._numbered: dict[tuple[int, str], tuple[str, ...]] = {}
        self._terms: list[_Term] = []
        self._gates: list[tuple[Gate, Place]] = []
        self._notes: dict[tuple[str, Place], None] = {}
        self._state_count = self._entry_count = self._implied_count = self._roundings = 0

    def _located(self, message: str, place: Place) -> str:
        if self.source is None:
            return message
        line = "" if place is None else f", line {self.line_of(place)}"
        return f"{self.source}{line}: {message}"

    def error(self, message: str, place: Place = None) -> NetworkError:
        return NetworkError(self._located(message, place))

    def warn(self, message: str, place: Place = None) -> None:
        """Notes wait for `finish`, so that a refused file draws one message and no more."""
        self._notes[message, place] = None

    def name(self, variable: int) -> str:
        return shown(self.names[variable])

    def check_counts(self, variables: int, states: int, place: Place = None) -> None:
        if variables > limits.VARIABLES:
            raise self.error(f"more variables than the limit of {limits.VARIABLES:,}", place)
        if states > limits.STATES:
            raise self.error(f"more states in all than the limit of {limits.STATES:,}", place)

    def numbered_states(self, count: int, prefix: str, place: Place) -> tuple[str, ...]:
        """Names for states that a file only counts."""
        if (count, prefix) not in self._numbered:
            if sum(known for known, _ in self._numbered) + count > limits.UNNAMED_STATES:
                limit = limits.UNNAMED_STATES
                raise self.error(f"more unnamed states than the limit of {limit:,}", place)
            self._numbered[count, prefix] = tuple(f"{prefix}{state}" for state in range(count))
        return self._numbered[count, prefix]

    def add_variable(self, name: Hashable, states: Iterable[Hashable], place: Place = None) -> int:
        states = tuple(states)
        if name in self._positions:
            raise self.error(f"the variable {shown(name)} is declared twice", place)
        if not states:
            raise self.error(f"the variable {shown(name)} has no states", place)
        if len(set(states)) < len(states):
            repeated = shown(Counter(states).most_common(1)[0][0])
            raise self.error(f"the variable {shown(name)} has the state {repeated} twice", place)
        self._state_count += len(states)
        self.check_counts(len(self.names) + 1, self._state_count, place)
        variable = self._positions[name] = len(self.names)
        self.names.append(name)
        self.states.append(states)
        self.cards.append(len(states))
        self._declared_at.append(place)
        return variable

    def rename(
        self, names: Sequence[Hashable], states: Sequence[Iterable[Hashable]], place: Place
    ) -> None:
        """For a file that gives the names last."""
        self.names, self.states, self.cards, self._declared_at = [], [], [], []
        self._positions, self._state_count = {}, 0
        for name, labels in zip(names, states, strict=True):
            self.add_variable(name, labels, place)

    def knows(self, name: Hashable) -> bool:
        return name in self._positions

    def find(self, name: Hashable, place: Place = None) -> int:
        try:
            return self._positions[name]
        except (KeyError, TypeError):
            hint = f"; {Names(self.names).suggestion(name, 'variables')}" if self.names else ""
            raise self.error(f"the variable {shown(name)} is not declared{hint}", place) from None

    def size_of(self, scope: Sequence[int], place: Place = None) -> int:
        """How many entries a table over these variables has; refused if that is past the limit."""
        size, room = 1, limits.TABLE_ENTRIES - self._entry_count
        for variable in scope:
            size *= self.cards[variable]
            if size > room:
                raise self.error(
                    f"a table over {len(scope)} variables, the last {self.name(scope[-1])}, is too "
                    f"large: the limit is {limits.TABLE_ENTRIES:,} entries in all tables together",
                    place,
                )
        return size

    def reserve_implied(self, scope: Sequence[int], place: Place = None) -> int:
        """As `size_of`, before making a table that can be far larger than its description."""
        size = self.size_of(scope, place)
        self._implied_count += size
        if self._implied_count > limits.IMPLIED_ENTRIES:
            raise self.error(
                f"the table of {self.name(scope[-1])} is too large: the limit is "
                f"{limits.IMPLIED_ENTRIES:,} entries in all tables that are not written out",
                place,
            )
        return size

    def count_roundings(self, per_entry: int) -> None:
        """Records that a table's entries, or one cause's in a gate, were derived with rounding."""
        # Rescaling divides an entry by its row's sum, which is off by as much again.
        self._roundings += 2 * per_entry

    def add_table(self, scope: Sequence[int], values: Floats, place: Place = None) -> None:
        """A conditional table, flat. The child is the last of the scope, and runs fastest."""
        self._add(_Term(scope, scope[-1], values, place))

    def add_factor(self, scope: Sequence[int], values: Floats, place: Place = None) -> None:
        self._add(_Term(scope, NO_CHILD, values, place))

    def _add(self, term: _Term) -> None:
        self._check_distinct(term)
        size = self.size_of(term.scope, term.place)
        if len(term.values) != size:
            message = f"{self._title(term)} has {len(term.values):,} numbers, but needs {size:,}"
            raise self.error(message, term.place)
        self._entry_count += size
        self._terms.append(term)

    def add_gate(self, gate: Gate, place: Place = None) -> None:
        self._check_distinct(_Term((*gate.parents, gate.child), gate.child, gate.leak, place))
        self._gates.append((gate, place))

    def _check_distinct(self, term: _Term) -> None:
        if len(set(term.scope)) < len(term.scope):
            repeated = self.name(Counter(term.scope).most_common(1)[0][0])
            raise self.error(f"{self._title(term)} names {repeated} twice", term.place)

    def require_tables(self) -> None:
        """In a Bayesian network, a variable without a table means that the file is incomplete."""
        covered = {term.child for term in self._terms} | {gate.child for gate, _ in self._gates}
        for variable, place in enumerate(self._declared_at):
            if variable not in covered:
                raise self.error(f"the variable {self.name(variable)} has no table", place)

    def _title(self, term: _Term) -> str:
        if term.child == NO_CHILD:
            return f"the factor over ({listed([self.names[v] for v in term.scope])})"
        return f"the table of {self.name(term.child)}"

    def row_label(self, parents: Sequence[int], row: int) -> str:
        """The parents' states in a row, as in `(Leak=absent, Valve=open)`."""
        settings = []
        for parent in reversed(parents):
            row, state = divmod(row, self.cards[parent])
            settings.append(f"{self.names[parent]}={self.states[parent][state]}")
        label = ", ".join(reversed(settings))
        return f"({label if label.isprintable() else repr(label)})"

    def finish(self) -> Contents:
        if not self.names:
            raise self.error("the network has no variables")
        count = len(self._terms)
        # The rows of gates obey the same rules as those of tables, so they are checked with them.
        terms = self._terms + [term for gate in self._gates for term in _terms_of(*gate)]
        cards = np.array(self.cards, np.int64)
        child = np.array([term.child for term in terms], np.int64)
        value_start = starts_of(np.array([len(term.values) for term in terms], np.int64))
        values = np.concatenate([np.empty(0), *(term.values for term in terms)])
        values += 0.0  # -0.0 becomes 0.0
        self._check_entries(terms, values, value_start)
        if values[value_start[count] :].max(initial=0.0) > _LARGEST_IN_GATE:
            term = max(terms[count:], key=lambda term: term.values.max())
            raise self.error(f"{self._title(term)} is a gate with a weight over 1e300", term.place)
        normalised = self._check_rows(terms, values, value_start, child, cards)[:count]
        self._check_families(normalised)
        for note in itertools.islice(self._notes, _MOST_NOTES):
            warnings.warn(self._located(*note), BeliefBoundsWarning, stacklevel=3)
        scopes = [term.scope for term in self._terms]
        tables = Tables(
            cards=cards,
            scope_start=starts_of(np.array([len(scope) for scope in scopes], np.int64)),
            scope_vars=np.fromiter(itertools.chain.from_iterable(scopes), np.int64),
            value_start=value_start[: count + 1],
            values=values[: value_start[count]],
            child=child[:count],
            normalised=normalised,
        )
        gates = tuple(_owned(gate) for gate, _ in self._gates)
        names, states = tuple(self.names), tuple(self.states)
        return Contents(names, states, tables, gates, self._roundings, self.source)

    def _row_title(self, term: _Term, row: int) -> str:
        if len(term.scope) == 1:
            return self._title(term)
        return f"the row {self.row_label(term.scope[:-1], row)} of {self._title(term)}"

    def _check_entries(self, terms: list[_Term], values: Floats, value_start: Ints) -> None:
        position = checks.first_invalid(values)
        if position is None:
            return
        index, offset = _run_holding(value_start, position)
        term = terms[index]
        title = self._title(term)
        if term.child != NO_CHILD:
            title = self._row_title(term, offset // self.cards[term.child])
        message = f"{title} holds {values[position]}; entries must be finite and not negative"
        raise self.error(message, term.place)

    def _check_rows(
        self, terms: list[_Term], values: Floats, value_start: Ints, child: Ints, cards: Ints
    ) -> Flags:
        """Applies the rule for row sums, and tells which tables are to be rescaled."""
        conditional: Flags = child != NO_CHILD
        if not conditional.any():
            return conditional
        sizes = np.diff(value_start)
        lengths = np.where(conditional, cards[child], sizes)
        sums, row_start = checks.row_sums(values, sizes // lengths, lengths)
        sums[row_start[:-1][~conditional]] = 1.0
        gaps = np.abs(sums - 1.0)

        def about(row: np.intp) -> tuple[str, Place]:
            index, offset = _run_holding(row_start, int(row))
            title = self._row_title(terms[index], offset)
            return f"{title} sums to {sums[row]:.8g}", terms[index].place

        if self.rows is Rows.AS_WRITTEN:
            near: Flags = np.maximum.reduceat(gaps, row_start[:-1]) <= checks.UNREMARKABLE
            if len(plain := np.flatnonzero(conditional & ~near)):
                first, last = row_start[plain[0] : plain[0] + 2]
                fact, place = about(first + gaps[first:last].argmax())
                rest = f", as are {len(plain) - 1:,} more tables" if len(plain) > 1 else ""
                self.warn(f"{fact}, so that table is used as written, not rescaled{rest}", place)
            return conditional & near
        if sums.min() == 0:
            fact, place = about(sums.argmin())
            raise self.error(f"{fact}, so it cannot be made a distribution", place)
        if self.rows is Rows.NEAR_ONE and gaps.max() > checks.TOLERATED:
            fact, place = about(np.argmax(gaps > checks.TOLERATED))
            remedy = "correct it, or have rows rescaled with --normalize (normalize=True in Python)"
            raise self.error(f"{fact}, not 1; {remedy}", place)
        if self.rows is Rows.NEAR_ONE and gaps.max() > checks.UNREMARKABLE:
            fact, place = about(gaps.argmax())
            others = np.count_nonzero(gaps > checks.UNREMARKABLE) - 1
            rest = f", as were {others:,} more that are off by over 0.0001" if others else ""
            self.warn(f"{fact} and was rescaled{rest}", place)
        return conditional

    def _check_families(self, normalised: Flags) -> None:
        families = [
            (term.child, term.scope[:-1], term.place)
            for term in itertools.compress(self._terms, normalised.tolist())
        ] + [(gate.child, gate.parents, place) for gate, place in self._gates]
        hint = ""
        if self.rows is Rows.AS_WRITTEN:
            hint = "; a plain product of tables is a UAI file that begins with MARKOV"
        parents_of: dict[int, Sequence[int]] = {}
        for child, parents, place in families:
            if child in parents_of:
                raise self.error(f"the variable {self.name(child)} has two tables", place)
            parents_of[child] = parents
        if cycle := checks.find_cycle(parents_of):
            steps = [self.name(variable) for variable in (*cycle, cycle[0])]
            route = " -> ".join(steps if len(steps) <= 20 else [*steps[:10], "...", *steps[-10:]])
            place = next(place for child, _, place in families if child == cycle[0])
            raise self.error(f"the arcs form a directed cycle: {route}{hint}", place)


def _terms_of(gate: Gate, place: Place) -> Iterable[_Term]:
    for parent, effect in zip(gate.parents, gate.effects, strict=True):
        yield _Term((parent, gate.child), gate.child, effect.ravel(), place)
    yield _Term((gate.child,), gate.child, gate.leak, place)


def _owned(gate: Gate) -> Gate:
    """A copy with contiguous arrays of its own, and no -0.0."""
    effects = tuple(np.ascontiguousarray(effect + 0.0) for effect in gate.effects)
    return gate._replace(effects=effects, leak=gate.leak + 0.0)


def _run_holding(starts: Ints, position: int) -> tuple[int, int]:
    """Which run holds a position, and how far into the run it is."""
    run = int(np.searchsorted(starts, position, side="right")) - 1
    return run, position - int(starts[run])
