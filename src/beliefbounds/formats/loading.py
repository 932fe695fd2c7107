"""Any network as users have it: a file, whose format is told from its content, or an object."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from beliefbounds.formats.bif import read_bif
from beliefbounds.formats.text import FilePath, read_text
from beliefbounds.formats.uai import read_ergo, read_uai
from beliefbounds.model.builder import Builder
from beliefbounds.model.errors import NetworkError
from beliefbounds.model.network import Network, network_from

Reader = Callable[[str, Builder], None]


def read_network(path: FilePath, *, normalize: bool = False) -> Network:
    text = read_text(path, NetworkError)
    builder = Builder(os.fspath(path), normalize=normalize)
    if re.search(r"\bvariable\b", text[:10000]):
        read_bif(text, builder)
    elif ".erg" in Path(path).suffixes:
        read_ergo(text, builder)
    else:
        read_uai(text, builder)
    return network_from(builder.finish())


def as_network(model: object, *, normalize: bool = False) -> Network:
    if isinstance(model, Network):
        return model
    if isinstance(model, str | os.PathLike):
        return read_network(model, normalize=normalize)
    raise NetworkError(f"a {type(model).__name__} is not a network")
