"""GeNIe XDSL."""

from collections.abc import Callable

import numpy as np

from beliefbounds.formats.common import AGRUM_ORDER, fill_labels, function_table, unsupported
from beliefbounds.formats.markup import Element
from beliefbounds.model.builder import Builder
from beliefbounds.model.checks import first_invalid
from beliefbounds.model.names import Names, shown
from beliefbounds.model.tables import Gate
from beliefbounds.numeric.arrays import Floats

# Products and means of numbers within this range neither underflow nor overflow.
_SMALLEST, _LARGEST = 1e-90, 1e90


def read_xdsl(root: Element, builder: Builder) -> None:
    for dynamic in root.all("dynamic"):
        message = "this is a dynamic network; temporal models are not supported, so unroll it first"
        raise builder.error(message, dynamic.line)
    nodes = root.one("nodes", builder, "the file").children
    for node in nodes:
        name = node.attributes.get("id", "")
        if node.tag not in _DEFINITIONS:
            kind = "continuous equation" if node.tag == "equation" else node.tag
            raise builder.error(unsupported(name, kind), node.line)
        if not name:
            raise builder.error(f"a <{node.tag}> node has no id", node.line)
        states = [state.attributes.get("id", "") for state in node.all("state")]
        builder.add_variable(name, fill_labels(states), node.line)
    genies = [genie for each in root.all("extensions") for genie in each.all("genie")]
    by_agrum = any("aGrUM" in genie.attributes.get("app", "") for genie in genies)
    for child, node in enumerate(nodes):
        parents = [name for each in node.all("parents") for name in each.text.split()]
        scope = [*(builder.find(name, node.line) for name in parents), child]
        _DEFINITIONS[node.tag](builder, node, scope)
        if by_agrum and len(parents) > 1:
            builder.warn(AGRUM_ORDER)


def _numbers(builder: Builder, node: Element, tag: str, count: int | None = None) -> Floats:
    name = shown(node.attributes["id"])
    if count == 0 and not node.all(tag):
        return np.empty(0)
    element = node.one(tag, builder, name)
    numbers = element.numbers(builder, name)
    if count is not None and len(numbers) != count:
        message = f"the <{tag}> of {name} has {len(numbers):,} numbers, but needs {count:,}"
        raise builder.error(message, element.line)
    return numbers


def _add_table(builder: Builder, node: Element, scope: list[int]) -> None:
    builder.add_table(scope, _numbers(builder, node, "probabilities"), node.line)


def _add_function(builder: Builder, node: Element, scope: list[int]) -> None:
    results = node.one("resultingstates", builder, builder.name(scope[-1])).text.split()
    state_of = Names(builder.states[scope[-1]]).exact.get
    builder.add_table(
        scope, function_table(builder, scope, results, state_of, node.line), node.line
    )


def _blocks(builder: Builder, node: Element, scope: list[int]) -> list[Floats]:
    """The parameters: a block of rows for each parent, then the leak's one row."""
    *sizes, card = (builder.cards[variable] for variable in scope)
    rows = _numbers(builder, node, "parameters", (sum(sizes) + 1) * card).reshape(-1, card)
    return np.split(rows, np.cumsum(sizes, dtype=np.int64))


def _add_noisy_max(builder: Builder, node: Element, scope: list[int]) -> None:
    *parents, child = scope
    *blocks, leak = _blocks(builder, node, scope)
    strengths = _numbers(builder, node, "strengths", sum(map(len, blocks)))
    effects, start = [], 0
    for parent, block in zip(parents, blocks, strict=True):
        row_of_state = strengths[start : start + len(block)]
        if sorted(row_of_state.tolist()) != list(range(len(block))):
            raise builder.error(
                f"the <strengths> of {builder.name(child)} for {builder.name(parent)} must hold "
                f"each of 0 to {len(block) - 1} once",
                node.line,
            )
        effects.append(block[row_of_state.astype(np.int64)])
        start += len(block)
    levels = np.arange(builder.cards[child], dtype=np.int64)
    builder.add_gate(Gate(child, tuple(parents), tuple(effects), leak[0], levels), node.line)


def _add_noisy_adder(builder: Builder, node: Element, scope: list[int]) -> None:
    """A row is the weighted mean of the leak and the parents not in their distinguished state."""
    about = f"the noisy adder {builder.name(scope[-1])}"
    for function in [node.attributes.get("function"), *(e.text for e in node.all("function"))]:
        if function not in (None, "average"):
            message = f"{about} has the function {shown(function)}; only 'average' is supported"
            raise builder.error(message, node.line)
    builder.reserve_implied(scope, node.line)
    *blocks, leak = _blocks(builder, node, scope)
    distinguished = _numbers(builder, node, "dstates", len(scope))[1:].tolist()
    weights = _numbers(builder, node, "weights", len(scope))
    given = np.concatenate([weights, *(block.ravel() for block in (*blocks, leak))])
    if first_invalid(given) is not None:
        raise builder.error(f"the numbers of {about} must be finite and not negative", node.line)
    if given.max() > _LARGEST or np.any((given > 0) & (given < _SMALLEST)):
        message = f"{about} has a number outside {_SMALLEST} to {_LARGEST}; save it as a table"
        raise builder.error(message, node.line)
    sums, totals = weights[-1] * leak, weights[-1:]
    for block, weight, absent in zip(blocks, weights, distinguished, strict=False):
        if absent not in range(len(block)):
            message = f"the <dstates> of {about} holds {absent:g}, which is no state of that parent"
            raise builder.error(message, node.line)
        if len(block) > 1:
            shares = np.where(np.arange(len(block)) == absent, 0.0, weight)
            sums = (sums[:, None] + shares[:, None] * block).reshape(-1, leak.shape[1])
            totals = (totals[:, None] + shares).ravel()
    # A product, a sum for each parent, and a quotient. The error of a row's divisor is common to
    # its entries, and so cancels when the row is rescaled.
    builder.count_roundings(len(blocks) + 2)
    builder.add_table(scope, (sums / np.where(totals > 0, totals, 1.0)[:, None]).ravel(), node.line)


_DEFINITIONS: dict[str, Callable[[Builder, Element, list[int]], None]] = {
    "cpt": _add_table,
    "deterministic": _add_function,
    "noisymax": _add_noisy_max,
    "noisyadder": _add_noisy_adder,
}
