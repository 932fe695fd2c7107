"""Compiling every kernel ahead of time."""

from beliefbounds.model import generate
from beliefbounds.model.evidence import resolve_evidence
from beliefbounds.solve.describe import describe
from beliefbounds.solve.settings import Settings


def compile_kernels() -> None:
    network, evidence = generate.grid(4)
    describe(network, resolve_evidence(network, evidence), Settings())
