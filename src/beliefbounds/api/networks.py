"""Getting a network, and evidence for it."""

from pathlib import Path

from beliefbounds.formats.loading import as_network
from beliefbounds.model.errors import NetworkError
from beliefbounds.model.network import Network

_EXAMPLES = Path(__file__).parents[1] / "examples"
_EXAMPLE_PREFIX = "example:"


def load(source: object, *, normalize: bool = False) -> Network:
    """Read a network from a file, or convert a pgmpy or pyAgrum model.

    `"example:pump"` is a small network that comes with the package. With `normalize`, rows of any
    positive sum are rescaled; without it, one that is far from 1 raises `NetworkError`.
    """
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and source.startswith(_EXAMPLE_PREFIX):
        examples = {_EXAMPLE_PREFIX + path.stem: path for path in _EXAMPLES.glob("*.bif")}
        if source not in examples:
            raise NetworkError(f"there is no {source}; the package has {', '.join(examples)}")
        source = examples[source]
    return as_network(source, normalize=normalize)
