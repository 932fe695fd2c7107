"""The names of ATB's parts, and the one table of bounders."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from typing import Any, NamedTuple

from beliefbounds.atb.custom import prepare_custom
from beliefbounds.atb.search import BestFirst, Gibbs
from beliefbounds.bounders.minibuckets.method import run_mbe, run_wmb
from beliefbounds.bounders.minibuckets.plugin import prepare_mbe, prepare_wmb
from beliefbounds.bounders.prior import prepare_prior
from beliefbounds.bounders.propagation.plugin import (
    prepare_abdp_plus,
    prepare_bdp,
    prepare_bdp_plus,
)
from beliefbounds.bounders.protocol import BounderFactory
from beliefbounds.bounders.regions.plugin import prepare_regions
from beliefbounds.model.errors import OptionError
from beliefbounds.problem.job import Method, Parts

ENTRY_POINT_GROUP = "beliefbounds.bounders"

CUTSETS = ("loop", "w")
SEARCHES: dict[str, type[Gibbs | BestFirst]] = {"gibbs": Gibbs, "best-first": BestFirst}


class Plugin(NamedTuple):
    prepare: BounderFactory
    alone: Method | None = None  # its own marginals, if it gives none for a prefix


BOUNDERS = {
    "prior": Plugin(prepare_prior),
    "bdp": Plugin(prepare_bdp),
    "bdp+": Plugin(prepare_bdp_plus),
    "abdp+": Plugin(prepare_abdp_plus),
    "mbe": Plugin(prepare_mbe, run_mbe),
    "wmb": Plugin(prepare_wmb, run_wmb),
    "regions": Plugin(prepare_regions),
}


def check_parts(parts: Parts) -> None:
    """Raise OptionError unless each part is one that exists."""
    for kind, name, names in (
        ("cutset", parts.cutset, CUTSETS),
        ("search", parts.search, SEARCHES),
    ):
        if not isinstance(name, str) or name not in names:
            raise OptionError(f"there is no {kind} {name!r}; choose from {', '.join(names)}")
    find_plugin(parts.bounder)


def name_of(bounder: str | Callable[..., Any]) -> str:
    return repr(bounder if isinstance(bounder, str) else getattr(bounder, "__name__", bounder))


def find_plugin(bounder: str | Callable[..., Any]) -> Plugin:
    """One of ours by name, a user's by the name of its entry point, or a user's function."""
    if isinstance(bounder, str) and bounder in BOUNDERS:
        return BOUNDERS[bounder]
    function = _load(bounder) if isinstance(bounder, str) else bounder
    if not callable(function):
        raise OptionError(f"a bounder must be a name or a function, and {function!r} is neither")
    return Plugin(partial(prepare_custom, function, name_of(bounder)))


def _load(name: str) -> Any:
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        names = ", ".join([*BOUNDERS, *sorted(installed.names - BOUNDERS.keys())])
        raise OptionError(f"there is no bounder {name!r}; choose from {names}")
    try:
        return installed[name].load()
    except (ImportError, AttributeError) as error:
        raise OptionError(
            f"the bounder {name!r} cannot be loaded from {installed[name].value}: {error}"
        ) from error
