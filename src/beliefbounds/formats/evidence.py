"""Evidence from files and from the command line."""

import json
import os
from collections.abc import Hashable
from typing import Any

from beliefbounds.formats.evid import EvidFile
from beliefbounds.formats.text import FilePath, read_text
from beliefbounds.model.errors import EvidenceError
from beliefbounds.model.evidence import combine_evidence
from beliefbounds.model.names import shown
from beliefbounds.model.network import Network


def parse_observation(text: str, network: Network) -> tuple[Hashable, Hashable]:
    """The variable and state in `VAR=STATE`. Either may itself hold `=`."""
    lookup = network.lookup
    splits = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text[:4096]) if mark == "="]
    if not splits:
        raise EvidenceError(f"expected VARIABLE=STATE, found {shown(text)}")
    named = [split for split in splits if lookup.variables.matches(split[0])] or splits[:1]
    readings, errors = [], []
    for name, state in named:
        try:
            variable = lookup.variable(name)
            position = lookup.state(variable, state)
            readings.append((network.names[variable], network.states[variable][position]))
        except EvidenceError as error:
            errors.append(error)
    if len(readings) > 1:
        choices = " or ".join(f"{shown(name)} is {shown(state)}" for name, state in readings)
        raise EvidenceError(f"{shown(text)} could mean that {choices}; use a JSON evidence file")
    if not readings:
        raise errors[-1]
    return readings[0]


def read_evidence(path: FilePath, network: Network) -> dict[Hashable, Any]:
    text = read_text(path, EvidenceError)
    if text.lstrip().startswith("{"):
        return combine_evidence(network, json.loads(text).items())
    return dict(EvidFile(text, os.fspath(path)).observations(network))
