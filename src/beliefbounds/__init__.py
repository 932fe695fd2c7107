"""Guaranteed bounds on posterior probabilities in discrete Bayesian and Markov networks."""

__version__ = "0.1.0"
