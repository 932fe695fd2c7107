"""The method table. The command line, the docs and the soundness tests all run over it."""

from importlib import import_module
from typing import NamedTuple

from beliefbounds.model.errors import OptionError
from beliefbounds.model.names import Names
from beliefbounds.problem.job import Method


class Entry(NamedTuple):
    path: str  # module:function, imported only when it is asked for
    # Whether gates are detected and paired variables merged. The paper's methods see neither.
    restructures: bool = False

    def load(self) -> Method:
        module, function = self.path.split(":")
        method: Method = getattr(import_module(f"beliefbounds.{module}"), function)
        return method


METHODS = {
    "auto": Entry("solve.auto:run_auto", restructures=True),
    "exact": Entry("exact.method:solve_exactly", restructures=True),
    "conditioning": Entry("atb.method:run_conditioning"),
    "vec": Entry("atb.method:run_vec"),
    "bounded-conditioning": Entry("atb.method:run_bounded_conditioning"),
    "atb": Entry("atb.method:run_atb"),
    "bdp": Entry("bounders.propagation.methods:run_bdp"),
    "bdp+": Entry("bounders.propagation.methods:run_bdp_plus"),
    "abdp+": Entry("bounders.propagation.methods:run_abdp_plus"),
    "bbdp+": Entry("atb.method:run_bbdp_plus"),
    "mbe": Entry("bounders.minibuckets.method:run_mbe"),
    "wmb": Entry("bounders.minibuckets.method:run_wmb"),
    "regions": Entry("bounders.regions.method:run_regions"),
}


def method_named(name: str) -> Entry:
    if name not in METHODS:
        hint = Names(list(METHODS)).suggestion(name, "methods")
        raise OptionError(f"there is no method {name!r}; {hint}")
    return METHODS[name]
