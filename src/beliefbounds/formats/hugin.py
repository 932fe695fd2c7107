"""Hugin NET, as Hugin, SamIam, GeNIe, bnlearn and aGrUM write it."""

import itertools
import re
from typing import NamedTuple

from beliefbounds.formats.common import fill_labels, unsupported
from beliefbounds.formats.scanner import Scanner, Syntax
from beliefbounds.model.builder import Builder, Rows
from beliefbounds.model.names import shown
from beliefbounds.numeric.arrays import Floats

_SYNTAX = Syntax("{}(),;|=", percent_comments=True)
_KINDS = ("discrete", "continuous", "decision", "utility", "function", "temporal")
_BARE_STATES = re.compile(r'\(([^()"%,]*+)\)\s*+;')  # aGrUM quotes none, not even [0;1.5[


class _Potential(NamedTuple):
    names: list[str]  # the parents, then the child
    weights: Floats
    place: int


def read_hugin(text: str, builder: Builder) -> None:
    scanner = Scanner(text, _SYNTAX, builder)
    builder.rows = Rows.WEIGHTS
    # A lone class with no inputs and no instances is an ordinary network.
    if in_class := scanner.accept("class"):
        scanner.word("the class's name")
        scanner.expect("{")
    potentials = []
    while scanner.token not in ("", "}"):
        if scanner.accept("net"):
            scanner.expect("{")
            scanner.skip("}")
        elif scanner.at("node", *_KINDS):
            _read_node(scanner)
        elif scanner.at("potential"):
            potentials.append(_read_potential(scanner))
        else:
            _skip_attribute(scanner)
    if in_class:
        scanner.expect("}")
    if scanner.at("class"):
        raise scanner.error("a second class; object-oriented networks are not supported")
    if scanner.token:
        raise scanner.unexpected("the end of the file")
    for names, weights, place in potentials:
        builder.add_table([builder.find(name, place) for name in names], weights, place)
    builder.require_tables()


def _skip_attribute(scanner: Scanner) -> None:
    place, key = scanner.place, scanner.word("'node' or 'potential'")
    if key == "instance":
        message = "an instance of a class; object-oriented networks are not supported"
        raise scanner.builder.error(message, place)
    if not scanner.accept("="):
        raise scanner.builder.error(f"expected 'node' or 'potential', found {shown(key)}", place)
    if scanner.values() and key == "inputs":
        message = "the class has inputs; object-oriented networks are not supported"
        raise scanner.builder.error(message, place)


def _read_node(scanner: Scanner) -> None:
    place, kinds = scanner.place, []
    while scanner.at(*_KINDS):
        kinds.append(scanner.take().lower())
    scanner.accept("node")
    name = scanner.word("a node's name")
    if others := [kind for kind in kinds if kind != "discrete"]:
        raise scanner.builder.error(unsupported(name, others[0]), place)
    scanner.expect("{")
    attributes: dict[str, list[str]] = {}
    while not scanner.accept("}"):
        key = scanner.word(f"an attribute of {shown(name)} or '}}'").lower()
        scanner.expect("=")
        if key == "states" and (bare := _BARE_STATES.match(scanner.text, scanner.place)):
            attributes[key] = bare[1].split()
            scanner.seek(bare.end())
        else:
            attributes[key] = scanner.values()
    labels = fill_labels(attributes.get("states", []), _meanings(attributes))
    scanner.builder.add_variable(name, labels, place)


def _meanings(attributes: dict[str, list[str]]) -> list[str]:
    subtype, values = attributes.get("subtype"), attributes.get("state_values", [])
    if subtype == ["boolean"]:
        return ["false", "true"]
    if subtype == ["interval"]:
        return [f"{low} - {high}" for low, high in itertools.pairwise(values)]
    return values


def _read_potential(scanner: Scanner) -> _Potential:
    place = scanner.place
    scanner.take()
    scanner.expect("(")
    child = scanner.word("a node's name")
    title = f"the table of {shown(child)}"
    parents = scanner.words(")", "a parent's name") if scanner.accept("|") else None
    if parents is None:
        scanner.expect(")")
    scanner.expect("{")
    weights, keys = None, set()
    while not scanner.accept("}"):
        keys.add(key := scanner.word(f"an attribute of {title} or '}}'").lower())
        scanner.expect("=")
        if key != "data":
            scanner.skip(";")
        elif weights is None:
            weights = scanner.numbers(title, separators="()")
        else:
            raise scanner.error(f"{title} has 'data' twice")
    if weights is None:
        cause = "is an expression; have Hugin generate and save the table"
        raise scanner.builder.error(
            f"{title} {cause if 'model_data' in keys else 'has no data'}", place
        )
    return _Potential([*(parents or []), child], weights, place)
