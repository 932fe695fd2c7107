"""Bounds on a marginal from the part of the network around its variable.

docs/soundness/regions.md says why they hold.
"""
