"""A Markov grid whose exact P(e) takes as long as one likes: each cell of side doubles it, or more."""

import numpy as np

import beliefbounds as bb


def ising(side: int, seed: int = 0) -> bb.Network:
    random = np.random.default_rng(seed)
    cells = range(side * side)
    pairs = [(cell, cell + 1) for cell in cells if (cell + 1) % side]
    pairs += [(cell, cell + side) for cell in cells[:-side]]
    signs = np.array([1.0, -1.0])
    fields = [bb.Factor([str(cell)], np.exp(random.normal(0, 0.3) * signs)) for cell in cells]
    couplings = [
        bb.Factor([str(one), str(other)], np.exp(random.normal() * np.outer(signs, signs)))
        for one, other in pairs
    ]
    return bb.Network({str(cell): ["0", "1"] for cell in cells}, fields + couplings)
