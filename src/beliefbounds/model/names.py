"""Matching what a user typed to the name of a variable or a state."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal

from beliefbounds.model.errors import EvidenceError

_MOST_LISTED = 12
_MOST_CHARACTERS = 80
# A comma before exactly three digits may mark thousands, so it is not taken for a decimal point.
_NUMBER = re.compile(r"[+-]?(?:\d++(?:\.\d*+|,(?!\d{3}$)\d++)?|\.\d++)(?:e[+-]?\d{1,4})?")
_TRUTHS = {"true": "true", "yes": "true", "false": "false", "no": "false"}


def shown(name: object) -> str:
    """A name as messages print it: quoted if it is text, and never very long."""
    text = repr(str(name)) if isinstance(name, str) else str(name)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."


def listed(names: Sequence[object]) -> str:
    more = f", and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(shown, names[:_MOST_LISTED])) + more


def _trimmed(name: object) -> str:
    return unicodedata.normalize("NFC", str(name)).strip()


def _plain_character(character: str) -> str:
    """Wide letters, ligatures and odd spaces lose their form; 10² must not become 102."""
    if unicodedata.category(character) == "No":
        return character
    return unicodedata.normalize("NFKC", character).replace("\N{MINUS SIGN}", "-")


def _folded(name: object) -> str:
    text = _trimmed(name)
    if not text.isascii():
        text = "".join(map(_plain_character, text))
    return text.casefold()


def _meaning(name: object) -> Hashable:
    text = _folded(name)
    if _NUMBER.fullmatch(text):
        return Decimal(text.replace(",", "."))
    return _TRUTHS.get(text, text)


_EVER_LOOSER: tuple[Callable[[object], Hashable], ...] = (_trimmed, _folded, _meaning)


class Names:
    """The position of each of some distinct names."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = names
        self.exact = {name: position for position, name in enumerate(names)}
        self._loose: dict[object, dict[Hashable, list[int]]] = {}

    def matches(self, name: object) -> list[int]:
        """Those that fit under the strictest comparison under which any does."""
        try:
            return [self.exact[name]]
        except KeyError:
            pass
        except TypeError:  # not hashable
            return []
        for key in _EVER_LOOSER:
            if found := self._grouped_by(key).get(key(name)):
                return found
        return []

    def _grouped_by(self, key: Callable[[object], Hashable]) -> dict[Hashable, list[int]]:
        if key not in self._loose:
            groups: dict[Hashable, list[int]] = {}
            for position, name in enumerate(self.names):
                groups.setdefault(key(name), []).append(position)
            self._loose[key] = groups
        return self._loose[key]

    def nearest(self, name: object, likeness: float = 0.6) -> list[Hashable]:
        """Up to three names that look like this one, the likest first."""
        groups = self._grouped_by(_folded)
        spellings = [str(spelling) for spelling in groups]
        close = difflib.get_close_matches(_folded(name)[:_MOST_CHARACTERS], spellings, 3, likeness)
        return [self.names[groups[spelling][0]] for spelling in close]

    def suggestion(self, name: object, kind: str) -> str:
        """The end of a message about a name that is none of these."""
        if nearest := self.nearest(name):
            hint = f"did you mean {' or '.join(map(shown, nearest))}?"
            if kind != "states":
                return hint
            return f"{hint} The states are {listed(self.names)}"
        return f"the {kind} are {listed(self.names)}"


class Lookup:
    """Finds a network's variables and states by name, or raises `EvidenceError`."""

    def __init__(self, names: Sequence[Hashable], states: Sequence[Sequence[Hashable]]) -> None:
        self.variables = Names(names)
        self._states = states
        self._indexed: dict[int, Names] = {}

    def states(self, variable: int) -> Names:
        if variable not in self._indexed:
            self._indexed[variable] = Names(self._states[variable])
        return self._indexed[variable]

    def variable(self, name: object) -> int:
        found = self.variables.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise _ambiguous(name, self.variables, found)
        hint = self.variables.suggestion(name, "variables")
        raise EvidenceError(f"the network has no variable {shown(name)}; {hint}")

    def state(self, variable: int, name: object) -> int:
        states = self.states(variable)
        found = states.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise _ambiguous(name, states, found)
        hint = states.suggestion(name, "states")
        if isinstance(_meaning(name), Decimal):
            hint += " (a number is a label, never a position)"
        owner = shown(self.variables.names[variable])
        raise EvidenceError(f"{owner} has no state {shown(name)}; {hint}")


def _ambiguous(name: object, names: Names, found: list[int]) -> EvidenceError:
    choices = listed([names.names[position] for position in found])
    return EvidenceError(f"{shown(name)} could mean any of {choices}; spell it exactly")
