"""Seeded networks of the kinds that bounding methods are measured on."""

import inspect
from collections.abc import Callable, Hashable
from typing import Any

from beliefbounds.api.options import whole_number
from beliefbounds.model import generate as recipes
from beliefbounds.model.errors import OptionError
from beliefbounds.model.names import listed, shown
from beliefbounds.model.network import Network

_KINDS: dict[str, Callable[..., tuple[Network, dict[Hashable, Any]]]] = {
    "grid": recipes.grid,
    "noisy-or": recipes.noisy_or,
    "coding": recipes.coding,
}


def generate(kind: str, *, seed: int = 0, **shape: float) -> tuple[Network, dict[Hashable, Any]]:
    """A random network, and evidence that is possible in it. The kinds, with their defaults:

    - "grid": side=16, determinism=0.5
    - "noisy-or": causes=30, findings=15, parents=10, noise=1.0
    - "coding": bits=128, parents=4, sigma=0.4
    """
    if kind not in _KINDS:
        raise OptionError(f"there is no kind {shown(kind)}; the kinds are {listed(list(_KINDS))}")
    known = list(inspect.signature(_KINDS[kind]).parameters)
    if unknown := [name for name in shape if name not in known]:
        raise OptionError(f"{kind} takes {listed(known)}, not {listed(unknown)}")
    return _KINDS[kind](seed=whole_number("seed", seed, 0), **shape)
