"""Bounds that need no search: the prior, bound propagation, mini-buckets and regions."""
