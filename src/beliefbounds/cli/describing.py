"""The `info` command."""

import dataclasses
import json
from typing import Any

from beliefbounds.api.options import checked, settings_of
from beliefbounds.cli import terminal
from beliefbounds.cli.flags import Inputs, Limits
from beliefbounds.cli.interrupts import finished
from beliefbounds.cli.reading import read_inputs
from beliefbounds.model.evidence import resolve_evidence
from beliefbounds.report.document import FORMAT_VERSION


def print_description(inputs: Inputs, limits: Limits, as_json: bool) -> None:
    options = checked(limits._asdict())

    def work() -> Any:
        network, evidence = read_inputs(inputs)
        from beliefbounds.solve.describe import describe

        return describe(network, resolve_evidence(network, evidence), settings_of(options))

    if found := finished(work):
        facts = dataclasses.asdict(found) if dataclasses.is_dataclass(found) else found._asdict()
        if as_json:
            terminal.write(json.dumps({"format_version": FORMAT_VERSION, **facts}) + "\n")
        else:
            terminal.write("".join(f"{name:24}{value}\n" for name, value in facts.items()))
