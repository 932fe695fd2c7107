"""XMLBIF 0.2 and 0.3."""

from beliefbounds.formats.common import fill_labels, unsupported
from beliefbounds.formats.labelled import Row, check_label, child_last, find_state, join_rows
from beliefbounds.formats.markup import Element
from beliefbounds.model.builder import Builder
from beliefbounds.model.names import Names
from beliefbounds.numeric.arrays import Floats


def read_xmlbif(root: Element, builder: Builder) -> None:
    network = root if root.tag == "network" else root.one("network", builder, "the file")
    for variable in network.all("variable"):
        name = variable.one("name", builder, "a variable").text
        kinds = [variable.attributes.get("type", ""), *(each.text for each in variable.all("type"))]
        for kind in map(str.lower, kinds):
            if kind not in ("", "nature", "chance", "discrete"):
                raise builder.error(unsupported(name, kind), variable.line)
        states = [outcome.text for outcome in variable.all("outcome", "value")]
        builder.add_variable(name, fill_labels(states), variable.line)
    for definition in network.all("definition", "probability"):
        family = [*definition.all("given"), definition.one("for", builder, "a table")]
        scope = [builder.find(member.text, member.line) for member in family]
        builder.add_table(scope, _table(builder, definition, scope), definition.line)
    builder.require_tables()


def _table(builder: Builder, definition: Element, scope: list[int]) -> Floats:
    name = builder.name(scope[-1])
    entries = definition.all("entry", "default")
    if not entries:
        values = definition.one("table", builder, name).numbers(builder, name)
        # Version 0.2 calls the element PROBABILITY, and has the child slowest.
        old = definition.tag == "probability"
        return child_last(values, builder.cards[scope[-1]]) if old else values
    if definition.all("table"):
        message = f"the table of {name} is given twice, whole and by rows"
        raise builder.error(message, definition.line)
    states, rows = [Names(builder.states[parent]) for parent in scope[:-1]], []
    for entry in entries:
        found = None
        if entry.tag == "entry":
            label = entry.all("value")
            check_label(builder, scope, len(label), entry.line)
            found = [
                find_state(builder, parent, names, state.text, state.line)
                for parent, names, state in zip(scope, states, label, strict=False)
            ]
        values = entry.one("table", builder, f"a row of {name}").numbers(builder, name)
        rows.append(Row(found, values, entry.line))
    return join_rows(builder, scope, rows, definition.line)
